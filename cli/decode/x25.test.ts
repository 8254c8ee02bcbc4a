import fc from "fast-check";
import { expect, test } from "vitest";
import { phiElementsIn, userUser } from "../../lib/protocols/phi/elements.ts";
import { decodeMaintenance, encodeMaintenance } from "../../lib/protocols/teleaction/message.ts";
import { decodePacket, NO_FACTS } from "../../lib/protocols/x25/packet.ts";
import { encodePvcSetup } from "../../lib/protocols/x25/xot.ts";
import { tshark } from "../../test/support/capture.ts";
import { hex, Net, terminalOn } from "../../test/support/packet-net.ts";
import { anyPacket } from "../../test/support/x25-packets.ts";
import { lapbLane } from "../../lib/protocols/frames/line.ts";
import { Wire } from "../../lib/protocols/frames/wire.ts";
import { explainLapd } from "./lapd.ts";
import { explainX25 } from "./x25.ts";

const sizes = { packetSizes: { fromCalled: 256, fromCalling: 64 }, windows: { fromCalled: 7, fromCalling: 3 } };
const data = { type: "data", ps: 5, pr: 6, more: true, qualified: true, delivery: false, userData: hex("4142") };
/** Each body, with what tshark must say of it: its type, and then the other fields that it has. */
const packets = [
  [{ type: "call", ...NO_FACTS, called: "26011", calling: "3110", ...sizes }, "0x0b 26011 3110 8 6 7 3"],
  [{ type: "accept", ...NO_FACTS }, "0x0f"],
  [{ type: "clear", cause: 17, diagnostic: 64 }, "0x13 0x11 64"],
  [{ type: "clearConfirm" }, "0x17"],
  [data, "0x00 1 1"],
  [{ type: "rr", pr: 3 }, "0x01"],
  [{ type: "rnr", pr: 4 }, "0x05"],
  [{ type: "interrupt", userData: hex("ff") }, "0x23"],
  [{ type: "interruptConfirm" }, "0x27"],
  [{ type: "reset", cause: 5, diagnostic: 1 }, "0x1b 0x05 1"],
  [{ type: "resetConfirm" }, "0x1f"],
  [{ type: "restart", cause: 7, diagnostic: 0 }, "0xfb 0x07 0"],
  [{ type: "restartConfirm" }, "0xff"],
];
const inXot = (packet) => Buffer.concat([Buffer.of(0, 0, 0, packet.length), packet]);

test("tshark reads each packet that we send, in both modulos, a PVC setup, and LAPB", async () => {
  const limit = { window: 2, packetSize: 128 };
  const ends = { initiator: { name: "till", channel: 1 }, responder: { name: "Serial0", channel: 5 } };
  const setup = encodePvcSetup({ modulo: 8, status: 0, ...ends, incoming: limit, outgoing: limit });
  const net = new Net();
  const terminals = [];
  const end = (isDce) => (port) => {
    const wire = new Wire(net.engine, port);
    terminals.push(terminalOn(lapbLane(wire, isDce)));
    return wire;
  };
  net.connect("lapb", { dce: end(true), dte: end(false) });
  terminals[0].link.open();
  net.run(1);
  const lapb = net.log.filter(({ from }) => from === "dce").map(({ frame }) => ["lapb", frame]);
  const x25 = [
    "type",
    "called_address",
    "calling_address",
    "facility.packet_size.called_dte",
    "facility.packet_size.calling_dte",
  ];
  x25.push(
    "window_size.called_dte",
    "window_size.calling_dte",
    "clear_cause",
    "reset_cause",
    "restart_cause",
    "diagnostic",
  );
  x25.push("m", "q");
  const fields = [
    ...[
      "_ws.col.Info",
      "_ws.malformed",
      "lapb.address",
      "lapb.control",
      "x25.lcn",
      ...x25.map((name) => `x25.${name}`),
    ],
    ...["init_itf_name", "init_lcn", "resp_itf_name", "resp_lcn", "send_inc_window"].map((name) => `xot.pvc.${name}`),
  ];
  const sent = [8, 128].flatMap((modulo) => packets.map(([body]) => ["xot", inXot(anyPacket(modulo, 0x123, body))]));
  const rows = await tshark([...sent, ["xot", inXot(setup)], ...lapb], "frame", fields, "QSIG", [
    "-o",
    "x25.reassemble:FALSE",
    "-o",
    "xot.x25_desegment:FALSE",
  ]);
  const expected = packets.map(([, text]) => (/^0xf/.test(text) ? text : `291 ${text}`));
  expect(rows.map((row) => row.slice(1).filter(Boolean).join(" "))).toEqual([
    ...[...expected, ...expected, "1 0xf5 till 1 Serial0 5 2"],
    ...["0x03 0x3f", "0x03 0x20 0xfb 0x00 0"],
  ]);
  const summaries = rows.map(([summary]) => summary.replace(/ +/g, " ")).filter((summary) => summary.includes("P(R)"));
  const flow = ["RR VC:291 P(R):3", "RNR VC:291 P(R):4"];
  expect(summaries.toSpliced(3, 1)).toEqual(["Data VC:291 P(S):5 P(R):6 M", ...flow, ...flow]);
  // tshark 4.0 swaps the two numbers of a modulo 128 data packet. Linux and xotpad have P(S) first, as we do.
  expect(anyPacket(128, 0x123, data)).toEqual(hex("a123 0a 0d 4142"));
});

test("each packet is read back as it was written", () => {
  for (const modulo of [8, 128])
    for (const [body] of packets) expect(decodePacket(anyPacket(modulo, 1, body))).toMatchObject(body);
});

test("pbx decode explains a packet, bare, in XOT and in LAPD, and says what is wrong with one", () => {
  const facts = { message: "INCOMING CALL / CALL REQUEST", lcn: 2, called: "123", calling: "45", windowFromCalled: 4 };
  const call = "10020b 23 123450 03 430402 c0";
  expect(explainX25(hex(call)).facts).toMatchObject(facts);
  expect(explainX25(inXot(hex(call))).facts).toMatchObject(facts);
  expect(explainLapd(hex(`4003 0000 ${call}`)).facts).toMatchObject({ ...facts, protocol: "lapd", sapi: 16 });
  expect(explainLapd(hex("300303 110b 140100")).title).toBe("UI, SAPI 12, TEI 1: REPORT");
  expect(explainX25(hex("10020b 23 12"))).toEqual({ problem: "the addresses run past the end" });
  fc.assert(
    fc.property(
      fc.constantFrom("", "10010b", "1001130000", "1001f581"),
      fc.uint8Array({ maxLength: 30 }),
      (head, rest) => {
        const result = explainX25(Buffer.concat([hex(head), rest]));
        expect("problem" in result || "title" in result).toBe(true);
      },
    ),
  );
});

test.each([
  ["13.2.1", { dlci: { sapi: 16, lic: 0x1fffff } }, "60 0104 40fefeff"],
  ["13.2.1", { dlci: { sapi: 16, lic: (1 << 14) | (2 << 7) | 3 } }, "60 0104 40020407"],
  ["13.2.2 and 13.2.3", { bdReference: 0x1234, fhReference: 7 }, "60 02021234 030107"],
  ["13.2.4", { tei: 63 }, "60 04013f"],
  ["13.2.5", { isSemiPermanent: true }, "60 050181"],
])("PHI elements: ETS 300 099, %s", (_clause, elements, octets) => {
  const element = { codeset: 0, id: 0x7e, contents: octets.replaceAll(" ", "") };
  expect(userUser(elements)).toEqual(element);
  expect(phiElementsIn({ elements: [element] })).toEqual(elements);
});

test.each([
  [
    "EN 301 145-1, table 1",
    12,
    { type: 9, originator: 0x60, destination: 0x0f, diagnostic: 0, testData: hex("ab") },
    "1109 110160 12010f 130100 1601ab",
  ],
  [
    "EN 301 145-1, table 2",
    12,
    { type: 10, originator: 0x60, destination: 0x80, diagnostic: 2 },
    "110a 110160 120180 130102",
  ],
  [
    "EN 301 145-1, table 3",
    12,
    { type: 11, dlci: { sapi: 12, lic: 1 }, reportType: 0x42, terminalData: hex("01") },
    "110b 010430000003 140142 150101",
  ],
  [
    "ETS 300 099, table K.2",
    16,
    { type: 10, originator: 0x40, destination: 2, diagnostic: 0x81, testData: hex("ab") },
    "110a 40 02 81 ab",
  ],
])("maintenance messages: %s", (_table, sapi, message, octets) => {
  expect(encodeMaintenance(sapi, message)).toEqual(hex(octets));
  expect(decodeMaintenance(sapi, hex(octets))).toEqual(message);
});
