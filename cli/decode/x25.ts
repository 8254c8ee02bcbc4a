import { HEADER } from "../../lib/protocols/frames/wire.ts";
import { Sapi } from "../../lib/protocols/q921/frame.ts";
import { decodeMaintenance, MessageType } from "../../lib/protocols/teleaction/message.ts";
import { channelOf, decodePacket, moduloOf, splitFacilities, type Body } from "../../lib/protocols/x25/packet.ts";
import { decodePvcSetup, xotEnd } from "../../lib/protocols/x25/xot.ts";
import type { Explained, Explanation, Section } from "../../lib/protocols/explain/explanation.ts";

/** A packet has one name toward the DTE and another from it, and its octets do not say which way it went. */
const names: Record<Body["type"], string> = {
  ...{ call: "INCOMING CALL / CALL REQUEST", accept: "CALL CONNECTED / CALL ACCEPTED" },
  ...{ clear: "CLEAR INDICATION / CLEAR REQUEST", clearConfirm: "CLEAR CONFIRMATION", data: "DATA" },
  ...{ rr: "RECEIVE READY", rnr: "RECEIVE NOT READY", rej: "REJECT" },
  ...{ interrupt: "INTERRUPT", interruptConfirm: "INTERRUPT CONFIRMATION" },
  ...{ reset: "RESET INDICATION / RESET REQUEST", resetConfirm: "RESET CONFIRMATION" },
  ...{ restart: "RESTART INDICATION / RESTART REQUEST", restartConfirm: "RESTART CONFIRMATION" },
  ...{
    diagnostic: "DIAGNOSTIC",
    registration: "REGISTRATION REQUEST",
    registrationConfirm: "REGISTRATION CONFIRMATION",
  },
};

export const causeNames: Record<"clear" | "reset" | "restart", Readonly<Record<number, string>>> = {
  clear: {
    ...{ 0: "DTE originated", 1: "number busy", 3: "invalid facility request", 5: "network congestion" },
    ...{ 9: "out of order", 11: "access barred", 13: "not obtainable", 17: "remote procedure error" },
    ...{ 19: "local procedure error", 25: "reverse charging not subscribed", 33: "incompatible destination" },
    ...{ 41: "fast select not subscribed" },
  },
  reset: {
    ...{ 0: "DTE originated", 1: "out of order", 3: "remote procedure error", 5: "local procedure error" },
    ...{ 7: "network congestion", 9: "remote DTE operational", 15: "network operational" },
    ...{ 17: "incompatible destination", 29: "network out of order" },
  },
  restart: { 0: "DTE originated", 1: "local procedure error", 3: "network congestion", 7: "network operational" },
};

const facilityNames: Readonly<Record<number, string>> = {
  ...{ 0x00: "Marker", 0x01: "Reverse charging and fast select", 0x02: "Throughput class", 0x03: "Closed user group" },
  ...{ 0xc6: "Network user identification", 0xc9: "Called address extension", 0xcb: "Calling address extension" },
};

const sectionOf = (name: string, fields: object): Section => ({
  name,
  fields: Object.fromEntries(
    Object.entries(fields as Record<string, string | number | Buffer | undefined>).flatMap(([field, value]) => {
      const text = Buffer.isBuffer(value) ? value.toString("hex") : String(value ?? "");
      return text === "" ? [] : [[field, text]];
    }),
  ),
});

function factsOf(body: Body): Explanation["facts"] {
  if ("called" in body) {
    const { called, calling, packetSizes, windows } = body;
    return {
      ...{ called: called || undefined, calling: calling || undefined },
      ...{ packetSizeFromCalled: packetSizes?.fromCalled, packetSizeFromCalling: packetSizes?.fromCalling },
      ...{ windowFromCalled: windows?.fromCalled, windowFromCalling: windows?.fromCalling },
    };
  }
  if ("cause" in body)
    return { cause: body.cause, causeName: causeNames[body.type][body.cause], diagnostic: body.diagnostic };
  if (body.type !== "data") return "pr" in body ? { pr: body.pr } : {};
  return { ps: body.ps, pr: body.pr, m: Number(body.more), q: Number(body.qualified), d: Number(body.delivery) };
}

/** Takes a packet bare or with its XOT header. No packet starts as that does. */
export function explainX25(octets: Buffer): Explained {
  const packet = xotEnd(octets, 0) === octets.length ? octets.subarray(HEADER) : octets;
  const header = { lcn: channelOf(packet), modulo: moduloOf(packet) };
  const setup = decodePvcSetup(packet);
  if (setup) {
    const { status, initiator, responder, incoming, outgoing } = setup;
    const sections = Object.entries({
      Initiator: initiator,
      Responder: responder,
      Incoming: incoming,
      Outgoing: outgoing,
    });
    return {
      title: `PVC SETUP, status ${status}`,
      facts: { protocol: "x25", message: "PVC SETUP", ...header, status },
      sections: sections.map(([name, fields]) => sectionOf(name, fields)),
    };
  }
  const body = decodePacket(packet);
  if (body.type === "fault") return { problem: body.problem };
  const facts = { ...header, ...factsOf(body) };
  const facilities = "facilities" in body ? (splitFacilities(body.facilities) ?? []) : [];
  return {
    title: `${names[body.type]}, logical channel ${header.lcn}`,
    facts: { protocol: "x25", message: names[body.type], ...facts },
    sections: [
      sectionOf("Packet", facts),
      ...facilities.map((facility) => sectionOf(facilityNames[facility[0] ?? 0] ?? "Facility", { octets: facility })),
      ...("userData" in body && body.userData?.length ? [sectionOf("User data", { octets: body.userData })] : []),
    ],
  };
}

/** A LAPD frame with the X.25 packet or the maintenance message that it carries, if it has one. */
export function withPacket(
  frame: Explanation,
  sapi: number,
  type: string,
  information: Buffer,
): Explanation | undefined {
  const carries = (name: string, sections: Section[], facts = {}): Explanation => ({
    title: `${frame.title}: ${name}`,
    facts: { ...facts, ...frame.facts, message: name },
    sections: [...frame.sections, ...sections],
  });
  if (sapi === Sapi.packet && type === "I") {
    const packet = explainX25(information);
    return "problem" in packet ? undefined : carries(String(packet.facts.message), packet.sections, packet.facts);
  }
  const isMaintenance = type === "UI" && (sapi === Sapi.packet || sapi === Sapi.teleaction);
  const message = isMaintenance ? decodeMaintenance(sapi, information) : undefined;
  if (!message) return undefined;
  const { type: code, dlci, ...fields } = message;
  const name =
    code === MessageType.report ? "REPORT" : code === MessageType.loopRequest ? "LOOP REQUEST" : "LOOP RESPONSE";
  return carries(name, [sectionOf("Maintenance", { lic: dlci?.lic, ...fields })]);
}
