/** ETS 300 102-1, 5.5, 5.8 and annex K: restart, errors, status, the data link and segmentation. */
import { describe, expect, test } from "vitest";
import { hex, ie, isdnLink, linkIn, tlv } from "../../../test/support/isdn-link.ts";

/** What the peer and call control have had, and whether the log has a warning that names the link. */
const outcome = (link) => [...link.chart(), link.warnings().length > 0];
const status = (link, state, cause = 30) => link.receive("STATUS", [ie.cause(cause), ie.state(state)]);
const [UNKNOWN, MUST_KNOW, BAD_CAUSE] = [tlv("55", "00"), tlv("0e", "00"), tlv("08", "81")];

describe.each(["primary", "user", "basic"])("D10: restart as %s", (kind) => {
  function quarantined() {
    const link = linkIn(kind, "releasing", { channels: 1 });
    link.advanceSeconds(8);
    return link;
  }
  const isUsable = (link) => (link.quiet().dial(), link.sent().includes("SETUP"));

  test("5.3.3 and 5.5.1: after the second T308 the channel is restarted, and is free once that is acknowledged", () => {
    const link = quarantined();
    expect(link.messages()).toMatchObject([{ type: "RELEASE" }, { type: "RESTART", reference: 0, channel: 1 }]);
    link.setup([], { channel: link.channel(1, true) });
    expect([link.sent(), isUsable(link)]).toEqual([["RELEASE COMPLETE #44"], false]);
    link.receiveGlobal("RESTART ACKNOWLEDGE", [link.channel(1, true), ie.restart(0)]);
    expect(isUsable(link)).toBe(true);
  });

  test("5.5.1: T316 repeats RESTART once, and then the channel is out of service", () => {
    const link = quarantined().quiet();
    link.advanceSeconds(119.9);
    expect(link.sent()).toEqual([]);
    link.advanceSeconds(1000);
    expect([...outcome(link), isUsable(link)]).toEqual([["RESTART"], [], true, false]);
  });

  test("5.8.3.2 f and 5.8.11: in Restart Request, STATUS gives that state, and a peer in another one is logged", () => {
    const link = quarantined().quiet();
    link.receiveGlobal("STATUS", [ie.cause(101), ie.state(0)]);
    expect(outcome(link)).toEqual([[], [], true]);
    link.receiveGlobal("ALERTING", []);
    expect(link.messages()).toMatchObject([{ label: "STATUS #81", state: 0x3d }]);
  });

  test.each([6, 7])("5.5.2: class %i clears every call, and is acknowledged with no call too", (restartClass) => {
    const link = linkIn(kind, "active");
    link.dial();
    link.quiet();
    for (let n = 0; n < 2; n++) link.receiveGlobal("RESTART", [ie.restart(restartClass)]);
    expect(link.chart()).toEqual([Array(2).fill("RESTART ACKNOWLEDGE"), Array(2).fill("released #41")]);
  });
});

describe.each(["primary", "user"])("D12: errors as %s", (kind) => {
  test("D10, 5.5.2: one RESTART of several channels resets those, with one acknowledgement", () => {
    const link = isdnLink(kind);
    for (const n of [1, 2, 3]) link.setup([], { channel: ie.channel(n), reference: n });
    const list = tlv("18", "a9830183");
    link.quiet().receiveGlobal("RESTART", [list, ie.restart(0)]);
    expect(link.messages()).toMatchObject([{ hex: `080280004e${list}${ie.restart(0)}` }]);
    link.call.reference = 2;
    expect([link.told(), link.reportedState()]).toEqual([Array(2).fill("released #41"), kind === "user" ? 6 : 1]);
  });

  test.each([
    ["5.8.1: another discriminator", "0902000175"],
    ["5.8.2: no message type", "08020001"],
    ["5.8.3.1: spare bits in the reference's length", "0812000175"],
    ["5.8.3.1: a reference that is too long", "080300000175"],
    ["5.8.3.1: the dummy reference", "080075"],
    ["5.8.3.2 d: SETUP with the flag set", `0802800905${ie.speech}`],
    ["5.8.3.2 e: SETUP for a live call", `0802000105${ie.speech}`],
    ["5.5.1: an acknowledgement of no RESTART", `080280004e${ie.restart(7)}`],
  ])("%s is ignored, and logged", (_case, message) => {
    const link = linkIn(kind, "active");
    link.receiveHex(message);
    expect([...outcome(link), link.reportedState()]).toEqual([[], [], true, 10]);
  });

  test.each([
    ["5.8.3.2 f", "SETUP", [ie.speech], "STATUS #81"],
    ["5.8.3.2 f", "RELEASE COMPLETE", [], "STATUS #81"],
    ["5.8.6.1", "RESTART", [], "STATUS #96"],
    ["5.5.1", "RESTART", [ie.restart(0)], "STATUS #96"],
    ["5.8.6.2", "RESTART", [ie.restart(3)], "STATUS #100"],
  ])("%s: %s %j on the global reference gets %s", (_clause, type, elements, answer) => {
    const link = linkIn(kind, "active");
    link.receiveGlobal(type, elements);
    expect(outcome(link)).toEqual([[answer], [], true]);
  });

  test.each([
    ["5.8.4", "RELEASE", [ie.cause(17)], ["RELEASE COMPLETE"], 17],
    ["5.8.4", "RELEASE COMPLETE", [ie.cause(17)], [], 17],
    ["5.8.4", "RELEASE COMPLETE", [], [], kind === "user" ? 31 : 111],
    ["5.8.6.1", "DISCONNECT", [], ["RELEASE #96"], 31],
    ["5.8.6.1", "RELEASE", [], ["RELEASE COMPLETE #96"], 31],
    ["5.8.6.2", "DISCONNECT", [BAD_CAUSE], ["RELEASE #100"], 31],
    ["5.8.6.2", "DISCONNECT", [tlv("08", "8191".padEnd(62, "0"))], ["RELEASE #100"], 31],
    ["5.8.6.2", "RELEASE", [BAD_CAUSE], ["RELEASE COMPLETE #100"], 31],
    ["5.8.7.1", "DISCONNECT", [ie.cause(17), MUST_KNOW], ["RELEASE #96"], 31],
    ["5.8.7.1 a", "DISCONNECT", [ie.cause(17), UNKNOWN], ["RELEASE #99"], 17],
    ["5.8.7.1 b", "RELEASE", [ie.cause(17), UNKNOWN], ["RELEASE COMPLETE #99"], 17],
    ["5.8.7.1 c", "RELEASE COMPLETE", [ie.cause(17), UNKNOWN], [], 17],
    ["5.8.7.2", "DISCONNECT", [ie.cause(17), tlv("1e", "81")], ["RELEASE"], 17],
  ])("%s: %s %j on an active call", (_clause, type, elements, sent, cause) => {
    const link = linkIn(kind, "active");
    link.receive(type, elements);
    expect(outcome(link)).toEqual([sent, [`released #${cause}`], true]);
  });

  test.each([[[]], [[BAD_CAUSE]]])("5.8.6: RELEASE COMPLETE %j refuses our SETUP with 31", (elements) => {
    const link = linkIn(kind, "offered");
    link.receive("RELEASE COMPLETE", elements);
    expect(outcome(link)).toEqual([[], ["released #31"], true]);
  });

  test.each([
    ["5.8.6.1", [], 96],
    ["4.5.1", ["0400"], 96],
    ["5.8.6.2", ["040180"], 100],
    ["5.8.6.2", ["04058090"], 100],
    ["5.8.7.1", [ie.speech, MUST_KNOW], 96],
  ])("%s: SETUP %j is refused with %i", (_clause, elements, cause) => {
    const link = isdnLink(kind);
    link.receive("SETUP", elements);
    expect([...outcome(link), link.reportedState()]).toEqual([[`RELEASE COMPLETE #${cause}`], [], true, 0]);
  });

  test.each([
    ["5.8.6.1", "PROGRESS", [], 96],
    ["5.8.6.1", "NOTIFY", [], 96],
    ["5.8.6.1", "STATUS", [ie.state(0)], 96],
    ["5.8.6.2", "PROGRESS", [tlv("1e", "81")], 100],
    ["5.8.7.1", "CONNECT", [MUST_KNOW], 96],
    ["5.8.4 before 5.8.6", "CALL PROCEEDING", [MUST_KNOW], 101],
  ])("%s: %s %j gets STATUS %i, and no action", (_clause, type, elements, cause) => {
    const link = linkIn(kind, "peerProceeding");
    link.receive(type, elements);
    expect([...outcome(link), link.reportedState()]).toEqual([[`STATUS #${cause}`], [], true, kind === "user" ? 3 : 9]);
  });

  test.each([
    ["5.8.7.1", UNKNOWN, "81e355"],
    ["5.8.7.2", tlv("1e", "81"), "81e41e"],
    ["5.8.7.2", tlv("7c", "88".repeat(20)), "81ab7c"],
    ["5.8.7.2", ie.userUser("x".repeat(129)), "81ab7e"],
  ])("%s: CONNECT with %s is acted on, and a STATUS gives the state in which it came", (_clause, element, cause) => {
    const reports = [false, true].map((reportIgnoredElements) => {
      const link = linkIn(kind, "peerProceeding", { reportIgnoredElements });
      link.receive("CONNECT", [element]);
      expect([link.told(), link.warnings().length]).toEqual([["answered"], 1]);
      return link.messages().flatMap(({ type, all, state }) => (type === "STATUS" ? [...all("08"), state] : []));
    });
    expect(reports).toEqual([[], [cause, kind === "user" ? 3 : 9]]);
  });

  test("5.8.5: elements count in any order, and of two the first", () => {
    const link = isdnLink(kind);
    link.receive("SETUP", [ie.called("201"), ie.called("999"), ie.speech]);
    expect(link.events()).toMatchObject([{ kind: "setup", called: "201" }]);
  });

  test.each([
    ["active", 10, 99, [[], [], false]],
    ["active", 7, 30, [["RELEASE #101"], ["released #101"], true]],
    ["active", 0, 30, [[], ["released #41"], true]],
    ["releasing", 10, 30, [[], [], false]],
    ["idle", 0, 30, [[], [], false]],
    ["idle", 10, 30, [["RELEASE COMPLETE #101"], [], true]],
  ])("5.8.11: when %s, a STATUS with state %i and cause %i", (phase, state, cause, expected) => {
    const link = linkIn(kind, phase);
    status(link, state, cause);
    expect(outcome(link)).toEqual(expected);
  });

  test.each([
    ["cause 30", (link) => status(link, 10), [[], [], false]],
    ["cause 97", (link) => status(link, 10, 97), [[], [], false]],
    ["cause 97 and another state", (link) => status(link, 7, 97), [["RELEASE #101"], ["released #101"], true]],
    [
      "clearing",
      (link) => link.receive("DISCONNECT", [ie.cause(16)]),
      [["RELEASE", "RELEASE"], ["released #16"], false],
    ],
    ["silence", (link) => link.advanceSeconds(4), [["STATUS ENQUIRY", "DISCONNECT #41"], ["released #41"], true]],
  ])("5.8.10: one enquiry at a time, under T322, is met with %s", (_case, answer, expected) => {
    const link = linkIn(kind, "active");
    for (let n = 0; n < 2; n++) link.command("check", { askPeer: true });
    expect(link.sent()).toEqual(["STATUS ENQUIRY"]);
    answer(link);
    link.advanceSeconds(4);
    expect(outcome(link)).toEqual(expected);
  });

  test.each([
    ["a", "collectingDigits", ["DISCONNECT #41"], ["released #41"]],
    ["a", "sendingDigits", ["DISCONNECT #41"], ["released #41"]],
    ["b", "disconnecting", [], []],
    ["b", "releasing", [], []],
    ["c", "offered", [], []],
    ["c", "ringing", ["STATUS ENQUIRY"], []],
    ["c", "active", ["STATUS ENQUIRY"], []],
  ])("5.8.8 %s: the data link is reset when %s", (_item, phase, ...chart) => {
    const link = linkIn(kind, phase);
    link.establish();
    expect(link.chart()).toEqual(chart);
  });

  test.each([
    ["collectingDigits", 41],
    ["offered", 27],
    ["ringing", 27],
    ["peerProceeding", 27],
  ])("5.8.9 a: the data link fails when %s, and the call is cleared internally", (phase, cause) => {
    const link = linkIn(kind, phase);
    link.fail();
    link.establish();
    expect([...link.chart(), link.reportedState()]).toEqual([[], [`released #${cause}`], 0]);
  });

  test("5.8.9: an active call waits for T309, which a second failure does not restart", () => {
    const link = linkIn(kind, "active");
    link.fail();
    link.advanceSeconds(50);
    link.fail();
    link.advanceSeconds(39.9);
    expect(link.told()).toEqual([]);
    link.advanceSeconds(0.1);
    expect(link.chart()).toEqual([[], ["released #27"]]);
  });

  test("5.8.9: an active call is checked and kept when the data link is back", () => {
    const link = linkIn(kind, "active");
    link.fail();
    link.advanceSeconds(80);
    link.establish();
    status(link, 10);
    link.advanceSeconds(1000);
    expect(link.chart()).toEqual([["STATUS ENQUIRY"], []]);
  });

  test.each([
    ["before", (link) => (link.release(), link.drop())],
    ["after", (link) => (link.drop(), link.release())],
  ])("a call that we cleared %s the link dropped leaves its channel free", (_when, lose) => {
    const link = linkIn(kind, "active", { channels: 1 });
    lose(link);
    link.connect();
    link.setup([], { channel: ie.channel(1, true), reference: 2 });
    expect(link.told()).toEqual(["setup"]);
  });
});

describe("D12: a user that listens to an announcement", () => {
  const listening = () => linkIn("user", "listening", { inBandDisconnect: true });

  test("5.8.8 b: does nothing about a reset", () => {
    const link = listening();
    link.establish();
    expect(link.chart()).toEqual([[], []]);
  });

  test("5.3.4.1 and 5.8.10: goes on with RELEASE when its enquiry is not answered", () => {
    const link = listening();
    link.command("check", { askPeer: true });
    link.advanceSeconds(8);
    expect(link.chart()).toEqual([["STATUS ENQUIRY", "STATUS ENQUIRY", "RELEASE #17"], ["released #41"]]);
  });
});

describe("D15: segmentation", () => {
  const body = ie.speech + ie.called("201");
  const [start, middle, end] = [body.slice(0, 6), body.slice(6, 14), body.slice(14)];
  const piece = (link, count, octets, to = {}) => link.receive("SEGMENT", [`0002${hex(count)}05`, octets], to);

  test("K.3 b and c: segments that split elements make one message, and each restarts T314", () => {
    const link = isdnLink("primary");
    for (const [count, octets] of [
      [0x82, start],
      [1, middle],
      [0, end],
    ]) {
      link.advanceSeconds(3.9);
      piece(link, count, octets);
    }
    expect([link.events(), link.warnings()]).toMatchObject([[{ kind: "setup", called: "201" }], []]);
  });

  test.each([
    ["K.3 d: T314", (link) => link.advanceSeconds(4)],
    ["K.3 g: a count that does not go down", (link) => piece(link, 1, "")],
    ["K.3 h: a reset", (link) => link.establish()],
    ["K.2 g: another message", (link) => link.receive("RELEASE COMPLETE")],
    ["K.2 g: another call reference", (link) => piece(link, 0, "", { reference: 2 })],
    ["K.3 e: more than eight segments", (link) => piece(link, 0x88, start)],
  ])("%s discards the message", (_case, interrupt) => {
    const link = isdnLink("primary");
    piece(link, 0x81, start);
    interrupt(link);
    piece(link, 0, middle + end);
    expect(outcome(link)).toEqual([[], [], true]);
  });

  test("K.1: each data link has its own segments", () => {
    const link = isdnLink("bus");
    for (const [count, octets] of [
      [0x81, start],
      [0, middle + end],
    ])
      for (const tei of [64, 65]) piece(link, count, octets, { tei });
    expect(link.told()).toEqual(["setup", "setup"]);
  });

  test("K.2: a message of 260 octets goes whole, and a longer one in segments", () => {
    function setupWith(octets) {
      const link = isdnLink("user");
      const facilities = { codeset: 0, id: 0x20, contents: "00".repeat(octets) };
      link.dial({ carried: { q931: [facilities] } });
      return link.messages().map((message) => message.hex);
    }
    const room = 261 - setupWith(1)[0].length / 2;
    expect(setupWith(room).map(({ length }) => length / 2)).toEqual([260]);
    const segments = setupWith(room + 1);
    expect(segments.map((text) => text.slice(0, 18))).toEqual(["080200016000028105", "080200016000020005"]);
    expect(segments[0].length / 2).toBeLessThanOrEqual(260);
    expect(segments.map((text) => text.slice(18)).join("")).toBe(
      `a104039090a3${ie.channel(31)}${tlv("20", "00".repeat(room + 1))}${ie.called("301")}`,
    );
  });
});

test("5.8.9: a peer that lost a call with the link, and gives its reference to another, does not get the old call", () => {
  const link = linkIn("primary", "active");
  link.drop();
  link.connect();
  link.quiet().setup([], { called: "202" });
  expect(link.told()).toEqual(["released #41", "setup"]);
});
