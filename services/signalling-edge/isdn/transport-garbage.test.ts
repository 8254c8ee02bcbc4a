/** Whatever comes on a transport or from a gateway, nothing throws, and what is bad is reported under the link's name. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { iuaMessage, iuaPrimitive, lapdFrame } from "../../../test/support/layer2-chart.ts";
import { hex, ie, rci, tlv, tpkt, TYPES } from "../../../test/support/qsig-agent.ts";
import { transportLink, WITH_GATEWAY } from "../../../test/support/transport-link.ts";
import { peek, transports } from "./transports.ts";

const MEDIA = "7e1340200001000104020114" + "1007007f00000b0fa0";
const SETUP = `0802000105a1${ie.speech}${ie.channel(1)}${ie.called("201")}`;
const BUS = { protocol: "dss1", rate: "basic", multipoint: true, ...WITH_GATEWAY };

const octets = (maxLength) =>
  fc.uint8Array({ maxLength, size: "max" }).map((array) => Buffer.from(array).toString("hex"));
const joined = (...parts) => fc.tuple(...parts).map((pieces) => pieces.join(""));
const oneOf = fc.constantFrom;

/** Mostly as it is, and otherwise cut short or with one octet changed. */
const damaged = (whole) =>
  fc.tuple(whole, fc.nat(5), fc.nat(), fc.nat(255)).map(([text, how, place, value]) => {
    const at = 2 * (place % (text.length / 2 || 1));
    return [text.slice(0, at), text.slice(0, at) + hex(value) + text.slice(at + 2)][how] ?? text;
  });

const element = fc.oneof(
  oneOf(ie.speech, ie.channel(1), ie.called("201"), ie.cause(16), ie.state(10), MEDIA),
  fc
    .tuple(oneOf("00", "04", "08", "0c", "18", "1c", "70", "79", "7e"), octets(8))
    .map(([id, contents]) => tlv(id, contents)),
  octets(24).map((contents) => tlv("7e", `402000${contents}`)),
);
const q931 = fc.oneof(
  oneOf(SETUP, SETUP + MEDIA, `08010105a1${ie.speech}${ie.called("201")}`),
  joined(
    oneOf("08020001", "08028001", "08020000", "080101", "080181", "0800", "41020001"),
    oneOf(...Object.values(TYPES), "20", "25", "26", "60", "79"),
    fc.array(element, { maxLength: 4 }).map((elements) => elements.join("")),
  ),
);
const tei = oneOf(0, 0, 64, 127);
const sequence = fc.nat(2);

const payloads = {
  "ecma-336": q931.map((message) => tpkt(message, rci({ host: "127.0.0.11", port: 4000 })).slice(8)),
  "jj-20.24": q931,
  lapd: fc
    .tuple(
      fc.oneof(
        fc.tuple(tei, sequence, sequence, q931).map(([to, ns, nr, message]) => `@${to} I s${ns} r${nr} =${message}`),
        fc.tuple(tei, q931).map(([to, message]) => `@${to} UI =${message}`),
        joined(
          tei.map((to) => `@${to} `),
          oneOf("SABME P", "UA F", "DM", "DM F", "DISC P", "FRMR", "XID", "RR r1", "RR r0 F", "RNR r0 P", "REJ r0"),
        ),
        joined(
          oneOf("request", "assigned", "check", "checked", "remove", "verify").map((type) => `TEI ${type} `),
          tei,
        ),
      ),
      fc.boolean(),
    )
    .map(([text, fromNetwork]) => lapdFrame(text, fromNetwork)),
  iua: fc.oneof(
    {
      weight: 3,
      arbitrary: fc
        .tuple(oneOf("0502", "0504"), tei, q931)
        .map(([code, to, message]) => iuaPrimitive(code, to, [0x0e, message])),
    },
    fc
      .tuple(oneOf("0004", "0506", "0507", "0509", "050a"), tei)
      .map(([code, to]) => iuaPrimitive(code, to, [0x10, "00000001"])),
    fc
      .tuple(oneOf("0000", "0001", "0303", "0304", "0305", "0403", "0404"), fc.nat(17), octets(6))
      .map(([code, ...parameter]) => iuaMessage(code, parameter)),
  ),
};

function expectNamed(link) {
  for (const text of link.notes()) expect(text).toMatch(/^link plant: /);
}

test.each([
  { transport: "ecma-336" },
  { transport: "jj-20.24" },
  ...["lapd", "iua"].flatMap((transport) => [
    { transport, ...WITH_GATEWAY },
    { transport, protocol: "ecma-106", side: "user" },
    { transport, ...BUS },
    { transport, ...BUS, side: "user" },
  ]),
])("no frames make the link machine throw or spin: $transport, $protocol, $side", (settings) => {
  const action = fc.oneof(
    { weight: 6, arbitrary: damaged(payloads[settings.transport]) },
    octets(40),
    oneOf(1, 5),
    oneOf("proceed", "answer").map((command) => ({ command })),
  );
  fc.assert(
    fc.property(fc.boolean(), fc.array(action, { maxLength: 20, size: "max" }), (dials, actions) => {
      const link = transportLink(settings);
      if (dials) link.dial("301");
      for (const each of actions) {
        if (typeof each === "number") link.advanceSeconds(each);
        else if (typeof each === "string") {
          peek(transports[settings.transport], Buffer.from(each, "hex"));
          link.receive(each);
        } else if (link.legId?.endsWith(".0")) link.command(each.command);
      }
      link.advanceSeconds(30);
      expectNamed(link);
    }),
    { numRuns: 60 },
  );
});

test.each([["ecma-336"], ["jj-20.24", "whole"], ["jj-20.24", "payload"], ["lapd"], ["iua"]])(
  "the splitter of %s accounts for every octet, and holds no more than one packet",
  (transport, tpktLength) => {
    const piece = fc.oneof(
      octets(12),
      oneOf("03000004", "03000000", "030000050a", "0300ffff", iuaMessage("0303"), "01000303"),
    );
    fc.assert(
      fc.property(fc.array(piece), (pieces) => {
        const stream = Buffer.from(pieces.join(""), "hex");
        const { payloads: found, rest, problem } = transports[transport].split(stream, { tpktLength });
        const header = transport === "iua" ? 0 : 4;
        expect(found.reduce((sum, { length }) => sum + header + length, rest.length)).toBe(stream.length);
        expect(problem !== undefined || rest.length < 4096).toBe(true);
      }),
    );
  },
);

test("no datagram makes MGCP reception or the link machine throw, and each answer is one line", () => {
  const junk = fc.string({ unit: "binary-ascii", maxLength: 12 });
  const line = fc.oneof(
    junk,
    oneOf(
      "",
      ".",
      "I: 1F",
      "K:",
      "RM: restart",
      "RM: forced",
      "__proto__: 1",
      "v=0",
      "c=IN IP4 127.0.0.12",
      "m=audio 4000 RTP/AVP 8",
    ),
    joined(oneOf("I:", "RM:", "c=IN IP4 ", "m=audio ", "a=rtpmap:8 ", "a=ptime:", "a=rtcp:"), junk),
  );
  const first = fc.oneof(
    junk,
    joined(
      oneOf("000", "100", "200", "250", "515", "999"),
      oneOf(" {id} OK", " {id} OK\r\nI: 1F\r\n\r\nv=0\r\nc=IN IP4 127.0.0.12"),
    ),
    joined(
      oneOf("RSIP", "DLCX", "NTFY", "AUEP"),
      oneOf(" 1 ", " 2 "),
      fc.oneof(oneOf("*", "ds/e1-1/1", "ds/e1-1/[-,1-]"), junk),
      oneOf("@gw MGCP 1.0"),
    ),
  );
  const datagram = fc.tuple(first, fc.array(line, { maxLength: 6 })).map((lines) => `${lines.flat().join("\r\n")}\r\n`);
  fc.assert(
    fc.property(fc.array(datagram, { maxLength: 8 }), (datagrams) => {
      const link = transportLink({ transport: "iua", ...WITH_GATEWAY });
      link.receive(iuaPrimitive("0502", 0, [0x0e, SETUP]));
      link.command("proceed");
      for (const text of datagrams) {
        const command = link.effects.findLast((effect) => effect.kind === "mgcp" && /^[A-Z]/.test(effect.text));
        link.datagram(text.replace("{id}", command.text.split(" ")[1]));
      }
      link.advanceSeconds(30);
      for (const answer of link.mgcp().filter((text) => /^\d/.test(text)))
        expect(answer).toMatch(/^\d{3} \d+[ -~]*\r\n$/);
      expectNamed(link);
    }),
    { numRuns: 200 },
  );
});

describe("a bad frame gets the standard's reaction, and a warning that names the link", () => {
  const notQ931 = joined(oneOf("00", "09", "ff"), octets(20));
  const undefinedControl = fc
    .nat(63)
    .map((n) => 4 * n + 3)
    .filter((code) => ![0x6f, 0x0f, 0x03, 0x43, 0x63, 0x87, 0xaf].includes(code & ~0x10));
  test.each([
    ["ecma-336", "another protocol is ignored", notQ931.map((message) => tpkt(message).slice(8)), []],
    ["ecma-336", "a QPKT that overruns is ignored", octets(20).map((rest) => `0100${rest}`), []],
    ["jj-20.24", "another protocol is ignored", notQ931, []],
    ["lapd", "a short frame is ignored", octets(2), []],
    [
      "lapd",
      "an undefined frame resets the link",
      joined(
        undefinedControl.map((code) => `0001${hex(code)}`),
        octets(9),
      ),
      ["0300000702017f"],
    ],
    [
      "lapd",
      "a bad N(R) resets the link",
      fc.integer({ min: 1, max: 127 }).map((nr) => lapdFrame(`RR r${nr}`, false)),
      ["0300000702017f"],
    ],
    [
      "lapd",
      "another protocol is acknowledged and ignored",
      notQ931.map((message) => `00010000${message}`),
      ["0300000800010102"],
    ],
    [
      "iua",
      "an unknown class gets error 3",
      fc.integer({ min: 0x600, max: 0xffff }).map((code) => iuaMessage(hex(code, 2))),
      [expect.stringMatching(/^01000000.{8}000c000800000003/)],
    ],
    ["iua", "another protocol is ignored", notQ931.map((message) => iuaPrimitive("0502", 0, [0x0e, message])), []],
  ])("%s: %s", (transport, _case, payload, frames) => {
    fc.assert(
      fc.property(payload, (bad) => {
        const link = transportLink({ transport });
        link.receive(bad);
        expect([link.frames(), link.effects]).toMatchObject([
          frames,
          [{ kind: "note", level: "warn", text: expect.stringMatching(/^link plant: /) }],
        ]);
      }),
      { numRuns: 40 },
    );
  });
});
