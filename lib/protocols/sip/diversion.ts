/** The diversions that a call has been through, as Diversion (RFC 5806) and as History-Info (RFC 7044). */
import { cleanName, type Party } from "../leg/messages.ts";
import type { Diversion, DiversionReason } from "../leg/services.ts";
import { parseCount, parseNameAddress, parseUri, uriHeader, type NameAddress } from "./grammar.ts";
import { ANONYMOUS_URI, isAnonymous, nameAddress, numberIn, shownName, UNKNOWN_URI, uriFor } from "./identity.ts";
import { header, headerList, type Message } from "./message.ts";

/** RFC 5806, 4: a counter has two digits. */
const MAX_COUNT = 99;
/** Of a longer header, the entries in the middle are only counted. */
const MAX_ENTRIES_READ = 16;
/** Each index is longer than the one before, and the INVITE has to fit a datagram. */
const MAX_PLACEHOLDERS = 3;

/** The word of RFC 5806, 4, and the `cause` of RFC 4458. */
const reasons: Readonly<Record<DiversionReason, { word: string; cause: string }>> = {
  unknown: { word: "unknown", cause: "404" },
  always: { word: "unconditional", cause: "302" },
  busy: { word: "user-busy", cause: "486" },
  noReply: { word: "no-answer", cause: "408" },
  deflection: { word: "deflection", cause: "487" },
  immediateDeflection: { word: "deflection", cause: "480" },
};

function reasonWith(field: "word" | "cause", value = ""): DiversionReason {
  const names = Object.keys(reasons) as DiversionReason[];
  return names.find((name) => reasons[name][field] === value.toLowerCase()) ?? "unknown";
}

function uriOf({ number, restricted }: Party, domain: string): string {
  if (restricted) return ANONYMOUS_URI;
  return number ? uriFor(number, domain) : UNKNOWN_URI;
}

function diversionLine(party: Party, reason: DiversionReason, count: number, domain: string): string {
  const privacy = party.restricted ? "full" : party.nameRestricted ? "name" : "off";
  const address = nameAddress(party.restricted ? undefined : shownName(party), uriOf(party, domain));
  return `Diversion: ${address};reason=${reasons[reason].word};counter=${Math.min(count, MAX_COUNT)};privacy=${privacy}`;
}

/** RFC 5806, 9.2.3: the last diversion is on top, and counts for all but the first. */
export function diversionLines({ count, reason, last, first }: Diversion, domain: string): string[] {
  if (!first || count < 2) return [diversionLine(last, reason, count, domain)];
  return [diversionLine(last, reason, count - 1, domain), diversionLine(first, "unknown", 1, domain)];
}

/** RFC 7044, 10.3 and 10.4. An entry's `cause` says why the call came to it. `target` is the Request-URI. */
export function historyLine({ count, reason, last, first }: Diversion, target: string, domain: string): string {
  const between = Array.from({ length: Math.min(count - 2, MAX_PLACEHOLDERS) }, (): Party => ({}));
  const parties = count < 2 ? [last] : [first ?? {}, ...between, last];
  const uris = [...parties.map((party) => uriOf(party, domain)), target.split("?", 1)[0]];
  const entries = uris.map((uri, n) => {
    if (n === 0) return `<${uri}>;index=1`;
    const parent = `1${".1".repeat(n - 1)}`;
    return `<${uri};cause=${reasons[n === parties.length ? reason : "unknown"].cause}>;index=${parent}.1;mp=${parent}`;
  });
  return `History-Info: ${entries.join(", ")}`;
}

function entriesIn(message: Message, name: string): { entries: NameAddress[]; unread: number } {
  const items = headerList(message, name);
  const unread = items.splice(MAX_ENTRIES_READ / 2, items.length - MAX_ENTRIES_READ).length;
  return { entries: items.flatMap((item) => parseNameAddress(item) ?? []), unread };
}

function partyAt({ uri, name }: NameAddress, hidesNumber: boolean, hidesName = false): Party {
  const restricted = hidesNumber || isAnonymous(uri) || undefined;
  const nameRestricted = restricted ?? (hidesName || undefined);
  return { number: numberIn(uri), name: cleanName(name), restricted, nameRestricted };
}

/** A kind of privacy that we do not know hides everything. */
function diverter(entry: NameAddress): Party {
  const privacy = entry.parameters.privacy?.toLowerCase() ?? "off";
  return partyAt(entry, privacy !== "off" && privacy !== "name", privacy === "name");
}

/** RFC 5806, 9.2.4 */
function fromDiversion(message: Message): Diversion | undefined {
  const { entries, unread } = entriesIn(message, "diversion");
  const [top, bottom] = [entries[0], entries.slice(1).at(-1)];
  if (!top) return undefined;
  const count = entries.reduce((sum, { parameters }) => sum + Math.max(parseCount(parameters.counter) ?? 1, 1), unread);
  const reason = reasonWith("word", top.parameters.reason);
  return { count: Math.min(count, MAX_COUNT), reason, last: diverter(top), first: bottom && diverter(bottom) };
}

const causeOf = ({ uri }: NameAddress): string | undefined => parseUri(uri)?.parameters.cause;

/** RFC 7044, 10.1 and 10.4. An entry with neither `mp` nor `cause` is the same user at another address. */
function fromHistory(message: Message): Diversion | undefined {
  const { entries, unread } = entriesIn(message, "history-info");
  const hidesAll = /\b(history|header)\b/i.test(header(message, "privacy") ?? "");
  const steps = entries.flatMap((entry, n) => {
    const { mp, rc, np } = entry.parameters;
    const cause = causeOf(entry);
    const isDiversion = mp !== undefined || (cause !== undefined && (rc ?? np) === undefined);
    const from = entries.find(({ parameters }) => mp !== undefined && parameters.index === mp) ?? entries[n - 1];
    if (!isDiversion || !from) return [];
    const isPrivate = hidesAll || /\bhistory\b/i.test(uriHeader(from.uri, "privacy") ?? "");
    return { party: partyAt(from, isPrivate), cause };
  });
  const [first, last] = [steps[0], steps.at(-1)];
  if (!last) return undefined;
  return {
    count: Math.min(steps.length + unread, MAX_COUNT),
    reason: reasonWith("cause", last.cause),
    last: last.party,
    first: first === last ? undefined : first?.party,
  };
}

/** Diversion goes first, since it has a count. Where both are there, either may ask for privacy. */
export function diversionIn(message: Message): Diversion | undefined {
  const { headers } = message;
  const history = headers["history-info"] && fromHistory(message);
  const stated = headers.diversion && fromDiversion(message);
  if (!stated || !history) return stated ?? history;
  const hidden = [history.last, history.first].filter((party) => party?.restricted).map((party) => party?.number);
  const heeded = (party: Party): Party =>
    hidden.includes(party.number) ? { ...party, restricted: true, nameRestricted: true } : party;
  const isImmediate = stated.reason === "deflection" && history.reason === "immediateDeflection";
  return {
    count: stated.count,
    reason: isImmediate ? history.reason : stated.reason,
    last: heeded(stated.last),
    first: stated.first && heeded(stated.first),
  };
}

/** What one entry of a 3xx says: why the callee sends the call on, and whether it may be shown. */
export function readDiverter(text: string): { reason: DiversionReason; showsNumber?: boolean } | undefined {
  const entry = parseNameAddress(text);
  if (!entry) return undefined;
  const { reason, privacy } = entry.parameters;
  const showsNumber = diverter(entry).restricted ? false : privacy === undefined ? undefined : true;
  return { reason: reasonWith("word", reason), showsNumber };
}
