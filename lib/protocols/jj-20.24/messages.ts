/** JJ-20.24, 14 and 19: QSIG messages with media stream information in them, and the messages that change the media. */
import type { Rci } from "../ecma-336/rci.ts";
import { MAX_PACKET_MS } from "../ecma-336/rci.ts";
import { UserUser } from "../q931/elements.ts";
import { decodeMessage, encodeMessage, PROTOCOL_DISCRIMINATOR, type Element, type Message } from "../q931/message.ts";
import { decodeMediaStream, encodeMediaStream, NATIONAL_STANDARD, voiceTypes } from "./media-stream.ts";

/** Table 19-3. In Q.931 these codes are ALERTING, CALL PROCEEDING and PROGRESS. */
export const MediaChannel = { set: 1, acknowledge: 2, reject: 3 } as const;

const isMediaStream = (element: Element): boolean =>
  UserUser.matches(element) && element.contents.startsWith(NATIONAL_STANDARD.toString(16));

/** The media stream information is taken out of the elements. Any protocol discriminator is read. */
export function decodeCarried(octets: Buffer): Message | { problem: string } {
  const [discriminator = PROTOCOL_DISCRIMINATOR] = octets;
  const message = decodeMessage(octets, discriminator);
  if ("problem" in message) return message;
  const media = message.elements.find(isMediaStream);
  return {
    ...message,
    elements: message.elements.filter((element) => !isMediaStream(element)),
    // One that is cut short must not pass for whole.
    media: media?.truncated ? "40" : media?.contents,
    discriminator: discriminator === PROTOCOL_DISCRIMINATOR ? undefined : discriminator,
  };
}

/** A message has room for one User-user element, and the media comes first. */
export function encodeCarried(message: Message): Buffer {
  const { media: octets, elements } = message;
  if (octets === undefined) return encodeMessage(message);
  return encodeMessage({
    ...message,
    elements: [...elements.filter((element) => !UserUser.matches(element)), UserUser.of({ octets })],
  });
}

/** The mandatory elements of figure 16-4, with the codec numbered as ECMA-336 has it. */
export function readVoice(media: string | undefined): (Rci & { rtcpPort?: number }) | undefined {
  const { logicalChannel, voice, rtp, rtcp } = decodeMediaStream(media ?? "") ?? {};
  const codecType = voice && voiceTypes.get(voice.type);
  if (logicalChannel === undefined || !voice || codecType === undefined || !rtp?.port) return undefined;
  const { packetMs } = voice;
  return packetMs > 0 && packetMs <= MAX_PACKET_MS ? { ...rtp, codecType, packetMs, rtcpPort: rtcp?.port } : undefined;
}

/** `undefined` for a codec that table 16-4 does not have. */
export function writeVoice({ codecType, packetMs, host, port }: Rci, logicalChannel: number): string | undefined {
  const [type] = [...voiceTypes].find(([, known]) => known === codecType) ?? [];
  if (type === undefined) return undefined;
  return encodeMediaStream({
    logicalChannel,
    voice: { type, packetMs },
    rtp: { host, port },
    rtcp: { host, port: port + 1 },
  });
}

/** A SETUP must have it. A reply, to a SETUP that carried `sent`, may leave it to a later one. */
export function checkVoice(received: string | undefined, sent?: string): "missing" | "invalid" | undefined {
  if (received === undefined) return sent === undefined ? "missing" : undefined;
  return readVoice(received) ? undefined : "invalid";
}
