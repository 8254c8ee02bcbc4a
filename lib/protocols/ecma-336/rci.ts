/** ECMA-336, annex B: resource control information, which says where a call's RTP goes. */
import { PCMA, PCMU, type Address, type Codec } from "../leg/media.ts";
import { addressLength, addressOctets, readAddress } from "./address.ts";

export interface Rci extends Address {
  codecType: number;
  packetMs: number;
}

const g723 = (parameters: string): Codec => ({ name: "G723", payloadType: 4, clockRate: 8000, parameters });
const g729 = (parameters: string): Codec => ({ name: "G729", payloadType: 18, clockRate: 8000, parameters });

/** B.2.3.1, with the RTP payload types of RFC 3551. G.729 and its annex A share one bit stream. */
const codecTypes = new Map<number, Codec>([
  [0x00, PCMA],
  [0x03, PCMU],
  [0x04, g723("annexa=yes")],
  [0x05, g723("annexa=no")],
  [0x0a, g729("annexb=no")],
  [0x0b, g729("annexb=no")],
  [0x0e, g729("annexb=yes")],
  [0x0f, g729("annexb=yes")],
]);

export const MAX_PACKET_MS = 150;
const Discriminator = { resourceControl: 0x7e, bearer: 0x04, udpStream: 0x10 } as const;
const PROTOCOL_AND_VERSION = 0x0001;
const ADDRESS_AT = 8;

export function codecOf({ codecType }: Pick<Rci, "codecType">): Codec {
  return codecTypes.get(codecType) ?? PCMA;
}

/** Silence suppression is on in SDP unless it is switched off (RFC 4856). */
export function codecTypeOf(codec: Codec): number | undefined {
  const suppressesSilence = !/annex[ab]=no/i.test(codec.parameters ?? "");
  for (const [type, known] of codecTypes) {
    if (known.name === codec.name && (!known.parameters || known.parameters.endsWith("yes") === suppressesSilence))
      return type;
  }
  return undefined;
}

export function decodeRci(octets: Buffer): Rci | undefined {
  const rest = octets.subarray(ADDRESS_AT);
  const address = readAddress(rest.subarray(0, addressLength(rest)));
  if (!address || octets[0] !== Discriminator.resourceControl || octets[1] !== octets.length) return undefined;
  if (octets.readUInt16BE(2) !== PROTOCOL_AND_VERSION) return undefined;
  if (octets[4] !== Discriminator.bearer || octets[7] !== Discriminator.udpStream) return undefined;
  const rci: Rci = { codecType: octets.readUInt8(5), packetMs: octets.readUInt8(6), ...address };
  return codecTypes.has(rci.codecType) && rci.packetMs > 0 && rci.packetMs <= MAX_PACKET_MS && rci.port > 0
    ? rci
    : undefined;
}

export function encodeRci({ codecType, packetMs, host, port }: Rci): Buffer {
  const address = addressOctets({ host, port });
  return Buffer.from([
    ...[Discriminator.resourceControl, ADDRESS_AT + address.length, 0, PROTOCOL_AND_VERSION],
    ...[Discriminator.bearer, codecType, packetMs],
    ...[Discriminator.udpStream, ...address],
  ]);
}

/** 10.1: the reply must name the codec and the period of the SETUP. */
export function checkRci(received: string | undefined, sent?: string): "missing" | "invalid" | undefined {
  if (!received) return "missing";
  const theirs = decodeRci(Buffer.from(received, "hex"));
  const ours = sent === undefined ? theirs : decodeRci(Buffer.from(sent, "hex"));
  return theirs && theirs.codecType === ours?.codecType && theirs.packetMs === ours.packetMs ? undefined : "invalid";
}
