import { formatAddress } from "../leg/media.ts";
import type { NameAddress } from "../sip/grammar.ts";
import { isRequest, parseMessage } from "../sip/message.ts";
import { readSdp, sdpIn } from "../sip/sdp.ts";
import type { Explanation, Section } from "./explanation.ts";

const SHOWN_APART: readonly string[] = ["from", "to"];

function party(name: string, { name: displayName, uri, parameters: { tag } }: NameAddress): Section {
  return { name, fields: { ...(displayName && { name: displayName }), uri, ...(tag && { tag }) } };
}

export function mediaSection(sdp: string): Section {
  const audio = readSdp(sdp);
  if (!audio)
    return {
      name: "SDP",
      fields: {
        streams: sdp.match(/^m=[^\r\n]*/gm)?.join("; ") ?? "none",
        note: "there is no RTP or SRTP audio stream",
      },
    };
  const codecs = [...audio.codecs, ...audio.telephoneEvents].map(
    ({ name, clockRate, payloadType }) => `${name}/${clockRate} (${payloadType})`,
  );
  return {
    name: "SDP",
    fields: {
      audio: formatAddress(audio),
      codecs: codecs.join(", "),
      packetMs: String(audio.packetMs),
      direction: audio.direction,
      ...(audio.crypto && { srtp: audio.crypto.suite }),
    },
  };
}

export function explainSip(octets: Buffer): Explanation | { problem: string } {
  // An editor may have taken the carriage returns out, and with them the truth of Content-Length.
  const message = parseMessage(
    octets.includes("\r") ? octets : Buffer.from(octets.toString("latin1").replaceAll("\n", "\r\n"), "latin1"),
  );
  if ("problem" in message) return message;
  const { method, callId, cseq, from, to } = message;
  const line = isRequest(message)
    ? { message: method, uri: message.uri }
    : { message: `${message.status} ${message.reason}`, status: message.status };
  const headers = Object.entries(message.headers).flatMap(([name, values = []]) =>
    SHOWN_APART.includes(name) ? [] : [[name, values.join(", ")] as const],
  );
  const sdp = sdpIn(message);
  return {
    title: isRequest(message) ? `${method} ${message.uri}` : `${line.message}, to ${method}`,
    facts: { protocol: "sip", ...line, method, callId, cseq, from: from.uri, to: to.uri },
    sections: [
      party("From", from),
      party("To", to),
      { name: "Headers", fields: Object.fromEntries(headers) },
      ...(sdp ? [mediaSection(sdp)] : []),
    ],
  };
}
