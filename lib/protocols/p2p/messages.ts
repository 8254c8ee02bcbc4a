/** The 15 methods and their replies. Methods and parameters keep the document's Polish names. */
import { addressOf, canonicalHost, idOf, isPort, type Id } from "./ids.ts";
import { malformed, orProblem, readDocument, writeDocument, type Unreadable, type Value } from "./xml-rpc.ts";

export const MAX_MEMBERS = 100;
export const MAX_LINES = 100;

interface Parameters {
  ja: Id;
  on: Id;
  grupa: Id[];
  port: number;
  linia: number;
}

/** The parameters that follow `ja`. */
const signatures = {
  rozmowa: ["port"],
  odrzucenie: [],
  rozmawiamy: ["port"],
  zawieszenie: ["grupa"],
  odwieszenie: ["port"],
  zakonczenie: [],
  pozwol: ["linia"],
  rezygnacja: ["linia"],
  zajalem: ["linia"],
  zwalniam: ["linia"],
  stan_linii: [],
  dzwoni: ["linia", "on", "port"],
  rozmawiam: ["linia", "on"],
  zawiesilem: ["linia", "on", "port"],
  zyje: [],
} as const;

export type Method = keyof typeof signatures;
/** A message without its sender. */
export type Body<Name extends Method = Method> = {
  [One in Name]: { method: One } & Pick<Parameters, (typeof signatures)[One][number]>;
}[Name];
export type Message<Name extends Method = Method> = Body<Name> & { ja: Id };

export type Serialised = "pozwol" | "rezygnacja" | "zajalem" | "zwalniam" | "stan_linii";
export type Notice = "dzwoni" | "rozmawiam" | "zawiesilem";

const serialised = new Set<Method>(["pozwol", "rezygnacja", "zajalem", "zwalniam", "stan_linii"]);
export const isSerialised = (method: Method): method is Serialised => serialised.has(method);

const lineStates = ["wolna", "zajmowana", "zajęta"] as const;

export interface LineState {
  stan: (typeof lineStates)[number];
  abonenci: Id[];
}

export type Reply =
  /** `empty` is what a member gives while it joins. `garbled` is any other reply that is not the protocol's. */
  | { kind: "true" | "false" | "fault" | "again" | "empty" | "garbled" | "silence" }
  | { kind: "members"; ids: Id[] }
  | { kind: "lines"; lines: LineState[] };

export const TRUE: Reply = { kind: "true" };
export const FALSE: Reply = { kind: "false" };
export const FAULT: Reply = { kind: "fault" };
export const EAGAIN: Reply = { kind: "again" };
export const EMPTY: Reply = { kind: "empty" };
export const SILENCE: Reply = { kind: "silence" };

/** With no valid reply, the receiver counts as switched off. */
export const isOff = ({ kind }: Reply): boolean => kind === "silence" || kind === "empty" || kind === "garbled";

const fieldOf = (value: Value, name: string): Value =>
  typeof value === "object" && value !== null && !Array.isArray(value) ? (value[name] ?? null) : null;

const readPort = (value: Value): number =>
  typeof value === "number" && isPort(value) ? value : malformed("a port is not an int from 1 to 65535");

function readId(value: Value): Id {
  const ip = fieldOf(value, "ip");
  const host = (typeof ip === "string" ? canonicalHost(ip) : undefined) ?? malformed("an id has no valid ip");
  return idOf({ host, port: readPort(fieldOf(value, "port")) });
}

const readList = <Item>(value: Value, max: number, read: (item: Value) => Item): Item[] =>
  Array.isArray(value) && value.length <= max ? value.map(read) : malformed(`expected a list of at most ${max}`);

const readIds = (value: Value): Id[] => readList(value, MAX_MEMBERS, readId);

const readLineState = (value: Value): LineState => ({
  stan: lineStates.find((name) => name === fieldOf(value, "stan")) ?? malformed("a line has an unknown state"),
  abonenci: readIds(fieldOf(value, "abonenci")),
});

const readers: { [Name in keyof Parameters]: (value: Value) => Parameters[Name] } = {
  ja: readId,
  on: readId,
  grupa: readIds,
  port: readPort,
  linia: (value) => (typeof value === "number" ? value : malformed("a line is not an int")),
};

function writeId(id: Id): Value {
  const { host, port } = addressOf(id);
  return { ip: host, port };
}

const namesOf = (method: Method): (keyof Parameters)[] => ["ja", ...signatures[method]];

export function decodeMessage(octets: Buffer): Message | Unreadable {
  return orProblem(() => {
    const call = readDocument(octets);
    if (call.kind !== "call" || !Object.hasOwn(signatures, call.method)) return malformed("there is no such method");
    const names = namesOf(call.method as Method);
    if (call.params.length !== names.length) malformed(`${call.method} takes (${names.join(", ")})`);
    const parameters = names.map((name, at) => [name, readers[name](call.params[at] ?? null)]);
    return { method: call.method, ...Object.fromEntries(parameters) } as Message;
  });
}

export function encodeMessage(message: Message): string {
  const params = namesOf(message.method).map((name) => {
    const value = (message as Partial<Parameters>)[name] ?? 0;
    return typeof value === "number" ? value : typeof value === "string" ? writeId(value) : value.map(writeId);
  });
  return writeDocument({ kind: "call", method: message.method, params });
}

export function decodeReply(method: Method, octets: Buffer): Reply {
  if (octets.toString("latin1").trim() === "") return EMPTY;
  const reply = orProblem((): Reply => {
    const document = readDocument(octets);
    if (document.kind === "call") return malformed("a call is no reply");
    const { kind, value } = document;
    if (kind === "fault") return fieldOf(value, "faultCode") === 1 ? EAGAIN : FAULT;
    if (method === "stan_linii") return { kind: "lines", lines: readList(value, MAX_LINES, readLineState) };
    if (value === false) return FALSE;
    if (method === "rozmowa") return { kind: "members", ids: readIds(value) };
    return value === true ? TRUE : malformed("expected a boolean");
  });
  return "problem" in reply ? { kind: "garbled" } : reply;
}

export function encodeReply(reply: Reply): string {
  const response = (value: Value): string => writeDocument({ kind: "response", value });
  switch (reply.kind) {
    case "true":
    case "false":
      return response(reply.kind === "true");
    case "members":
      return response(reply.ids.map(writeId));
    case "lines":
      return response(reply.lines.map(({ stan, abonenci }) => ({ stan, abonenci: abonenci.map(writeId) })));
    case "fault":
      return writeDocument({ kind: "fault", value: { faultCode: 0, faultString: "Error" } });
    case "again":
      return writeDocument({ kind: "fault", value: { faultCode: 1, faultString: "EAGAIN" } });
    default:
      return "";
  }
}
