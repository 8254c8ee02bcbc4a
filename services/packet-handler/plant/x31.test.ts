/** An `x31` link, with the edge played by hand. */
import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { lapbLane } from "../../../lib/protocols/frames/line.ts";
import { Wire } from "../../../lib/protocols/frames/wire.ts";
import { decodeElements, encodeElements } from "../../../lib/protocols/q931/message.ts";
import { decodeWord, encodeWord, isLapb } from "../../../lib/protocols/x31/words.ts";
import { hex, lapdLink, Net, terminalOn } from "../../../test/support/packet-net.ts";
import { frameHandler, pair } from "../../../test/support/phi-pair.ts";

const UNIT = { name: "au", protocol: "x31", numbers: ["690"] };
const [CASE_A, CASE_B, FROM_510] = ["04028890", "040488c0c6e6", "6c052183353130"];
const setup = (elements) => ({ kind: "setup", elements: decodeElements(hex(elements), 0) });

/** One leg. It keeps its terminal over a change of strand. */
function leg(net, site, legId, first) {
  const edge = { heard: [] };
  const write = (tpkts) => edge.strand.sendWhole(tpkts, 0);
  const channel = new Wire(net.engine, { isClear: true, isFull: false, isPaused: false, write, close: () => {} });
  const hear = ({ kind, causeValue, elements }) =>
    edge.heard.push(
      [kind, causeValue ?? (elements && encodeElements(elements).toString("hex")) ?? []].flat().join(" "),
    );
  edge.say = (word) => (edge.strand.send(encodeWord(legId, word)), net.run(0.1));
  edge.open = (word) => {
    const strand = (port) => (edge.strand = new Wire(net.engine, port));
    edge.pipe = net.connect("strand", { edge: strand, ph: (port) => site.plant.attach("au", port) });
    edge.strand.onFrame = (frame) => (isLapb(frame) ? channel.onFrame(frame) : hear(decodeWord(frame)[1]));
    edge.say(word);
  };
  edge.terminal = (hasAddressA = false) => terminalOn(lapbLane(channel, hasAddressA), {}, { n200: 10 });
  edge.open(first);
  return edge;
}

const joined = (net, site) => leg(net, site, site.summoned.at(-1), { kind: "join" });
const award = (tei) => ({ kind: "release", causeValue: 7, award: { link: "shop", tei } });

function office(terminals = [], unit = {}) {
  const net = new Net();
  const site = net.site("ph", {
    links: [lapdLink("local"), lapdLink("shop", { numbers: ["5xx"] }), { ...UNIT, ...unit }],
    packet: { echo: "600", terminals: [{ address: "900", link: "local", tei: 1 }, ...terminals] },
  });
  const local = terminalOn(site.line("local").lane(16, 1));
  const dial = (called) => [local.dial(called), net.run(0.1)][0];
  return { net, site, local, dial, line: site.line("shop") };
}

describe("B-channels that end here", () => {
  test("P12: a subscriber's call is answered, carries X.25 under its number, and is cleared at T320", () => {
    const { net, site, local } = office();
    const edge = leg(net, site, "a.1", setup(CASE_B + FROM_510));
    const call = edge.terminal().dial("900");
    net.run(1);
    call.end.close({ cause: 0, diagnostic: 0 });
    net.run(31);
    expect([local.answered[0].call.calling, edge.heard]).toEqual(["510", ["proceed", "connect", "release 102"]]);
  });

  test("5.1.2.3: a long-duration terminal is never dialled, and its own call outlasts T320", () => {
    const { net, site, dial } = office([{ address: "510", link: "au", bearer: "case-b", access: "long-duration" }]);
    expect([dial("510").events, site.summoned]).toEqual([["cleared 9/0"], []]);
    const edge = leg(net, site, "a.1", setup(CASE_B + FROM_510));
    edge.terminal();
    net.run(120);
    expect([dial("510").events, edge.heard]).toEqual([["connected"], ["proceed", "connect"]]);
  });

  test("a call past the link's channels gets 34, case B with no caller 21, and an unknown leg 41", () => {
    const { net, site, dial } = office([{ address: "511", link: "au", bearer: "case-b", access: "switched" }], {
      channels: 1,
    });
    const lastWord = (legId, word) => leg(net, site, legId, word).heard.at(-1);
    expect([lastWord("a.1", setup(CASE_B)), lastWord("b.0", { kind: "join" })]).toEqual(["release 21", "release 41"]);
    expect([lastWord("c.1", setup(CASE_A)), lastWord("d.1", setup(CASE_A))]).toEqual(["connect", "release 34"]);
    expect([dial("511").events, site.summoned]).toEqual([["cleared 5/0"], []]);
  });

  test.each([
    ["case-a", `${CASE_A}6c0521833639307004a13531317c058890a9c6e6`],
    ["case-b", `${CASE_B}6c0523833930307004a1353131`],
  ])(
    "P12: a %s terminal is dialled for a call, which is cleared with the mapped cause if it is busy",
    (bearer, elements) => {
      const { net, site, dial } = office([{ address: "511", link: "au", bearer, access: "switched" }]);
      const refused = dial("511");
      joined(net, site).say({ kind: "release", causeValue: 17 });
      const [call, edge] = [dial("511"), joined(net, site)];
      edge.terminal(bearer === "case-a");
      edge.say({ kind: "connect" });
      expect([refused.events, call.events, edge.heard]).toEqual([
        ["cleared 1/71"],
        ["connected"],
        [`setup ${elements}`],
      ]);
    },
  );

  test("a call that no edge takes up is cleared after 10 s", () => {
    const { net, site, dial } = office([{ address: "511", link: "au", bearer: "case-b", access: "switched" }]);
    const call = dial("511");
    net.run(10);
    expect([call.events, joined(net, site).heard.at(-1)]).toEqual([["cleared 9/0"], "release 41"]);
  });

  test("a transfer goes on over another edge's strand, and a strand that is replaced is told so", () => {
    const { net, site, local } = office();
    const [edge, octets] = [leg(net, site, "a.1", setup(CASE_A)), randomBytes(20_000)];
    const call = edge.terminal().dial("900");
    net.run(1);
    call.end.send(octets);
    net.run(0.1);
    edge.pipe.cut();
    net.run(5);
    expect(local.answered[0].octets().length).toBeLessThan(octets.length);
    for (let n = 0; n < 2; n++) edge.open(setup(CASE_A));
    net.run(20);
    expect([local.answered[0].octets().equals(octets), call.events]).toEqual([true, ["connected"]]);
    expect(edge.heard.slice(2).sort()).toEqual(["connect", "connect", "replaced"]);
    edge.pipe.cut();
    net.run(10.1);
    expect(local.answered[0].events).toEqual(["cleared 9/0"]);
  });
});

describe("a terminal on a D-channel whose TEI is not known", () => {
  const notified = { address: "510", link: "au", access: "switched", packetSize: 256 };

  test("P6: calls wait for its answer, share its data link, and it is asked again once that has ended", () => {
    const { net, site, dial, line } = office([notified]);
    const [first, second] = [70, 71].map((tei) => terminalOn(line.lane(16, tei), { packetSize: 256 }));
    const calls = [dial("510"), dial("510")];
    const edge = joined(net, site);
    edge.say(award(70));
    calls.push(dial("510"));
    expect([edge.heard[0], site.summoned.length]).toEqual(["setup 040488c0c2e66c0523833930307004a1353130", 1]);
    expect([calls.flatMap(({ events }) => events), first.answered.length]).toEqual([Array(3).fill("connected"), 3]);
    for (const call of calls) call.end.close({ cause: 0, diagnostic: 0 });
    net.run(31);
    dial("510");
    joined(net, site).say(award(71));
    expect([first.link.isReleased, second.answered.length]).toEqual([true, 1]);
  });

  test("12.3.3.1 and 12.3.3.2: its refusal clears the call, and the caller's clearing ends the offer", () => {
    const { net, site, dial } = office([notified]);
    const refused = dial("510");
    joined(net, site).say({ kind: "release", causeValue: 18 });
    const [call, edge] = [dial("510"), joined(net, site)];
    call.end.close({ cause: 0, diagnostic: 0 });
    net.run(0.1);
    expect([refused.events, edge.heard.at(-1)]).toEqual([["cleared 9/0"], "release 16"]);
  });

  test("every call that waits is cleared if the line that has answered is not attached", () => {
    const { net, site, dial, line } = office([notified]);
    const calls = [dial("510"), dial("510"), dial("510")];
    line.pipe.cut();
    joined(net, site).say(award(70));
    expect(calls.flatMap(({ events }) => events)).toEqual(Array(3).fill("cleared 9/0"));
  });

  test("a caller that gives up at once, over and over, costs the edges 50 legs a second", () => {
    const { net, site, local } = office([notified]);
    for (let n = 0; n < 75; n++) {
      const call = local.dial("510");
      net.run(n === 0 ? 0.03 : 0.006);
      call.end.close({ cause: 0, diagnostic: 0 });
      net.run(0.006);
    }
    expect(site.summoned).toHaveLength(50);
  });

  test("12.3.3.5: it may take the call on a listed terminal's data link, and is not asked while its own is up", () => {
    const { net, site, dial, line } = office([
      notified,
      { ...notified, address: "500" },
      { address: "501", link: "shop", tei: 1 },
    ]);
    const [listed, stranger] = [1, 70].map((tei) => terminalOn(line.lane(16, tei)));
    dial("510");
    joined(net, site).say(award(1));
    stranger.dial("600");
    net.run(0.1);
    dial("500");
    expect([listed.answered.length, stranger.answered.length, site.summoned.length]).toEqual([1, 1, 1]);
  });
});

const withUnit = (link, unit = {}, more = {}) =>
  pair({ link, fh: { file: { links: [...frameHandler(link).links, { ...UNIT, ...unit }] } }, ...more });

describe.each(["switching", "relaying"])("as frame handler, by %s", (technique) => {
  const accepted = technique === "relaying" ? "fh CONNECT" : "fh RELEASE COMPLETE #31";

  function offering(more) {
    const { net, ph, fh, line } = withUnit({ technique }, {}, more);
    const caller = terminalOn(ph.line("local").lane(16, 1));
    net.said();
    const dial = (called = "510") => [caller.dial(called), net.run(0.1)][0];
    return { net, fh, line, dial };
  }

  test("P6: the call is offered to the terminal once, though SETUP is repeated, and its data link is accepted", () => {
    const { net, fh, line, dial } = offering();
    const [terminal, call, edge] = [terminalOn(line.lane(16, 70)), dial(), joined(net, fh)];
    net.run(5);
    edge.say(award(70));
    expect(net.said()).toEqual(["ph SETUP", "ph SETUP", accepted, "ph 16/1048646 SABME", "fh 16/1048646 UA"]);
    expect([edge.heard[0], fh.summoned.length]).toEqual(["setup 040488c0c2e66c0523833930307004a1353130", 1]);
    expect([call.events, terminal.answered.length]).toEqual([["connected"], 1]);
  });

  test("a repeat of SETUP that crosses the answer is answered again, and not offered again", () => {
    const answers = [3.8, 3.802, 3.804, 3.806, 3.808, 3.81, 3.812].map((seconds) => {
      const { net, fh, line, dial } = offering();
      const [terminal, call, edge] = [terminalOn(line.lane(16, 70)), dial(), joined(net, fh)];
      net.run(seconds);
      edge.say(award(70));
      net.run(5);
      expect([fh.summoned.length, call.events, terminal.answered.length]).toEqual([1, ["connected"], 1]);
      return net.said().filter((words) => words === accepted).length;
    });
    expect(new Set(answers)).toEqual(new Set([1, 2]));
  });

  test("12.3.3.5: a call for another number of the line is offered, though a data link is up", () => {
    const { net, fh, line, dial } = offering();
    const terminals = [70, 71].map((tei) => terminalOn(line.lane(16, tei)));
    dial("510");
    joined(net, fh).say(award(70));
    dial("500");
    joined(net, fh).say(award(71));
    expect(terminals.map(({ answered }) => answered.map(({ call }) => call.called))).toEqual([["510"], ["500"]]);
  });

  test("10.5.3 l and 12.3.3.2: causes pass both ways", () => {
    const { net, fh, dial } = offering();
    const refused = dial();
    joined(net, fh).say({ kind: "release", causeValue: 17 });
    const [call, edge] = [dial(), joined(net, fh)];
    call.end.close({ cause: 0, diagnostic: 0 });
    net.run(0.1);
    expect(net.said()).toEqual(["ph SETUP", "fh RELEASE COMPLETE #17", "ph SETUP", "ph RELEASE COMPLETE #16"]);
    expect([refused.events, edge.heard.at(-1)]).toEqual([["cleared 1/71"], "release 16"]);
  });

  test("12.3.3.5: a call that is taken on a preallocated link leaves that link's other call alone", () => {
    const fixed = [{ address: "501", tei: 1, lic: 1 }];
    const { net, fh, line, dial } = offering({ near: fixed, far: fixed });
    const terminal = terminalOn(line.lane(16, 1));
    const [other, call] = [terminal.dial("600"), dial()];
    joined(net, fh).say(award(1));
    net.run(5);
    expect([other.events, call.events, terminal.answered.length]).toEqual([["connected"], ["connected"], 1]);
  });
});

describe("B-channels that go on to an outside packet handler", () => {
  const link = { d64: { frameHandler: "4800", packetHandler: "4900", semiPermanent: 1 }, channels: 0 };
  const transit = (far = []) => {
    const made = withUnit(link, { via: "telco" }, { far });
    return { ...made, local: terminalOn(made.ph.line("local").lane(16, 1)) };
  };
  const setups = (net) =>
    net.log.map(({ frame }) => frame.toString("hex", 4)).filter((message) => /^0802....05/.test(message));

  test.each([CASE_A, CASE_B])(
    "P12: a subscriber's call with the bearer %s gets a Bb channel, and clearing passes",
    (bearer) => {
      const { net, fh, local } = transit();
      const [edge, octets] = [leg(net, fh, "a.1", setup(`${bearer}${FROM_510}6d028041`)), randomBytes(5000)];
      const call = edge.terminal().dial("900");
      net.run(2);
      call.end.send(octets);
      net.run(2);
      expect(setups(net).at(-1)).toBe(`0802000205${bearer}1803a18382${FROM_510}6d028041`);
      expect([local.answered[0].call.calling, local.answered[0].octets().equals(octets)]).toEqual(["510", true]);
      const before = net.open("phi").length;
      edge.say({ kind: "release", causeValue: 16 });
      expect(local.answered[0].events).toEqual(["cleared 17/64"]);
      expect(net.open("phi")).toHaveLength(before - 1);
    },
  );

  test.each(["case-a", "case-b"])(
    "P12: the packet handler's call to a %s terminal is answered when the terminal is",
    (bearer) => {
      const { net, fh, local } = transit([{ address: "511", bearer, access: "switched" }]);
      const refused = [local.dial("511"), net.run(0.1)][0];
      joined(net, fh).say({ kind: "release", causeValue: 17 });
      const call = [local.dial("511"), net.run(0.1)][0];
      const edge = joined(net, fh);
      edge.terminal(bearer === "case-a");
      net.run(10);
      expect([refused.events, call.events]).toEqual([["cleared 1/71"], []]);
      edge.say({ kind: "connect" });
      net.run(2);
      call.end.close({ cause: 0, diagnostic: 0 });
      net.run(31);
      expect([call.events, edge.heard.at(-1)]).toEqual([["connected", "cleared 0/0"], "release 102"]);
    },
  );

  test("a long-duration terminal's Bb channel stays while it is idle, and takes the packet handler's calls", () => {
    const { net, fh, local } = transit([{ address: "510", bearer: "case-b", access: "long-duration" }]);
    const edge = leg(net, fh, "a.1", setup(CASE_B + FROM_510));
    edge.terminal();
    net.run(120);
    const call = local.dial("510");
    net.run(1);
    expect([call.events, edge.heard, fh.summoned]).toEqual([["connected"], ["proceed", "connect"], []]);
  });

  test("a call is refused while the D64 channel is down, from the frame handler's number, and for want of a caller", () => {
    const { net, fh } = transit();
    const lastWord = (legId, elements) => leg(net, fh, legId, setup(elements)).heard.at(-1);
    expect([lastWord("a.1", `${CASE_A}6c06218334383030`), lastWord("b.1", CASE_B)]).toEqual([
      "release 21",
      "release 21",
    ]);
    net.listeners.clear();
    net.open("phi").forEach((pipe) => pipe.cut());
    net.run(0.1);
    expect(lastWord("c.1", CASE_A)).toBe("release 34");
  });
});
