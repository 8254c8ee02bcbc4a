const SECRETS =
  /(\bresponse\s*=\s*"?|\binline:|^(?:proxy-)?authorization\s*:\s*(?:basic|bearer)\s+|^k=\w+:)([^\s",|;]+)/gim;

/** A message with its digests and SRTP keys struck out. Its length stays, so Content-Length still holds. */
export function withoutSecrets(text: string): string {
  return text.replace(SECRETS, (_all, before: string, secret: string) => before + "X".repeat(secret.length));
}
