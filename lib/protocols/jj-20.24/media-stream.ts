/** JJ-20.24, 15.5 and 16: the media stream information in a User-user element. Values here are the element's contents. */
import { addressOctets, readAddress } from "../ecma-336/address.ts";
import type { Address } from "../leg/media.ts";

export interface MediaStream {
  logicalChannel?: number;
  voice?: { type: number; packetMs: number };
  rtp?: Address;
  rtcp?: Address;
  /** 0 to 9, * and #. */
  keys?: string;
  t38Profile?: number;
  t38Transport?: number;
  faxRate?: number;
}

export const NATIONAL_STANDARD = 0x40;
const VERSION_1_0 = 0x20;
const OWN_PROTOCOL = 0x00;
const LOGICAL_CHANNEL = 0x01;
export const MAX_KEYS = 34;

interface Field<Value> {
  id: number;
  read(octets: Buffer): Value | undefined;
  write(value: Value): number[];
}

const single = (id: number): Field<number> => ({
  id,
  read: (octets) => (octets.length === 1 ? octets[0] : undefined),
  write: (value) => [value],
});

const address = (id: number): Field<Address> => ({ id, read: readAddress, write: addressOctets });

/** Figure 16-4, which gives the fax rate the identifier of the voice capability. Annex I has 7, and is followed. */
const fields: { [Name in keyof MediaStream]-?: Field<NonNullable<MediaStream[Name]>> } = {
  logicalChannel: {
    id: LOGICAL_CHANNEL,
    read: (octets) => octets.readUInt16BE(),
    write: (channel) => [channel >> 8, channel & 0xff],
  },
  voice: {
    id: 0x04,
    read: (octets) => (octets.length === 2 ? { type: octets.readUInt8(0), packetMs: octets.readUInt8(1) } : undefined),
    write: ({ type, packetMs }) => [type, packetMs],
  },
  t38Profile: single(0x05),
  t38Transport: single(0x06),
  faxRate: single(0x07),
  rtp: address(0x10),
  rtcp: address(0x11),
  keys: {
    id: 0x60,
    read: (octets) =>
      /^[0-9*#]+$/.test(octets.toString("latin1")) && octets.length <= MAX_KEYS ? octets.toString() : undefined,
    write: (keys) => [...Buffer.from(keys)],
  },
};

const entries = Object.entries(fields) as [keyof MediaStream, Field<unknown>][];

/** Any version is read. An unknown element is passed over, and an invalid one spoils the whole. */
export function decodeMediaStream(contents: string): MediaStream | undefined {
  const octets = Buffer.from(contents, "hex");
  if (octets[0] !== NATIONAL_STANDARD || octets[2] !== OWN_PROTOCOL) return undefined;
  const stream: Record<string, unknown> = {};
  for (let at = 3; at < octets.length;) {
    const id = octets[at++];
    // 16.3.1.1: this one alone has no length octet.
    const length = id === LOGICAL_CHANNEL ? 2 : (octets[at++] ?? Infinity);
    if (at + length > octets.length) return undefined;
    const value = octets.subarray(at, (at += length));
    const [name, field] = entries.find(([, known]) => known.id === id) ?? [];
    if (name && (stream[name] ??= field?.read(value)) === undefined) return undefined;
  }
  return stream;
}

export function encodeMediaStream(stream: MediaStream): string {
  const elements = entries.flatMap(([name, field]) => {
    if (stream[name] === undefined) return [];
    const octets = field.write(stream[name]);
    return [field.id, ...(field.id === LOGICAL_CHANNEL ? [] : [octets.length]), ...octets];
  });
  return Buffer.from([NATIONAL_STANDARD, VERSION_1_0, OWN_PROTOCOL, ...elements]).toString("hex");
}

/** Table 16-4 and ECMA-336 agree on the codecs' numbers, but for A-law, which is 1 here and 0 there. */
export const voiceTypes: ReadonlyMap<number, number> = new Map([
  [0x01, 0x00],
  ...[0x03, 0x0a, 0x0b, 0x0e, 0x0f].map((type): [number, number] => [type, type]),
]);
