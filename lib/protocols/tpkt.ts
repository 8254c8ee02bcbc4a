/** RFC 2126: packets on a TCP stream. */

const VERSION = 3;
export const TPKT_HEADER = 4;

/** The longest packet that we take. ETS 300 172, 7.2, asks for messages of at least 260 octets. */
export const MAX_TPKT_OCTETS = 4096;

/** After a `problem` the stream cannot be delimited any further, and must be closed. */
export interface Split {
  payloads: Buffer[];
  rest: Buffer;
  problem?: string;
}

/** `countsHeader` is false for a peer whose length field gives only the payload. */
export function splitTpkts(stream: Buffer, countsHeader = true): Split {
  const payloads: Buffer[] = [];
  let rest = stream;
  while (rest.length >= TPKT_HEADER) {
    const length = rest.readUInt16BE(2) + (countsHeader ? 0 : TPKT_HEADER);
    if (rest[0] !== VERSION) return { payloads, rest, problem: `the TPKT version is ${rest[0]}, not 3` };
    if (length < TPKT_HEADER || length > MAX_TPKT_OCTETS) {
      return { payloads, rest, problem: `a TPKT of ${length} octets is outside the limits of 4 to ${MAX_TPKT_OCTETS}` };
    }
    if (rest.length < length) break;
    payloads.push(rest.subarray(TPKT_HEADER, length));
    rest = rest.subarray(length);
  }
  return { payloads, rest };
}

export function tpkt(payload: Buffer, countsHeader = true): Buffer {
  const header = Buffer.from([VERSION, 0, 0, 0]);
  header.writeUInt16BE(payload.length + (countsHeader ? TPKT_HEADER : 0), 2);
  return Buffer.concat([header, payload]);
}
