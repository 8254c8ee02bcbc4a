import { decodeIua, numberIn, splitIua, type Parameters } from "../../lib/protocols/iua/message.ts";
import type { Explained, Explanation } from "../../lib/protocols/explain/explanation.ts";
import { withQ931 } from "../../lib/protocols/explain/q931.ts";

/** RFC 4233, 3.3 */
const words: Partial<Record<keyof Parameters, Readonly<Record<number, string>>>> = {
  errorCode: {
    1: "invalid version", 2: "invalid interface identifier", 3: "unsupported message class", 4: "unsupported message type",
    5: "unsupported traffic handling mode", 6: "unexpected message", 7: "protocol error",
    8: "unsupported interface identifier type", 9: "invalid stream identifier", 10: "unassigned TEI",
    11: "unrecognized SAPI", 12: "invalid TEI, SAPI combination", 13: "refused: management blocking",
    14: "ASP identifier required", 15: "invalid ASP identifier",
  },
  status: {
    0x10002: "AS inactive", 0x10003: "AS active", 0x10004: "AS pending", 0x20001: "insufficient ASP resources",
    0x20002: "alternate ASP active", 0x20003: "ASP failure",
  },
  trafficMode: { 1: "over-ride", 2: "load-share" },
  releaseReason: { 0: "management", 1: "physical layer alarm", 2: "disconnected mode", 3: "other" },
  teiStatus: { 0: "assigned", 1: "unassigned" },
  interfaceId: {},
}; // prettier-ignore

/** "aspUpAck" is "ASP Up Ack". */
const titleOf = (type: string): string =>
  type.replace(/[A-Z]/g, " $&").replace(/^(asp|tei|.)/, (start) => start.toUpperCase());

function printed(name: keyof Parameters, value: Buffer): string {
  const number = name in words ? numberIn(value) : undefined;
  if (number === undefined) return value.toString(name === "interfaceText" ? "latin1" : "hex");
  const word = words[name]?.[number];
  const digits = name === "status" ? `${number >>> 16}/${number & 0xffff}` : String(number);
  return word ? `${digits} (${word})` : digits;
}

export function explainIua(octets: Buffer): Explained {
  // A capture may have left out the last parameter's padding.
  const { payloads, problem } = splitIua(Buffer.concat([octets], (octets.length + 3) & ~3));
  const [payload] = payloads;
  if (!payload || payload.length < octets.length)
    return { problem: (!payload && problem) || "the message is not as long as its header says" };
  const message = decodeIua(octets);
  if ("problem" in message) return message;
  const { type, protocolData, dlci, ...others } = message;
  const link = dlci && dlci.length >= 2 ? { sapi: dlci.readUInt8(0) >> 2, tei: dlci.readUInt8(1) >> 1 } : undefined;
  const fields = Object.fromEntries([
    ...Object.entries(others).map(([name, value]) => [name, printed(name as keyof Parameters, value)] as const),
    ...Object.entries(link ?? {}).map(([name, value]) => [name, String(value)] as const),
  ]);
  const title = titleOf(type);
  const explanation: Explanation = {
    title,
    facts: { protocol: "iua", message: title, iuaMessage: title, interfaceId: numberIn(others.interfaceId), ...link },
    sections: Object.keys(fields).length > 0 ? [{ name: "Parameters", fields }] : [],
  };
  return protocolData ? withQ931(explanation, protocolData) : explanation;
}
