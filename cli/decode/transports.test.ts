/** `pbx decode` for what carries Q.931, and for its dialects. */
import { existsSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { iuaMessage, iuaPrimitive } from "../../test/support/layer2-chart.ts";
import { ie } from "../../test/support/qsig-agent.ts";
import { pbx } from "../../test/support/stack.ts";
import { explainIua } from "./iua.ts";
import { explainJj2024 } from "../../lib/protocols/explain/jj-20.24.ts";
import { explainLapd } from "./lapd.ts";
import { explainQ931 } from "../../lib/protocols/explain/q931.ts";

/** Each message's sections are by name. */
async function decode(protocol, ...lines) {
  const flags = protocol ? ["--as", protocol] : [];
  const { code, stdout, stderr } = await pbx(["decode", ...flags, "--json", "-"], { input: lines.join("\n") });
  const messages = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const byName = (elements = []) => Object.fromEntries(elements.map(({ name, fields }) => [name, fields]));
  return { code, stderr, messages: messages.map(({ elements, ...facts }) => ({ ...facts, ...byName(elements) })) };
}

const SETUP = `08010105${ie.speech}${ie.called("201")}`;

test("lapd: the address, the control field, TEI management and the Q.931 inside", async () => {
  const { code, stderr, messages } = await decode(
    "lapd",
    `00810a07${SETUP}`,
    "fcff030f123401ff",
    "0300000702017f",
    "40810000100b",
    "00010000ff",
    "0001e3",
    "00",
  );
  expect(messages).toMatchObject([
    {
      protocol: "lapd",
      frame: "I",
      sapi: 0,
      cr: 0,
      tei: 64,
      ns: 5,
      nr: 3,
      pollFinal: 1,
      message: "SETUP",
      called: "201",
    },
    { frame: "UI", message: "identity request", "TEI management": { referenceNumber: "4660", actionIndicator: "127" } },
    { message: "SABME", cr: 1 },
    { Address: { sapi: "16 (X.25)" }, Information: { octets: "100b" } },
    { Information: { error: "the protocol discriminator is not 0x08" } },
    { line: 6 },
    { line: 7 },
  ]);
  expect([code, stderr.split("\n")[0]]).toEqual([1, "-:6: the control field 0xe3 is undefined"]);
});

test("iua: the parameters in words, and the Q.931 inside", async () => {
  const data = iuaPrimitive("0502", 64, [0x0e, SETUP]);
  const others = [
    iuaMessage("0304"),
    iuaMessage("0001", [0x0d, "00020002"]),
    iuaMessage("0000", [0x0c, "0000000d"]),
    iuaPrimitive("050a", 0, [0x0f, "00000001"]),
  ];
  expect((await decode("iua", data, ...others, data.slice(0, -8), data + data)).messages).toMatchObject([
    {
      protocol: "iua",
      iuaMessage: "Data Indication",
      interfaceId: 1,
      sapi: 0,
      tei: 64,
      message: "SETUP",
      called: "201",
    },
    { message: "ASP Up Ack" },
    { Parameters: { status: "2/2 (alternate ASP active)" } },
    { Parameters: { errorCode: "13 (refused: management blocking)" } },
    { Parameters: { releaseReason: "1 (physical layer alarm)" } },
    { error: "the message is not as long as its header says" },
    { error: "the message is not as long as its header says" },
  ]);
});

test.each(["mgcp", undefined])(
  "mgcp, with --as %s: each message of a datagram, and the line of a bad one",
  async (protocol) => {
    const sdp = ["", "v=0", "c=IN IP4 127.0.0.12", "m=audio 4000 RTP/AVP 8"];
    const { stderr, messages } = await decode(
      protocol,
      "RSIP 9 *@gw MGCP 1.0",
      "RM: restart",
      ".",
      "oops",
      ".",
      "200 7 OK",
      "I: 1F",
      ...sdp,
    );
    expect(stderr).toBe("-:4: the first line has no transaction id\n");
    expect(messages).toMatchObject([
      {
        message: "RestartInProgress",
        verb: "RSIP",
        endpoint: "*@gw",
        transaction: 9,
        Parameters: { RestartMethod: "restart" },
      },
      { line: 4 },
      { code: 200, Parameters: { ConnectionId: "1F" }, SDP: { audio: "127.0.0.12:4000" } },
    ]);
  },
);

test("ecma-106: its own causes and Connected address", async () => {
  expect(
    (await decode("ecma-106", `08018145${ie.cause(35)}`, `08018145${ie.cause(1)}`, "080181070c0481333031")).messages,
  ).toMatchObject([
    { cause: 35, Cause: { value: "35 (destination not obtainable)" } },
    { Cause: { value: "1" } },
    { message: "CONNECT", "Connected address": { digits: "301" } },
  ]);
});

test("jj-20.24: annexes D, I and J, bare or in a TPKT of either length", async () => {
  const [name, keys] = ["Media stream information", "080200017b7e06402000600131"];
  const { messages } = await decode(
    "jj-20.24",
    "08020001057e1c40200001000104020b28100700ac100101dac0110700ac100101dac1",
    "41020001017e0c402000050101060101070100",
    ...[`03000011${keys}`, `0300000d${keys}`, `03000020${keys}`, "08020001057e0440200004"],
  );
  expect(messages).toMatchObject([
    {
      [name]: {
        version: "1.0",
        logicalChannel: "1",
        codec: "11 (G729)",
        packetMs: "40",
        rtp: "172.16.1.1:56000",
        rtcp: "172.16.1.1:56001",
      },
    },
    {
      message: "MEDIA CHANNEL SET",
      [name]: { t38Profile: "1 (fill bit removal)", t38Transport: "1 (UDP)", faxRate: "0 (unspecified)" },
    },
    { message: "INFORMATION", [name]: { keys: "1" } },
    { message: "INFORMATION", [name]: { keys: "1" } },
    { error: "the TPKT is not as long as its header says" },
    { [name]: { error: "invalid contents" } },
  ]);
});

test("the help names each protocol, and the text form has both layers in its title", async () => {
  expect((await pbx(["decode", "--help"])).stdout).toMatch(/"ecma-106",\s+"jj-20.24",\s+"lapd",\s+"iua",\s+"mgcp"/);
  const { stdout } = await pbx(["decode", "--as", "lapd", "-"], { input: `02ff03${SETUP}` });
  expect(stdout).toMatch(/^UI, SAPI 0, TEI 127: SETUP, call reference 1 from its originator\n {2}Address\n/);
});

test("no octets make a decoder throw", () => {
  const start = fc.constantFrom("", "00010000", "fcff030f", "0100050200000010", "08010105", "080101057e0a402000");
  fc.assert(
    fc.property(start, fc.uint8Array(), (head, tail) => {
      const octets = Buffer.concat([Buffer.from(head, "hex"), tail]);
      for (const result of [
        explainLapd(octets),
        explainIua(octets),
        explainJj2024(octets),
        explainQ931(octets, "ecma-106"),
      ])
        expect(result.title ?? result.problem).toBeTypeOf("string");
    }),
  );
});

/** Frames from real equipment, which are not ours to ship. */
const FRAMES = `${process.env.FIELD_CORPUS ?? "../shared/field"}/lapd.jsonl`;

test.runIf(existsSync(FRAMES))("each LAPD frame of the field corpus is read as tshark reads it", async () => {
  const all = readFileSync(FRAMES, "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const { code, messages } = await decode("lapd", ...all.map(({ hex }) => hex));
  const read = messages.map(({ sapi, cr, tei, format, pollFinal, frame, nr }) => {
    const control = `${format}${pollFinal ? " P" : ""}, func=${frame}${nr === undefined ? "" : `, N(R)=${nr}`}`;
    return { sapi, cr, tei, control, n_r: nr };
  });
  // tshark ends with the field's raw value.
  const expected = all.map((entry) => ({ ...entry.expect, control: entry.expect.control.replace(/ \(0x\w+\)$/, "") }));
  expect([code, read]).toEqual([0, expected]);
});
