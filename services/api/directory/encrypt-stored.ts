/** Brings the stored passwords under the present key: those that format 1 has in clear, and those under an older key. */
import { isDeepStrictEqual } from "node:util";
import { Cluster } from "ioredis";
import { hasClearPassword, linksOf, loginOf, passwordOf } from "../../../lib/platform/directory/documents.ts";
import { withPasswordsEncrypted, writeDocument, type Document } from "../../../lib/platform/directory/documents.ts";
import { OPERATOR } from "../../../lib/platform/directory/model.ts";
import type { Secrets } from "../../../lib/platform/secrets.ts";
import { SettingError } from "../../../lib/platform/settings.ts";
import type { Api } from "../api.ts";
import type { DirectoryWriter } from "./writer.ts";

const encryptedIn = (document: Document): unknown[] =>
  linksOf(document).map((link) => loginOf(link)?.encryptedPassword);

/** A sentence for each login that was encrypted with a key that we lack. */
export function unreadableLogins(name: string, document: Document, secrets: Secrets): string[] {
  return linksOf(document).flatMap((link) => {
    const login = loginOf(link);
    const which = name === OPERATOR ? `shared trunk "${link.name}"` : `link "${link.name}" of tenant ${name}`;
    return login && passwordOf(login, name, secrets) === undefined
      ? `the password of ${which} was encrypted with another key: add that key to PBX_SECRET_KEY, or set the password again`
      : [];
  });
}

export async function encryptStored({ directory, secrets, redis, log }: Api, writer: DirectoryWriter): Promise<void> {
  const renewed = (name: string): Document | undefined => {
    const { value } = directory.documents.get(name) ?? {};
    const document = value && withPasswordsEncrypted(value, name, secrets);
    if (document && hasClearPassword(document))
      throw new SettingError("PBX_SECRET_KEY is not set, and there are carriers' passwords to encrypt");
    return document && !isDeepStrictEqual(encryptedIn(document), encryptedIn(value)) ? document : undefined;
  };
  const names = [...directory.documents.keys()].filter(renewed);
  for (const name of names)
    await writer.store(name, { keyId: "" }, () => {
      const document = renewed(name);
      return document && { text: writeDocument(document), changes: [] };
    });
  for (const [name, { value }] of directory.documents)
    for (const text of unreadableLogins(name, value, secrets)) log.warn({}, text);
  if (names.length === 0) return;
  log.info({}, `the carriers' passwords of ${names.length} documents are now under the first key of PBX_SECRET_KEY`);
  // The append-only file has every value that was ever written. A managed server may not take the command.
  await Promise.allSettled(
    (redis instanceof Cluster ? redis.nodes("all") : [redis]).map((node) => node.bgrewriteaof()),
  );
}
