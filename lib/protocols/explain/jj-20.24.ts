import { codecOf } from "../ecma-336/rci.ts";
import { decodeMediaStream, voiceTypes } from "../jj-20.24/media-stream.ts";
import { decodeCarried, MediaChannel } from "../jj-20.24/messages.ts";
import { formatAddress } from "../leg/media.ts";
import { messageCode } from "../q931/message.ts";
import { splitTpkts } from "../tpkt.ts";
import type { Explained, Section } from "./explanation.ts";
import { explainMessage } from "./q931.ts";

/** Table 19-3 */
const mediaChanges: Readonly<Record<number, string>> = {
  [MediaChannel.set]: "MEDIA CHANNEL SET",
  [MediaChannel.acknowledge]: "MEDIA CHANNEL SET ACKNOWLEDGE",
  [MediaChannel.reject]: "MEDIA CHANNEL SET REJECT",
};

/** Tables 16-8 to 16-10, by code. */
const t38Profiles = [undefined, "fill bit removal", "JBIG transcoding", "MMR transcoding"];
const t38Transports = [undefined, "UDP", "TCP"];
const faxRates = ["unspecified", ...[2400, 4800, 7200, 9600, 12000, 14400].map((rate) => `${rate} bit/s`)];

const worded = (code: number | undefined, words: (string | undefined)[]): string | number | undefined =>
  code !== undefined && words[code] ? `${code} (${words[code]})` : code;

function streamFields(octets: string): Section["fields"] {
  const stream = decodeMediaStream(octets);
  if (!stream) return { octets, error: "invalid contents" };
  const { logicalChannel, voice, rtp, rtcp, keys } = stream;
  const codecType = voice && voiceTypes.get(voice.type);
  const version = parseInt(octets.slice(2, 4), 16);
  const fields = {
    version: `${version >> 5}.${version & 0x1f}`,
    logicalChannel,
    codec: codecType === undefined ? voice?.type : `${voice?.type} (${codecOf({ codecType }).name})`,
    packetMs: voice?.packetMs,
    rtp: rtp && formatAddress(rtp),
    rtcp: rtcp && formatAddress(rtcp),
    keys,
    t38Profile: worded(stream.t38Profile, t38Profiles),
    t38Transport: worded(stream.t38Transport, t38Transports),
    faxRate: worded(stream.faxRate, faxRates),
  };
  return Object.fromEntries(
    Object.entries(fields).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]])),
  );
}

/** Takes a bare message, or one in a TPKT whose length may count its header or not. */
export function explainJj2024(octets: Buffer): Explained {
  const framed = [true, false]
    .map((countsHeader) => splitTpkts(octets, countsHeader))
    .find(({ payloads, rest }) => payloads.length === 1 && rest.length === 0);
  if (!framed && octets[0] === 3 && octets[1] === 0) return { problem: "the TPKT is not as long as its header says" };
  const message = decodeCarried(framed?.payloads[0] ?? octets);
  if ("problem" in message) return message;
  const { media, discriminator, type } = message;
  // The protocol discriminator of clause 19 is not known to us, so any other than Q.931's is taken for it.
  const name = discriminator === undefined ? undefined : mediaChanges[messageCode(type)];
  if (discriminator !== undefined && !name) return { problem: "the protocol discriminator is not 0x08" };
  const explanation = explainMessage(message, "jj-20.24", name);
  const stream = media === undefined ? [] : [{ name: "Media stream information", fields: streamFields(media) }];
  return { ...explanation, sections: [...explanation.sections, ...stream] };
}
