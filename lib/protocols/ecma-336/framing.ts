/** ECMA-336, 8.1: a QSIG message and its RCI in a QPKT, in a TPKT. */
import { tpkt } from "../tpkt.ts";

const QPKT_HEADER = 2;

export function decodeQpkt(payload: Buffer): { message: Buffer; rci: Buffer } | undefined {
  const end = payload.length < QPKT_HEADER ? Infinity : QPKT_HEADER + payload.readUInt16BE(0);
  return end > payload.length ? undefined : { message: payload.subarray(QPKT_HEADER, end), rci: payload.subarray(end) };
}

/** A whole TPKT. */
export function frame(message: Buffer, rci: Buffer = Buffer.alloc(0)): Buffer {
  return tpkt(Buffer.concat([Buffer.from([message.length >> 8, message.length & 0xff]), message, rci]));
}
