/** ECMA-336, annex B: resource control information, which says where a call's RTP goes. */
import ipaddr from "ipaddr.js";
import { PCMA, PCMU, type Address, type Codec } from "../leg/media.ts";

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
const AddressType = { ipv4: 0, ipv6: 2 } as const;
const FIXED_OCTETS = 11;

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
  const addressOctets = octets[8] === AddressType.ipv4 ? 4 : octets[8] === AddressType.ipv6 ? 16 : Infinity;
  const length = FIXED_OCTETS + addressOctets;
  if (octets.length < length || octets[0] !== Discriminator.resourceControl || octets[1] !== octets.length)
    return undefined;
  if (octets.readUInt16BE(2) !== PROTOCOL_AND_VERSION) return undefined;
  if (octets[4] !== Discriminator.bearer || octets[7] !== Discriminator.udpStream) return undefined;
  const rci: Rci = {
    codecType: octets.readUInt8(5),
    packetMs: octets.readUInt8(6),
    host: ipaddr.fromByteArray([...octets.subarray(9, length - 2)]).toString(),
    port: octets.readUInt16BE(length - 2),
  };
  return codecTypes.has(rci.codecType) && rci.packetMs > 0 && rci.packetMs <= MAX_PACKET_MS && rci.port > 0
    ? rci
    : undefined;
}

export function encodeRci({ codecType, packetMs, host, port }: Rci): Buffer {
  const address = ipaddr.parse(host).toByteArray();
  return Buffer.from([
    ...[Discriminator.resourceControl, FIXED_OCTETS + address.length, 0, PROTOCOL_AND_VERSION],
    ...[Discriminator.bearer, codecType, packetMs],
    ...[
      Discriminator.udpStream,
      address.length === 4 ? AddressType.ipv4 : AddressType.ipv6,
      ...address,
      port >> 8,
      port & 0xff,
    ],
  ]);
}

/** 10.1: the reply must name the codec and the period of the SETUP. */
export function checkRci(received: string | undefined, sent?: string): "missing" | "invalid" | undefined {
  if (!received) return "missing";
  const theirs = decodeRci(Buffer.from(received, "hex"));
  const ours = sent === undefined ? theirs : decodeRci(Buffer.from(sent, "hex"));
  return theirs && theirs.codecType === ours?.codecType && theirs.packetMs === ours.packetMs ? undefined : "invalid";
}
