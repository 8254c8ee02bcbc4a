/** RFC 4497, 9, with RFC 3323 and RFC 3325: who calls and who answers, and what may be shown. */
import { cleanName, isNumber, type Party } from "../leg/messages.ts";
import { parseNameAddress, parseUri, quote, type NameAddress } from "./grammar.ts";
import { header, headerList, isRequest, type Line, type Message } from "./message.ts";

export const ANONYMOUS_URI = "sip:anonymous@anonymous.invalid";
export const UNKNOWN_URI = "sip:unknown@unknown.invalid";
const ANONYMOUS = `"Anonymous" <${ANONYMOUS_URI}>`;

export const isAnonymous = (uri: string): boolean => /^sips?:anonymous@|@anonymous\.invalid/i.test(uri);

export const asksForPrivacy = (message: Message): boolean =>
  /\b(id|user|header)\b/i.test(header(message, "privacy") ?? "");

/** The number in a URI, without the visual separators of RFC 3966. */
export function numberIn(uri: string): string | undefined {
  const number = parseUri(uri)?.user.replace(/[-.() ]/g, "");
  return number !== undefined && isNumber(number) ? number : undefined;
}

export function uriFor(number: string, host: string): string {
  return `sip:${number.replaceAll("#", "%23")}@${host}`;
}

function asserted(message: Message): NameAddress | undefined {
  return headerList(message, "p-asserted-identity")
    .map(parseNameAddress)
    .find((address) => address && numberIn(address.uri) !== undefined);
}

/** 9.2.2 for a request, 9.2.3 for a response. Inside a dialog, From stays as it was and is not to be heeded. */
export function partyIn(message: Message, trusted: boolean, heedsFrom = true): Party {
  const from = heedsFrom && isRequest(message) ? message.from : undefined;
  const isHidden = from !== undefined && isAnonymous(from.uri);
  const restricted = isHidden || asksForPrivacy(message) || undefined;
  const vouched = trusted ? asserted(message) : undefined;
  const claimed = isHidden ? undefined : from;
  const address = vouched ?? claimed;
  return {
    number: address && numberIn(address.uri),
    name: cleanName(vouched?.name ?? claimed?.name),
    verified: vouched && true,
    restricted,
    nameRestricted: restricted,
  };
}

export function nameAddress(name: string | undefined, uri: string): string {
  return name ? `${quote(name)} <${uri}>` : `<${uri}>`;
}

export const shownName = (party: Party): string | undefined => (party.nameRestricted ? undefined : party.name);

/** 9.1.2: the From header, without its tag. */
export function fromFor(party: Party, domain: string): string {
  if (party.restricted) return ANONYMOUS;
  return nameAddress(shownName(party), party.number ? uriFor(party.number, domain) : `sip:${domain}`);
}

/** 9.1.2 and 9.1.3. A restricted number goes only to a peer that we trust to hide it. */
export function identityLines(party: Party | undefined, domain: string, trusted: boolean): Line[] {
  if (!party) return [];
  const { number, restricted } = party;
  const name = restricted ? party.name : shownName(party);
  return [
    number !== undefined &&
      (trusted || !restricted) &&
      `P-Asserted-Identity: ${nameAddress(name, uriFor(number, domain))}`,
    restricted && "Privacy: id",
  ];
}

/** The same inside a call, where a phone would go on showing the party before unless it is given another. */
export function identityUpdateLines(party: Party | undefined, domain: string, trusted: boolean): Line[] {
  if (!party) return [];
  const [assertion, privacy] = identityLines(party, domain, trusted);
  const standIn = party.restricted ? ANONYMOUS : nameAddress(shownName(party), UNKNOWN_URI);
  return [typeof assertion === "string" ? assertion : `P-Asserted-Identity: ${standIn}`, privacy];
}
