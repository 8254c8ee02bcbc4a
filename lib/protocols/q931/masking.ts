/** Digits that are signalled during a call may be a PIN, so its ladder has a * for each. */
import { decodeMediaStream, encodeMediaStream } from "../jj-20.24/media-stream.ts";
import type { StateName } from "./call.ts";
import { CalledNumber, Keypad } from "./elements.ts";
import type { Body } from "./message.ts";

const DIALLING: readonly (StateName | undefined)[] = [
  "callInitiated",
  "callPresent",
  "overlapSending",
  "overlapReceiving",
];
/** Before the keys in JJ-20.24's media stream information. */
const STREAM_HEADER = encodeMediaStream({}).length;

/** `octets` are the message as its transport has it. Their length stays. */
export function withDigitsMasked(
  octets: Buffer,
  { type, elements, media = "" }: Body,
  state: StateName | undefined,
): Buffer {
  if (type !== "information") return octets;
  const masked = Buffer.from(octets);
  const mask = (head: Buffer, digits: Buffer): void => {
    const at = masked.indexOf(Buffer.concat([head, digits]));
    if (at >= 0) masked.fill("*", at + head.length, at + head.length + digits.length);
  };
  for (const element of DIALLING.includes(state) ? [] : elements) {
    const contents = Buffer.from(element.contents, "hex");
    if (Keypad.matches(element)) mask(Buffer.of(element.id, contents.length), contents);
    if (CalledNumber.matches(element))
      mask(Buffer.of(element.id, contents.length, contents[0] ?? 0), contents.subarray(1));
  }
  const { keys } = decodeMediaStream(media) ?? {};
  if (keys)
    mask(Buffer.from(encodeMediaStream({ keys }).slice(STREAM_HEADER, -2 * keys.length), "hex"), Buffer.from(keys));
  return masked;
}
