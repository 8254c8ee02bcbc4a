/** H.225.0, 7.2: Q.931's format, except that the User-user element has two octets of length. */
import { decode, encode } from "../per/types.ts";
import { UserUser } from "../q931/elements.ts";
import { decodeMessage, encodeMessage, type Message } from "../q931/message.ts";
import { UserInformation, type Pdu } from "./user-information.ts";

/** 7.2.2.31: the contents are ASN.1. */
const ASN1_CODED = "05";

export interface H225Message extends Message {
  pdu?: Pdu;
  /** Why its User-user element cannot be read. */
  flaw?: string;
}

/** A `problem` leaves not even a call reference. */
export function decodeH225(octets: Buffer): H225Message | { problem: string } {
  let at = 3 + (octets[1] ?? 0);
  while (at < octets.length && octets[at] !== UserUser.id)
    at += octets.readUInt8(at) & 0x80 ? 1 : 2 + (octets[at + 1] ?? 0);
  const end = at + 3 + 256 * (octets[at + 1] ?? 0) + (octets[at + 2] ?? 0);
  const message = decodeMessage(Buffer.concat([octets.subarray(0, at), octets.subarray(end)]));
  if ("problem" in message || at === octets.length) return message;
  if (end > octets.length) return { ...message, flaw: "an element is cut short" };
  const contents = octets.toString("hex", at + 3, end);
  if (!contents.startsWith(ASN1_CODED)) return { ...message, flaw: "the User-user element is not ASN.1" };
  const { value, problem } = decode(UserInformation, contents.slice(2));
  return { ...message, pdu: value?.pdu, flaw: problem };
}

export function encodeH225(message: Message & { pdu: Pdu }): Buffer {
  const contents = Buffer.from(ASN1_CODED + encode(UserInformation, { pdu: message.pdu }), "hex");
  return Buffer.concat([
    encodeMessage(message),
    Buffer.from([UserUser.id, contents.length >> 8, contents.length & 0xff]),
    contents,
  ]);
}

type Bodies = NonNullable<Pdu["body"][keyof Pdu["body"]]>;
type Field<Name extends string, Body = Bodies> = Body extends unknown
  ? Name extends keyof Body
    ? Body[Name]
    : never
  : never;

/** A field that several bodies have. */
export const fieldOf = <Name extends string>({ pdu }: H225Message, name: Name): Field<Name> | undefined =>
  (Object.values(pdu?.body ?? {})[0] as Record<string, Field<Name>> | null | undefined)?.[name];
