/** ECMA-314: the identifiers by which a call, and the calls that belong with it, are known across a network. */

export interface CallId {
  /** In hex. */
  value: string;
  /** It is unique only within this switching sub-domain. */
  isLocal?: boolean;
  subDomain?: string;
  /** As GeneralizedTime has it. */
  time?: string;
}

export interface CallIds {
  global?: CallId;
  thread?: CallId;
  leg?: CallId;
}

/** From 15 October 1582 to 1970, in the 100 ns that a version 1 UUID counts. */
const GREGORIAN_OFFSET = 0x01b21dd213814000n;

/** Annex D.2: a version 1 UUID. `uuid` is a random one, which gives the node. `serial` tells those of one moment apart. */
export function makeCallId(uuid: string, atMs: number, serial = 0): CallId {
  const time = (BigInt(Math.floor(atMs)) * 10_000n + GREGORIAN_OFFSET).toString(16).padStart(15, "0");
  const random = Buffer.alloc(6);
  random.write(uuid.replace(/[^0-9a-f]/g, "").slice(-12), "hex");
  // The multicast bit says that it is no network card's address.
  random[0] = (random[0] ?? 0) | 1;
  const sequence = (0x8000 | (serial & 0x3fff)).toString(16);
  return { value: `${time.slice(7)}${time.slice(3, 7)}1${time.slice(0, 3)}${sequence}${random.toString("hex")}` };
}

const order = <Value>(a: Value, b: Value): number => (a < b ? -1 : a > b ? 1 : 0);

/** 6.5.2.2. The standard does not say how the two kinds compare, so one that is unique everywhere wins. */
export function compareIds(a: CallId, b: CallId): number {
  const steps = [
    order(!a.isLocal, !b.isLocal),
    order(BigInt(`0x0${a.value}`), BigInt(`0x0${b.value}`)),
    order(a.time ?? "", b.time ?? ""),
    order(a.subDomain ?? "", b.subDomain ?? ""),
  ];
  return steps.find((step) => step !== 0) ?? 0;
}

/** For a record or a trace. */
export const describeId = (id: CallId | undefined): string =>
  id ? id.value + (id.subDomain ? `@${id.subDomain}` : "") : "";
