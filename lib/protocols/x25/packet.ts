/** X.25, 5: the packets, modulo 8 and 128, with addresses in the form that has no type of address. */
import { EMPTY } from "../frames/wire.ts";

export const ClearCause = {
  ...{ dte: 0, busy: 1, invalidFacility: 3, congestion: 5, outOfOrder: 9, barred: 11, notObtainable: 13 },
  ...{ remoteError: 17, localError: 19 },
} as const;
export const ResetCause = {
  ...{ dte: 0, outOfOrder: 1, remoteError: 3, localError: 5, congestion: 7, remoteOperational: 9 },
} as const;
export const RestartCause = { dte: 0, localError: 1, operational: 7 } as const;

/** Annex E */
export const Diagnostic = {
  ...{ none: 0, invalidPs: 1, invalidPr: 2, invalidInR1: 17, invalidInP1: 20, invalidInP2: 21, invalidInP3: 22 },
  ...{ invalidInP4: 23, invalidInD1: 27, invalidInD2: 28, unidentifiable: 33, invalidOnPvc: 35, unassignedChannel: 36 },
  ...{ rejectNotSubscribed: 37, tooShort: 38, tooLong: 39, invalidFormat: 40, restartWithChannel: 41 },
  ...{ unauthorizedConfirmation: 43, unauthorizedInterrupt: 44, callExpired: 49, resetExpired: 51 },
  ...{ callProblem: 64, facilityParameter: 66, invalidCalled: 67, invalidCalling: 68, facilityLength: 69 },
  ...{ noChannel: 71, collision: 72, deliveryBit: 166 },
} as const;

export const packetCodes = {
  ...{ call: 0x0b, accept: 0x0f, clear: 0x13, clearConfirm: 0x17, interrupt: 0x23, interruptConfirm: 0x27 },
  ...{ reset: 0x1b, resetConfirm: 0x1f, restart: 0xfb, restartConfirm: 0xff, diagnostic: 0xf1 },
  ...{ registration: 0xf3, registrationConfirm: 0xf7 },
} as const;
const typesByCode = new Map<number, string>(Object.entries(packetCodes).map(([type, code]) => [code, type]));
const FLOW_TYPES = ["rr", "rnr", "rej"] as const;
const [PACKET_SIZE, WINDOW_SIZE, MARKER] = [0x42, 0x43, 0x00];
export const QUALIFIER = 0x80;
export const DELIVERY = 0x40;
export const MAX_CALL_DATA = 128;
export const MAX_INTERRUPT_DATA = 32;
export const MAX_FACILITY_OCTETS = 109;

export type Modulo = 8 | 128;
export interface Directions {
  fromCalled: number;
  fromCalling: number;
}

/** What a call or its acceptance says. */
export interface CallFacts {
  called: string;
  calling: string;
  packetSizes?: Directions;
  windows?: Directions;
  /** The sizes of the caller's interface, which count where it names none. They are in no packet. */
  usual?: { packetSize: number; window: number };
  /** All but those two, as they came. */
  facilities: Buffer;
  userData: Buffer;
}

export const isX121 = (text: string): boolean => /^\d{1,15}$/.test(text);

export const NO_FACTS: CallFacts = { called: "", calling: "", facilities: EMPTY, userData: EMPTY };

export type Body =
  | ({ type: "call" | "accept" } & CallFacts)
  | { type: "clear" | "reset" | "restart"; cause: number; diagnostic: number; userData?: Buffer }
  | { type: "data"; ps: number; pr: number; more: boolean; qualified: boolean; delivery: boolean; userData: Buffer }
  | { type: (typeof FLOW_TYPES)[number]; pr: number }
  | { type: "interrupt" | "diagnostic" | "registration" | "registrationConfirm"; userData: Buffer }
  | { type: "clearConfirm" | "interruptConfirm" | "resetConfirm" | "restartConfirm" };

export type ControlBody = Exclude<Body, { pr: number }>;

export interface Fault {
  type: "fault";
  diagnostic: number;
  problem: string;
}

const fault = (diagnostic: number, problem: string): Fault => ({ type: "fault", diagnostic, problem });

export const channelOf = (octets: Buffer, at = 0): number => (((octets[at] ?? 0) & 0x0f) << 8) | (octets[at + 1] ?? 0);

export function moduloOf(packet: Buffer): Modulo | undefined {
  const bits = (packet[0] ?? 0) & 0x30;
  return bits === 0x10 ? 8 : bits === 0x20 ? 128 : undefined;
}

/** 7.1: each facility with its code. `undefined` if one runs past the end. */
export function splitFacilities(field: Buffer): Buffer[] | undefined {
  const facilities: Buffer[] = [];
  for (let at = 0; at < field.length;) {
    const kind = (field[at] ?? 0) >> 6;
    const end = at + 2 + (kind < 3 ? kind : (field[at + 1] ?? 0));
    if (end > field.length) return undefined;
    facilities.push(field.subarray(at, (at = end)));
  }
  return facilities;
}

function decodeFacts(rest: Buffer): CallFacts | Fault {
  const [lengths = 0] = rest;
  const [calledDigits, allDigits] = [lengths & 0x0f, (lengths & 0x0f) + (lengths >> 4)];
  const facilitiesAt = 2 + Math.ceil(allDigits / 2);
  const digits = rest.toString("hex", 1, facilitiesAt - 1).slice(0, allDigits);
  if (digits.length < allDigits) return fault(Diagnostic.tooShort, "the addresses run past the end");
  const [called, calling] = [digits.slice(0, calledDigits), digits.slice(calledDigits)];
  if (/\D/.test(called)) return fault(Diagnostic.invalidCalled, "the called address is not decimal");
  if (/\D/.test(calling)) return fault(Diagnostic.invalidCalling, "the calling address is not decimal");
  const length = rest[facilitiesAt - 1] ?? 0;
  const field = rest.subarray(facilitiesAt, facilitiesAt + length);
  const facilities = field.length === length && length <= MAX_FACILITY_OCTETS ? splitFacilities(field) : undefined;
  if (!facilities) return fault(Diagnostic.facilityLength, "the facilities do not fit their length");
  const userData = Buffer.from(rest.subarray(facilitiesAt + length));
  if (userData.length > MAX_CALL_DATA) return fault(Diagnostic.tooLong, "there are over 128 octets of user data");
  const facts: CallFacts = { ...NO_FACTS, called, calling, userData };
  const others: Buffer[] = [];
  for (const facility of facilities) {
    const [code, fromCalled = 0, fromCalling = 0] = facility;
    // After a marker, the codes are somebody else's.
    if ((code !== PACKET_SIZE && code !== WINDOW_SIZE) || others.some(([other]) => other === MARKER)) {
      others.push(facility);
      continue;
    }
    const [least, most] = code === PACKET_SIZE ? [4, 12] : [1, 127];
    if (Math.min(fromCalled, fromCalling) < least || Math.max(fromCalled, fromCalling) > most)
      return fault(Diagnostic.facilityParameter, "a packet or window size is out of range");
    if (code === WINDOW_SIZE) facts.windows = { fromCalled, fromCalling };
    else facts.packetSizes = { fromCalled: 2 ** fromCalled, fromCalling: 2 ** fromCalling };
  }
  return { ...facts, facilities: Buffer.concat(others) };
}

function decodeControlPacket(packet: Buffer): Body | Fault {
  const type = typesByCode.get(packet[2] ?? 0) as keyof typeof packetCodes | undefined;
  const rest = packet.subarray(3);
  switch (type) {
    case undefined:
      return fault(Diagnostic.unidentifiable, `the packet type 0x${packet.toString("hex", 2, 3)} is undefined`);
    case "call":
    case "accept": {
      if ((packet[0] ?? 0) & QUALIFIER) return fault(Diagnostic.invalidFormat, "TOA/NPI addresses are not supported");
      if (type === "call" && rest.length === 0) return fault(Diagnostic.tooShort, "the call has no address block");
      const facts = decodeFacts(rest);
      return "problem" in facts ? facts : { type, ...facts };
    }
    case "clear":
    case "reset":
    case "restart": {
      const [cause, diagnostic = 0] = rest;
      if (cause === undefined) return fault(Diagnostic.tooShort, "the cause is missing");
      const extended = type === "clear" && rest.length > 2 ? decodeFacts(rest.subarray(2)) : NO_FACTS;
      return { type, cause, diagnostic, userData: "problem" in extended ? EMPTY : extended.userData };
    }
    case "interrupt":
      if (rest.length > MAX_INTERRUPT_DATA) return fault(Diagnostic.tooLong, "the interrupt has over 32 octets");
      return rest.length === 0 ? fault(Diagnostic.tooShort, "the interrupt is empty") : { type, userData: rest };
    case "diagnostic":
    case "registration":
    case "registrationConfirm":
      return { type, userData: rest };
    default:
      return { type };
  }
}

export function decodePacket(packet: Buffer): Body | Fault {
  const modulo = moduloOf(packet);
  if (packet.length < 3) return fault(Diagnostic.tooShort, "a packet has at least three octets");
  if (!modulo) return fault(Diagnostic.invalidFormat, "the format identifier is neither modulo 8 nor modulo 128");
  const first = packet[0] ?? 0;
  const code = packet[2] ?? 0;
  if ((code & 3) === 3 || code === packetCodes.diagnostic) return decodeControlPacket(packet);
  const isWide = modulo === 128;
  const header = isWide ? 4 : 3;
  if (packet.length < header) return fault(Diagnostic.tooShort, "P(R) is missing");
  const pr = isWide ? (packet[3] ?? 0) >> 1 : code >> 5;
  if (code & 1) {
    const type = FLOW_TYPES[(isWide ? code : code & 0x1f) >> 2];
    if (!type) return decodeControlPacket(packet);
    return packet.length > header ? fault(Diagnostic.tooLong, "a flow control packet is too long") : { type, pr };
  }
  return {
    type: "data",
    ps: (code >> 1) & (modulo - 1),
    pr,
    more: (isWide ? (packet[3] ?? 0) & 1 : code & 0x10) !== 0,
    qualified: (first & QUALIFIER) !== 0,
    delivery: (first & DELIVERY) !== 0,
    userData: packet.subarray(header),
  };
}

function encodeFacts({ called, calling, packetSizes: sizes, windows, facilities, userData }: CallFacts): Buffer {
  const digits = called + calling;
  const own = [
    ...(sizes ? [PACKET_SIZE, Math.log2(sizes.fromCalled), Math.log2(sizes.fromCalling)] : []),
    ...(windows ? [WINDOW_SIZE, windows.fromCalled, windows.fromCalling] : []),
  ];
  return Buffer.concat([
    Buffer.of((calling.length << 4) | called.length),
    Buffer.from(digits.length % 2 ? `${digits}0` : digits, "hex"),
    Buffer.of(own.length + facilities.length, ...own),
    facilities,
    userData,
  ]);
}

function contentsOf(body: ControlBody): Buffer {
  if ("called" in body) return encodeFacts(body);
  if (!("cause" in body)) return "userData" in body ? body.userData : EMPTY;
  const { cause, diagnostic, userData = EMPTY } = body;
  const extended = userData.length > 0 ? encodeFacts({ ...NO_FACTS, userData }) : EMPTY;
  return Buffer.concat([Buffer.of(cause, diagnostic), extended]);
}

/** A window writes its own packets, in `steady/assembly/window.ts`. */
export function encodePacket(modulo: Modulo, channel: number, body: ControlBody): Buffer {
  const header = Buffer.of((modulo === 128 ? 0x20 : 0x10) | (channel >> 8), channel, packetCodes[body.type]);
  return Buffer.concat([header, contentsOf(body)]);
}
