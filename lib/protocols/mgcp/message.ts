/** RFC 3435, 3.2 and 3.3: commands and responses. */

interface Common {
  transaction: number;
  /** By code, in upper case. */
  parameters: Record<string, string | undefined>;
  sdp?: string;
}

export interface Command extends Common {
  verb: string;
  endpoint: string;
}

export interface Response extends Common {
  code: number;
  comment: string;
}

export type MgcpMessage = Command | Response;

/** `transaction` and `code` are there if the command can be answered. */
export interface Unreadable {
  problem: string;
  transaction?: number;
  code?: number;
}

export const GATEWAY_PORT = 2427;
export const MAX_TRANSACTION = 999_999_999;
/** 3.5.4 */
export const MAX_DATAGRAM_OCTETS = 4000;

function parseOne(text: string): MgcpMessage | Unreadable {
  const [head = "", ...descriptions] = text.split(/\n\s*\n/);
  const [first = "", ...lines] = head.trim().split("\n");
  const [word = "", digits = "", ...others] = first.trim().split(/[ \t]+/);
  if (!/^\d{1,9}$/.test(digits)) return { problem: "the first line has no transaction id" };
  const transaction = Number(digits);
  const isResponse = /^\d{3}$/.test(word);
  const refused = (problem: string, code: number): Unreadable =>
    isResponse ? { problem } : { problem, transaction, code };
  const parameters = Object.create(null) as Common["parameters"];
  for (const line of lines) {
    const [, name, value] = /^([\w/+-]+):(.*)$/.exec(line) ?? [];
    if (name === undefined) return refused("a parameter line is malformed", 510);
    parameters[name.toUpperCase()] = value?.trim();
  }
  const common = { transaction, parameters, sdp: descriptions[0]?.trim() ? descriptions[0] : undefined };
  if (isResponse) return { ...common, code: Number(word), comment: others.join(" ") };
  const [endpoint = "", protocol = "", version] = others;
  if (!/^[a-z]\w{3}$/i.test(word) || !endpoint.includes("@")) return refused("the command line is malformed", 510);
  if (protocol.toUpperCase() !== "MGCP" || (version !== "1.0" && version !== "0.1"))
    return refused("the protocol is not MGCP 1.0", 528);
  return { ...common, verb: word.toUpperCase(), endpoint };
}

/** 3.5.5: a datagram may hold several messages, with a line of one dot between them. */
export function parseDatagram(text: string): (MgcpMessage | Unreadable)[] {
  return text
    .replaceAll("\r\n", "\n")
    .split(/^\.\n/m)
    .filter((part) => part.trim() !== "")
    .map(parseOne);
}

export function formatMgcp(message: MgcpMessage): string {
  const first =
    "verb" in message
      ? `${message.verb} ${message.transaction} ${message.endpoint} MGCP 1.0`
      : `${String(message.code).padStart(3, "0")} ${message.transaction} ${message.comment}`.trimEnd();
  const lines = Object.entries(message.parameters).flatMap(([name, value]) => (value ? `${name}: ${value}` : []));
  return `${[first, ...lines].join("\r\n")}\r\n${message.sdp ? `\r\n${message.sdp}` : ""}`;
}

export const responseText = (code: number, transaction: number, comment = ""): string =>
  formatMgcp({ code, transaction, comment, parameters: {} });

/** 2.1.2 and appendix E.5: whether a name, which may have `*` or ranges such as `[1-15,17]` for terms, covers an endpoint. */
export function covers(name: string, endpoint: string): boolean {
  const [[local = "", domain], [ownLocal = "", ownDomain]] = [name, endpoint].map((text) =>
    text.toLowerCase().split("@"),
  ) as [string[], string[]];
  const [terms, ownTerms] = [local.split("/"), ownLocal.split("/")];
  const fits = (term: string, own = ""): boolean => {
    const [, prefix, ranges] = /^([^[]*)\[([\d,-]+)\]$/.exec(term) ?? [];
    if (prefix === undefined || ranges === undefined) return term === "*" || term === own;
    const number = own.startsWith(prefix) ? Number(own.slice(prefix.length)) : NaN;
    return ranges.split(",").some((range) => {
      const [low = NaN, high = low] = range.split("-").map(Number);
      return number >= low && number <= high;
    });
  };
  const isLongEnough = terms.length === ownTerms.length || (terms.length < ownTerms.length && terms.at(-1) === "*");
  return domain === ownDomain && isLongEnough && terms.every((term, n) => fits(term, ownTerms[n]));
}
