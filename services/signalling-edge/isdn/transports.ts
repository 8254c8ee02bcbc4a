/** The ways in which an ISDN link reaches us over TCP. */
import type { IsdnLink, IsdnTransport } from "../../../lib/platform/directory/model.ts";
import { decodeQpkt, frame } from "../../../lib/protocols/ecma-336/framing.ts";
import { checkRci, decodeRci, encodeRci, type Rci } from "../../../lib/protocols/ecma-336/rci.ts";
import { iua } from "../../../lib/protocols/iua/asp.ts";
import { splitIua } from "../../../lib/protocols/iua/message.ts";
import * as jj from "../../../lib/protocols/jj-20.24/messages.ts";
import { lapd } from "../../../lib/protocols/q921/lapd.ts";
import type { Layer2 } from "../../../lib/protocols/q921/service.ts";
import type { LinkProfile } from "../../../lib/protocols/q931/dialect.ts";
import { decodeMessage, encodeMessage, type Message } from "../../../lib/protocols/q931/message.ts";
import { splitTpkts, tpkt, type Split } from "../../../lib/protocols/tpkt.ts";

interface Stream {
  /** For messages. */
  title: string;
  split(stream: Buffer, link: IsdnLink): Split;
}

/** The connection is the data link, and each message may say where its call's RTP goes. */
export interface MessageTransport extends Stream {
  read(payload: Buffer): Message | { problem: string };
  write(message: Message, link: IsdnLink): Buffer;
  checkMedia: LinkProfile["checkMedia"];
  readMedia(media: string | undefined): (Rci & { rtcpPort?: number }) | undefined;
  writeMedia(rci: Rci, channel: number): string | undefined;
  /** Media goes in each reply but SETUP ACKNOWLEDGE, and the latest counts. Otherwise it goes in the first alone. */
  repeatsMedia: boolean;
}

/** The connection carries data links, and the B-channels are reached through a gateway. */
export interface FrameTransport extends Stream {
  layer2: Layer2<unknown>;
  wrap(payload: Buffer): Buffer;
}

export type Transport = MessageTransport | FrameTransport;

const countsHeader = ({ tpktLength }: IsdnLink): boolean => tpktLength !== "payload";

export const transports: Readonly<Record<IsdnTransport, Transport>> = {
  "ecma-336": {
    title: "ECMA-336",
    split: (stream) => splitTpkts(stream),
    read(payload) {
      const qpkt = decodeQpkt(payload);
      const message = qpkt ? decodeMessage(qpkt.message) : { problem: "the QPKT is longer than its TPKT" };
      return "problem" in message || !qpkt?.rci.length ? message : { ...message, media: qpkt.rci.toString("hex") };
    },
    write: (message) => frame(encodeMessage(message), Buffer.from(message.media ?? "", "hex")),
    checkMedia: checkRci,
    readMedia: (media) => decodeRci(Buffer.from(media ?? "", "hex")),
    writeMedia: (rci) => encodeRci(rci).toString("hex"),
    repeatsMedia: false,
  },
  "jj-20.24": {
    title: "JJ-20.24",
    split: (stream, link) => splitTpkts(stream, countsHeader(link)),
    read: jj.decodeCarried,
    write: (message, link) => tpkt(jj.encodeCarried(message), countsHeader(link)),
    checkMedia: jj.checkVoice,
    readMedia: jj.readVoice,
    writeMedia: jj.writeVoice,
    repeatsMedia: true,
  },
  lapd: { title: "LAPD", split: (stream) => splitTpkts(stream), layer2: lapd, wrap: (payload) => tpkt(payload) },
  iua: { title: "IUA", split: splitIua, layer2: iua, wrap: (payload) => payload },
};

/** The layer 3 message in a payload, if it has a whole one. */
export function peek(transport: Transport, payload: Buffer): Message | undefined {
  const message =
    "read" in transport ? transport.read(payload) : decodeMessage(transport.layer2.peek(payload) ?? Buffer.alloc(0));
  return "problem" in message ? undefined : message;
}
