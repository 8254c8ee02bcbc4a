/** RFC 4233, with us as the application server process. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { iuaMessage, iuaPrimitive, Layer2Chart } from "../../../test/support/layer2-chart.ts";
import { iua } from "./asp.ts";
import { splitIua } from "./message.ts";

const UP = "0100030100000008";
const ACTIVE = "0100040100000018000b0008000000010001000800000001";
const [UP_ACK, DOWN_ACK, ACTIVE_ACK, INACTIVE_ACK] = ["0304", "0305", "0403", "0404"].map((code) => iuaMessage(code));
const OVERRIDDEN = iuaMessage("0001", [0x0d, "00020002"]);
const establish = (tei = 0) => iuaPrimitive("0505", tei);
const confirm = (tei = 0) => iuaPrimitive("0506", tei);
const release = (tei = 0) => iuaPrimitive("050a", tei, [0x0f, "00000001"]);
const request = (data, tei = 0) => iuaPrimitive("0501", tei, [0x0e, data]);
const indication = (data, tei = 0) => iuaPrimitive("0502", tei, [0x0e, data]);
const teiStatus = (tei, status) => iuaPrimitive("0004", tei, [0x10, `0000000${status}`]);
const error = (code, about) => iuaMessage("0000", [0x0c, `000000${code}`], [0x07, about.slice(0, 80)]);

const opened = (settings = {}) => new Layer2Chart(iua, settings).step({ kind: "opened" });
const active = (settings = {}) => opened(settings).receiveHex(UP_ACK, ACTIVE_ACK).clear();
const established = () => active().receiveHex(confirm()).clear();

describe("ASP states", () => {
  test("4.3.3: ASP Up, ASP Active and Establish Request are each repeated until they are answered", () => {
    const link = opened().advanceSeconds(4);
    expect(link.sentHex()).toEqual([UP, UP, UP]);
    expect(link.receiveHex(UP_ACK, UP_ACK).advanceSeconds(2).sentHex()).toEqual([ACTIVE, ACTIVE]);
    expect(link.receiveHex(ACTIVE_ACK, ACTIVE_ACK).advanceSeconds(5).sentHex()).toEqual([establish(), establish()]);
    expect([link.report().isUp, link.receiveHex(confirm(), confirm()).told(), link.report().isUp]).toEqual([
      false,
      ["up"],
      true,
    ]);
    expect(iua.deadlineOf(link.state)).toBeUndefined();
  });

  test.each([
    ["4.3.3.2: ASP Down Ack", DOWN_ACK, 2, UP],
    ["4.3.3.5: ASP Inactive Ack", INACTIVE_ACK, 2, ACTIVE],
    ["4.3.3.4: an override", OVERRIDDEN, 30, ACTIVE],
  ])("%s takes the link down, and we ask to come back", (_case, message, seconds, next) => {
    const link = established()
      .receiveHex(message)
      .send("aa")
      .advanceSeconds(seconds - 0.001);
    expect([link.told(), link.sentHex(), link.report().isUp]).toEqual([["down"], [], false]);
    expect(link.advanceSeconds(0.001).sentHex()).toEqual([next]);
    expect(link.receiveHex(UP_ACK, ACTIVE_ACK, confirm()).sentHex().at(-1)).toBe(request("aa"));
  });

  test.each([ACTIVE_ACK, INACTIVE_ACK, OVERRIDDEN])("4.3.3.1: %s does not stand in for ASP Up Ack", (message) => {
    expect(opened().receiveHex(message).advanceSeconds(2).sentHex()).toEqual([UP, UP]);
  });

  test("3.3.3.2: other notifications change nothing", () => {
    expect(established().receiveHex(iuaMessage("0001", [0x0d, "00010003"])).outputs).toEqual([]);
  });

  test("3.3.2.9: a heartbeat's data comes back unchanged", () => {
    const link = established().receiveHex(iuaMessage("0303", [9, "0102030405"]), iuaMessage("0303"));
    expect(link.sentHex()).toEqual([iuaMessage("0306", [9, "0102030405"]), iuaMessage("0306")]);
  });
});

describe("data links", () => {
  test("3.3.1.3: data passes both ways, and waits in order for the link", () => {
    const link = active().send("aa").send("bbbbbbbbbb").receiveHex(confirm(), indication("cc"));
    expect([link.sentHex(), link.told()]).toEqual([
      [request("aa"), request("bbbbbbbbbb")],
      ["up", "cc"],
    ]);
  });

  test("3.3.1: Establish Indication on a live link is a reset, and a released link is asked for again", () => {
    const link = established().receiveHex(iuaPrimitive("0507", 0), release());
    expect([link.told(), link.sentHex(), link.advanceSeconds(1).sentHex()]).toEqual([
      ["reset", "down"],
      [],
      [establish()],
    ]);
  });

  test("what waits is bounded, and says so", () => {
    const link = active();
    for (let n = 0; n < 257; n++) link.send("aa");
    expect(link.complaints()).toEqual(["a message was dropped: 256 are waiting for the data link"]);
  });

  test("as the network of a bus, each TEI is a data link, and 127 is Unit Data", () => {
    const link = active({ multipoint: true })
      .send("aa", 127)
      .receiveHex(indication("bb", 64))
      .send("cc", 64)
      .send("dd", 65);
    expect(link.sentHex()).toEqual([iuaPrimitive("0503", 127, [0x0e, "aa"]), request("cc", 64), establish(65)]);
    expect([link.report().teis, link.receiveHex(teiStatus(64, 1)).told()]).toEqual([
      [64],
      ["@64 up", "@64 bb", "@64 down"],
    ]);
  });

  test("3.3.3.4: as a terminal, we ask for our TEI and use it", () => {
    const link = opened({ multipoint: true, isNetwork: false })
      .receiveHex(UP_ACK)
      .clear()
      .receiveHex(ACTIVE_ACK, teiStatus(70, 0));
    link
      .receiveHex(iuaPrimitive("0504", 127, [0x0e, "aa"]))
      .send("bb")
      .receiveHex(confirm(70));
    expect([link.sentHex(), link.told()]).toEqual([
      [iuaPrimitive("0005", 0), establish(70), request("bb", 70)],
      ["aa", "up"],
    ]);
  });
});

describe("3.3.3.1: errors", () => {
  test.each([
    ["another version", "0200030400000008", "01"],
    ["another interface", iuaMessage("0506", [1, "00000002"], [5, "00010000"]), "02"],
    ["an unknown class", iuaMessage("0901"), "03"],
    ["an unknown type", iuaMessage("050b"), "04"],
    ["a message that only we may send", establish(), "06"],
    ["no DLCI", iuaMessage("0506", [1, "00000001"]), "07"],
    ["no protocol data", iuaPrimitive("0502", 0), "07"],
    ["a parameter of length 0", "010003030000000c00090000", "07"],
    ["a parameter that overruns", "010003030000000c00090010", "07"],
    ["data for the group TEI", indication("aa".repeat(100), 127), "07"],
    ["a text interface", iuaMessage("0506", [3, "6531"], [5, "00010000"]), "08"],
    ["another SAPI", iuaMessage("0506", [1, "00000001"], [5, "40010000"]), "0b"],
  ])("%s gets an Error that quotes it", (_case, message, code) => {
    const link = established().receiveHex(message);
    expect([link.sentHex(), link.told(), link.complaints().length]).toEqual([[error(code, message)], [], 1]);
  });

  test("data before we are active is unexpected", () => {
    const link = opened().receiveHex(UP_ACK).clear().receiveHex(indication("aa"));
    expect([link.sentHex(), link.told()]).toEqual([[error("06", indication("aa"))], []]);
  });

  test.each([error("0d", UP), "0200000000000008", "010000000000000c000c0010"])(
    "the Error %s is never answered",
    (message) => {
      const link = established().receiveHex(message);
      expect([link.sentHex(), link.complaints().length]).toEqual([[], 1]);
    },
  );
});

describe("on a stream", () => {
  // 3.1.4: the third's length leaves its padding out.
  const messages = [UP_ACK, indication("aabbcc"), "010003030000000d00090005aa000000", ACTIVE];

  test("the same messages come out wherever the stream is cut", () => {
    fc.assert(
      fc.property(fc.infiniteStream(fc.integer({ min: 1, max: 30 })), (sizes) => {
        const found = [];
        for (let [unread, held] = [Buffer.from(messages.join(""), "hex"), Buffer.alloc(0)]; unread.length > 0;) {
          const size = sizes.next().value;
          const { payloads, rest } = splitIua(Buffer.concat([held, unread.subarray(0, size)]));
          found.push(...payloads.map((payload) => payload.toString("hex")));
          [unread, held] = [unread.subarray(size), rest];
        }
        expect(found).toEqual(messages);
      }),
    );
  });

  test.each(["00000000", "00000004", "00000005", "00000007", "00001001", "ffffffff"])(
    "the length %s ends it, after what came before",
    (length) => {
      const { payloads, problem } = splitIua(Buffer.from(`${UP_ACK}01000303${length}`, "hex"));
      expect([payloads.length, problem]).toEqual([1, expect.stringContaining("8 to 4096")]);
    },
  );
});
