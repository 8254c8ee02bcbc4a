/** ETS 300 102-1, annex K, and ETS 300 172, 7.2: messages that are longer than a frame. A segment may end inside an element. */
import { messageCode } from "./message.ts";

const MAX_SEGMENTS = 8;
const SEGMENT = messageCode("segment");
const FIRST = 0x80;
/** The message type, and the Segmented message element. */
const OVERHEAD = 5;

/** The segments that have come. Octets are hex. */
export interface Assembly {
  /** The discriminator, the call reference and the type of the whole message. */
  head: string;
  body: string;
  remaining: number;
  /** T314 */
  dueMs: number;
}

const typeOffset = (octets: Buffer): number => 2 + ((octets[1] ?? 0) & 0x0f);

/** `undefined` if it does not fit in eight. */
export function segment(message: Buffer, maxOctets: number): Buffer[] | undefined {
  if (message.length <= maxOctets) return [message];
  const at = typeOffset(message);
  const [body, room] = [message.subarray(at + 1), maxOctets - at - OVERHEAD];
  const count = Math.ceil(body.length / room);
  if (count > MAX_SEGMENTS) return undefined;
  return Array.from({ length: count }, (_, n) =>
    Buffer.concat([
      message.subarray(0, at),
      Buffer.from([SEGMENT, 0, 2, (n === 0 ? FIRST : 0) | (count - 1 - n), message.readUInt8(at)]),
      body.subarray(n * room, (n + 1) * room),
    ]),
  );
}

/** K.3. Gives the message that is whole now, if any; and a `problem` if segments were discarded. */
export function reassemble(
  before: Assembly | undefined,
  octets: Buffer,
  dueMs: number,
): { assembly?: Assembly; message?: Buffer; problem?: string } {
  const at = typeOffset(octets);
  const aborted = before && "another message came between its segments";
  if (octets[at] !== SEGMENT) return { message: octets, problem: aborted };
  const [id, length, count, type] = octets.subarray(at + 1);
  if (id !== 0 || length !== 2 || count === undefined || type === undefined)
    return { problem: "a segment has no valid Segmented message element" };
  const head = octets.toString("hex", 0, at) + Buffer.from([type & 0x7f]).toString("hex");
  const [isFirst, remaining] = [(count & FIRST) !== 0, count & ~FIRST];
  if (remaining >= MAX_SEGMENTS) return { problem: `it has more than ${MAX_SEGMENTS} segments` };
  if (!isFirst && (before?.head !== head || before.remaining !== remaining + 1))
    return { problem: "a segment does not follow the one before it" };
  const body = (isFirst ? "" : (before?.body ?? "")) + octets.toString("hex", at + OVERHEAD);
  const problem = isFirst ? aborted : undefined;
  return remaining === 0
    ? { message: Buffer.from(head + body, "hex"), problem }
    : { assembly: { head, body, remaining, dueMs }, problem };
}
