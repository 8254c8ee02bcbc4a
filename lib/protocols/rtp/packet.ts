/** RFC 3550, 5.1: the RTP header. */

export const HEADER_OCTETS = 12;
const VERSION_2 = 0x80;
const MARKER = 0x80;

export interface Header {
  payloadType: number;
  marker: boolean;
  sequence: number;
  timestamp: number;
  ssrc: number;
}

/** RFC 5761, 4, tells RTCP from RTP by the second octet. */
export function isRtcp(packet: Buffer): boolean {
  const type = packet[1] ?? 0;
  return packet.length >= 8 && ((packet[0] ?? 0) & 0xc0) === VERSION_2 && type >= 192 && type <= 223;
}

export function isRtp(packet: Buffer): boolean {
  return packet.length >= HEADER_OCTETS && ((packet[0] ?? 0) & 0xc0) === VERSION_2 && !isRtcp(packet);
}

export const payloadTypeOf = (packet: Buffer): number => (packet[1] ?? 0) & ~MARKER;

export function setPayloadType(packet: Buffer, payloadType: number): void {
  packet[1] = ((packet[1] ?? 0) & MARKER) | payloadType;
}

export function headerOf(packet: Buffer): Header {
  return {
    payloadType: payloadTypeOf(packet),
    marker: (packet.readUInt8(1) & MARKER) !== 0,
    sequence: packet.readUInt16BE(2),
    timestamp: packet.readUInt32BE(4),
    ssrc: packet.readUInt32BE(8),
  };
}

/** A packet that is up to this far behind the latest is late. One further off starts a new sequence. */
const MAX_MISORDER = 100;

/** A stream of octets has no place for a packet that comes late or twice. */
export const isLate = ({ ssrc, sequence }: Header, latest: Header | undefined): boolean =>
  ssrc === latest?.ssrc && ((latest.sequence - sequence) & 0xffff) < MAX_MISORDER;

/** Past any sources and extension. It is past the end if those do not fit. */
export function payloadStart(packet: Buffer): number {
  const first = packet.readUInt8(0);
  const start = HEADER_OCTETS + 4 * (first & 0x0f);
  if (!(first & 0x10)) return start;
  return start + (start + 4 <= packet.length ? 4 + 4 * packet.readUInt16BE(start + 2) : packet.length);
}

/** A view of the payload, short of any padding. Empty if there is no room for one. */
export function payloadOf(packet: Buffer): Buffer {
  const start = payloadStart(packet);
  const end = packet.length - (packet.readUInt8(0) & 0x20 ? packet.readUInt8(packet.length - 1) : 0);
  return start < end ? packet.subarray(start, end) : Buffer.alloc(0);
}

export function encodePacket(header: Header, payload: Uint8Array): Buffer {
  const packet = Buffer.allocUnsafe(HEADER_OCTETS + payload.length);
  packet[0] = VERSION_2;
  packet[1] = (header.marker ? MARKER : 0) | header.payloadType;
  packet.writeUInt16BE(header.sequence & 0xffff, 2);
  packet.writeUInt32BE(header.timestamp >>> 0, 4);
  packet.writeUInt32BE(header.ssrc, 8);
  packet.set(payload, HEADER_OCTETS);
  return packet;
}
