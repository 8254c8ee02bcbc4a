/** RFC 3261, 7: requests and responses. */
import {
  parseCount,
  parseNameAddress,
  parseUri,
  parseVia,
  splitOutside,
  type NameAddress,
  type Via,
} from "./grammar.ts";

/** Each line's value, by the full name of the header in lower case. */
export type Headers = Record<string, string[] | undefined>;

interface Common {
  headers: Headers;
  body: string;
  /** The topmost one. */
  via: Via;
  from: NameAddress;
  to: NameAddress;
  callId: string;
  cseq: number;
  /** In a response, that of its request. */
  method: string;
}

export interface Request extends Common {
  uri: string;
}

export interface Response extends Common {
  status: number;
  reason: string;
}

export type Message = Request | Response;

export interface Malformed {
  problem: string;
  /** The answer that RFC 3261 gives, if this is a request that can be answered. */
  answer?: { status: number; headers: Headers; via: Via };
}

/** One header line, or nothing. */
export type Line = string | false | undefined;

export const MAX_MESSAGE_OCTETS = 16 * 1024;
export const CR = 0x0d;
export const LF = 0x0a;
const MAX_CALL_ID_LENGTH = 256;

const compactNames = new Map(
  Object.entries({
    c: "content-type",
    e: "content-encoding",
    f: "from",
    i: "call-id",
    k: "supported",
    l: "content-length",
    m: "contact",
    o: "event",
    r: "refer-to",
    s: "subject",
    t: "to",
    v: "via",
    x: "session-expires",
  }),
);

export const isRequest = (message: Message): message is Request => "uri" in message;

export function header({ headers }: { headers: Headers }, name: string): string | undefined {
  return headers[name]?.[0];
}

/** The items of a comma-separated header, over all its lines. */
export function headerList({ headers }: { headers: Headers }, name: string): string[] {
  return headers[name]?.flatMap((line) => splitOutside(line, ",")).filter((item) => item !== "") ?? [];
}

export function hasToken(message: Message, name: string, token: string): boolean {
  return headerList(message, name).some((item) => item.toLowerCase() === token);
}

export function contactOf(message: Message): string | undefined {
  const [first] = headerList(message, "contact");
  return first === undefined ? undefined : parseNameAddress(first)?.uri;
}

export function parseHeaders(lines: readonly string[]): { headers: Headers; badLine?: string } {
  const headers = Object.create(null) as Headers;
  let badLine: string | undefined;
  for (const line of lines) {
    const colon = line.indexOf(":");
    const written = line.slice(0, Math.max(colon, 0)).trimEnd().toLowerCase();
    // No control characters: a carriage return on its own would start a new line when the value is copied into a response.
    if (/^[\w.!%*+`'~-]+$/.test(written) && !/[^\t -\uffff]/.test(line)) {
      (headers[compactNames.get(written) ?? written] ??= []).push(line.slice(colon + 1).trim());
    } else {
      badLine ??= line;
    }
  }
  return { headers, badLine };
}

/** Where the header ends and the body begins. Bare line feeds are tolerated. */
export function findBlankLine(octets: Buffer): { headEnd: number; bodyStart: number } | undefined {
  for (let at = octets.indexOf(LF); at >= 0; at = octets.indexOf(LF, at + 1)) {
    const next = octets[at + 1] === CR ? at + 2 : at + 1;
    if (octets[next] === LF) return { headEnd: at, bodyStart: next + 1 };
  }
  return undefined;
}

export function parseMessage(octets: Buffer): Message | Malformed {
  const { headEnd, bodyStart } = findBlankLine(octets) ?? { headEnd: octets.length, bodyStart: octets.length };
  const head = octets.toString("utf8", 0, headEnd).trim();
  const [startLine = "", ...lines] = head.replace(/\r?\n[ \t]+/g, " ").split(/\r?\n/);
  const { headers, badLine } = parseHeaders(lines);
  const [topVia] = headerList({ headers }, "via");
  const via = topVia === undefined ? undefined : parseVia(topVia);
  if (!via) return { problem: "Via is missing or malformed" };
  const isResponse = startLine.startsWith("SIP/");
  const malformed = (problem: string, status = 400): Malformed =>
    isResponse || startLine.startsWith("ACK ") ? { problem } : { problem, answer: { status, headers, via } };

  if (octets.length > MAX_MESSAGE_OCTETS)
    return malformed(`the message is longer than ${MAX_MESSAGE_OCTETS} octets`, 513);
  const start = (isResponse ? /^SIP\/2\.0 ([1-6]\d\d)(?: (.*))?$/ : /^([\w.!%*+`'~-]+) (\S+) SIP\/(\d+\.\d+)$/i).exec(
    startLine,
  );
  if (!start) return malformed("the first line is malformed");
  if (!isResponse && start[3] !== "2.0") return malformed("the SIP version is not 2.0", 505);
  if (badLine !== undefined) return malformed("a header line is malformed");
  for (const name of ["From", "To", "Call-ID", "CSeq"]) {
    if (headers[name.toLowerCase()]?.length !== 1) return malformed(`${name} is missing or repeated`);
  }
  const from = parseNameAddress(header({ headers }, "from") ?? "");
  const to = parseNameAddress(header({ headers }, "to") ?? "");
  if (!from || !to) return malformed(`${from ? "To" : "From"} is malformed`);
  const callId = header({ headers }, "call-id") ?? "";
  if (!/^\S+$/.test(callId) || callId.length > MAX_CALL_ID_LENGTH) return malformed("Call-ID is malformed or too long");
  const [, digits, method] = /^(\d{1,10})\s+(\S+)$/.exec(header({ headers }, "cseq") ?? "") ?? [];
  const cseq = Number(digits);
  if (method === undefined || cseq >= 2 ** 32) return malformed("CSeq is malformed");
  const stated = headers["content-length"];
  const length = stated ? parseCount(stated[0]) : octets.length - bodyStart;
  if (length === undefined || (stated?.length ?? 0) > 1) return malformed("Content-Length is malformed or repeated");
  // 18.3: octets past the stated length are dropped.
  if (bodyStart + length > octets.length) return malformed("the body is shorter than Content-Length");

  const body = octets.toString("utf8", bodyStart, bodyStart + length);
  if (isResponse)
    return { headers, body, via, from, to, callId, cseq, method, status: Number(start[1]), reason: start[2] ?? "" };
  const uri = start[2] ?? "";
  if (method !== start[1]) return malformed("the method in CSeq is not that of the request");
  if (!parseUri(uri)) return malformed("the Request-URI is malformed");
  return { headers, body, via, from, to, callId, cseq, method, uri };
}

/** `lines` starts with the request line or the status line. */
export function formatMessage(lines: readonly Line[], body = "", bodyType = "application/sdp"): string {
  let text = "";
  for (const line of lines) if (line) text += `${line}\r\n`;
  const type = body === "" ? "" : `Content-Type: ${bodyType}\r\n`;
  return `${text}${type}Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`;
}
