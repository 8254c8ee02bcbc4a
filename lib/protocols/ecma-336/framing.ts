/** ECMA-336, 8.1: a QSIG message and its RCI in a QPKT, in a TPKT (RFC 2126). */

const TPKT_VERSION = 3;
const TPKT_HEADER = 4;
const QPKT_HEADER = 2;

/** The longest packet that we take. ETS 300 172, 7.2, asks for messages of at least 260 octets. */
export const MAX_TPKT_OCTETS = 4096;

/** After a `problem` the stream cannot be delimited any further, and must be closed. */
export function splitTpkts(stream: Buffer): { payloads: Buffer[]; rest: Buffer; problem?: string } {
  const payloads: Buffer[] = [];
  let rest = stream;
  while (rest.length >= TPKT_HEADER) {
    const length = rest.readUInt16BE(2);
    if (rest[0] !== TPKT_VERSION) return { payloads, rest, problem: `the TPKT version is ${rest[0]}, not 3` };
    if (length < TPKT_HEADER || length > MAX_TPKT_OCTETS) {
      return { payloads, rest, problem: `a TPKT of ${length} octets is outside the limits of 4 to ${MAX_TPKT_OCTETS}` };
    }
    if (rest.length < length) break;
    payloads.push(rest.subarray(TPKT_HEADER, length));
    rest = rest.subarray(length);
  }
  return { payloads, rest };
}

export function decodeQpkt(payload: Buffer): { message: Buffer; rci: Buffer } | undefined {
  const end = payload.length < QPKT_HEADER ? Infinity : QPKT_HEADER + payload.readUInt16BE(0);
  return end > payload.length ? undefined : { message: payload.subarray(QPKT_HEADER, end), rci: payload.subarray(end) };
}

/** A whole TPKT. */
export function frame(message: Buffer, rci: Buffer = Buffer.alloc(0)): Buffer {
  const header = Buffer.from([TPKT_VERSION, 0, 0, 0, 0, 0]);
  header.writeUInt16BE(header.length + message.length + rci.length, 2);
  header.writeUInt16BE(message.length, TPKT_HEADER);
  return Buffer.concat([header, message, rci]);
}
