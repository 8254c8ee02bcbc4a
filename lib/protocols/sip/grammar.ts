/** RFC 3261, 25: the values inside header fields. */

/** A parameter with no value is the empty string. Names are in lower case. */
export type Parameters = Record<string, string | undefined>;

export interface Uri {
  scheme: string;
  /** Unescaped, and without any password or user parameters. */
  user: string;
  /** In lower case, and without the brackets of an IPv6 address. */
  host: string;
  port?: number;
  parameters: Parameters;
}

export interface NameAddress {
  name?: string;
  uri: string;
  parameters: Parameters;
}

export interface Via {
  transport: string;
  host: string;
  port?: number;
  parameters: Parameters;
}

/** Splits at each `separator` that is outside quotes and angle brackets. */
export function splitOutside(text: string, separator: "," | ";"): string[] {
  if (!text.includes(separator)) return [text.trim()];
  const pieces: string[] = [];
  let start = 0;
  let closer: string | undefined;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (closer) {
      if (char === closer) closer = undefined;
      else if (char === "\\" && closer === '"') at++;
    } else if (char === '"') {
      closer = '"';
    } else if (char === "<") {
      closer = ">";
    } else if (char === separator) {
      pieces.push(text.slice(start, at).trim());
      start = at + 1;
    }
  }
  pieces.push(text.slice(start).trim());
  return pieces;
}

export function quote(text: string): string {
  return `"${text.replace(/\p{Cc}/gu, " ").replace(/["\\]/g, "\\$&")}"`;
}

function unquote(text: string): string {
  return text.length > 1 && text.startsWith('"') && text.endsWith('"')
    ? text.slice(1, -1).replace(/\\(.)/gs, "$1")
    : text;
}

export function parseParameters(text: string, separator: "," | ";" = ";"): Parameters {
  const parameters: Parameters = {};
  for (const piece of splitOutside(text, separator)) {
    const equals = piece.indexOf("=");
    const name = (equals < 0 ? piece : piece.slice(0, equals).trimEnd()).toLowerCase();
    if (name !== "") parameters[name] = equals < 0 ? "" : unquote(piece.slice(equals + 1).trimStart());
  }
  return parameters;
}

export function parseHostPort(text: string): { host: string; port?: number } | undefined {
  const match = /^(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?: ?: ?(\d{1,5}))?$/i.exec(text);
  if (!match) return undefined;
  const port = match[3] === undefined ? undefined : Number(match[3]);
  return port === 0 || (port ?? 0) > 65535 ? undefined : { host: (match[1] ?? match[2] ?? "").toLowerCase(), port };
}

function unescaped(text: string): string {
  return text.replace(/%([0-9a-f]{2})/gi, (_escape, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

const unescapeUser = (text: string): string => unescaped(text.split(/[;:]/, 1)[0] ?? "");

/** 19.1.1: a header that a URI has after its question mark. `name` is in lower case. */
export function uriHeader(uri: string, name: string): string | undefined {
  const fields = uri.includes("?") ? uri.slice(uri.indexOf("?") + 1).split("&") : [];
  const field = fields.find((other) => other.toLowerCase().startsWith(`${name}=`));
  return field && unescaped(field.slice(name.length + 1));
}

export function parseUri(text: string): Uri | undefined {
  const match = /^([a-z][a-z0-9+.-]*):([^\s<>"]+)$/i.exec(text);
  if (!match) return undefined;
  const scheme = (match[1] ?? "").toLowerCase();
  const rest = match[2] ?? "";
  if (scheme !== "sip" && scheme !== "sips") return { scheme, user: unescapeUser(rest), host: "", parameters: {} };
  const at = rest.indexOf("@");
  const [location = ""] = rest.slice(at + 1).split("?", 1);
  const semicolon = location.indexOf(";");
  const address = parseHostPort(semicolon < 0 ? location : location.slice(0, semicolon));
  const parameters = semicolon < 0 ? {} : parseParameters(location.slice(semicolon + 1));
  return address && { scheme, user: at < 0 ? "" : unescapeUser(rest.slice(0, at)), ...address, parameters };
}

export function parseNameAddress(text: string): NameAddress | undefined {
  const [address = "", ...others] = splitOutside(text, ";");
  const parameters = parseParameters(others.join(";"));
  const open = address.endsWith(">") ? address.lastIndexOf("<") : -1;
  const uri = open < 0 ? address : address.slice(open + 1, -1).trim();
  if (!parseUri(uri)) return undefined;
  return { name: open > 0 ? unquote(address.slice(0, open).trim()) : undefined, uri, parameters };
}

export function parseVia(text: string): Via | undefined {
  const [sentBy = "", ...others] = splitOutside(text, ";");
  const match = /^SIP ?\/ ?\d\.\d ?\/ ?(\w+) (.+)$/i.exec(sentBy.replace(/\s+/g, " "));
  const address = match && parseHostPort(match[2] ?? "");
  if (!address) return undefined;
  return { transport: (match[1] ?? "").toUpperCase(), ...address, parameters: parseParameters(others.join(";")) };
}

/** A whole number of at most ten digits, such as a count of seconds. */
export function parseCount(text: string | undefined): number | undefined {
  return text !== undefined && /^\d{1,10}$/.test(text) ? Number(text) : undefined;
}
