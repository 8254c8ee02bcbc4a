import { expect, test } from "vitest";
import { CLEARMODE, PCMA } from "../../../lib/protocols/leg/media.ts";
import { Bearer, numbersOf } from "../../../lib/protocols/phi/elements.ts";
import { encodeElements } from "../../../lib/protocols/q931/message.ts";
import { Driver } from "../../../test/support/driver.ts";
import { accessLegMachine } from "./leg-machine.ts";

const RELAY = { host: "192.0.2.1", innerHost: "127.0.0.5", port: 10000, telephoneEvents: [], packetMs: 20 };
const LINE = { host: "127.0.0.5", port: 10000, payloadType: 97, packetMs: 20 };

class Leg extends Driver {
  sequence = 0;

  constructor(legId) {
    super(accessLegMachine, `x31/leg/${legId}`);
    this.legId = legId;
  }

  command(kind, fields = {}) {
    const command = { kind, media: { ...RELAY, codecs: [CLEARMODE] }, ...fields };
    this.step({
      kind: "command",
      callId: "ca11",
      legId: this.legId,
      owner: this.key,
      sequence: ++this.sequence,
      command,
    });
  }

  hear(word, more = {}) {
    this.step({ kind: "heard", word, holder: "one", address: { host: "127.0.0.6", port: 40000 }, ...more });
  }

  said() {
    return this.take("channel").map(({ word, holder = "any" }) => [word.kind, word.causeValue, holder].join(" "));
  }
}

function offered(fields = {}) {
  const leg = new Leg("ca11.1");
  const calling = { number: "510", verified: true };
  leg.command("offer", { tenant: "t", destination: { kind: "link", link: "au" }, called: "690", calling, ...fields });
  return leg;
}

function summoned(bearer, more = {}, called = "510") {
  const leg = new Leg("ca11.0");
  leg.step({ kind: "summons", tenant: "t", link: "au" });
  leg.hear({ kind: "setup", elements: [bearer, ...numbersOf(called, "311")] }, more);
  return leg;
}

const caseB = { q931: [Bearer.bb] };

test.each([
  ["a caller that is not ISDN", {}, "04028890" + "6c052183353130"],
  ["case B", { carried: caseB }, "040488c0c6e6" + "6c052183353130"],
  ["a number that is not verified", { calling: { number: "510" } }, "04028890"],
  ["a withheld number", { calling: { number: "510", verified: true, restricted: true } }, "04028890"],
  [
    "case B with a withheld number",
    { carried: caseB, calling: { number: "510", verified: true, restricted: true } },
    "040488c0c6e6" + "6c052183353130",
  ],
])("the packet handler's SETUP for %s", (_what, fields, elements) => {
  expect(encodeElements(offered(fields).state.word.elements).toString("hex")).toBe(`${elements}7004a1363930`);
});

test("a call with no clear mode is refused with 88, and opens no channel", () => {
  const leg = offered({ media: { ...RELAY, codecs: [PCMA] } });
  expect([leg.told(), leg.said(), leg.state]).toEqual([["released #88"], [], undefined]);
});

test("the channel gets its line with the answer, follows the relay, and passes a release on", () => {
  const leg = offered();
  leg.hear({ kind: "proceed" });
  leg.hear({ kind: "connect" });
  leg.command("renegotiate", { media: { ...RELAY, port: 10002, codecs: [CLEARMODE] } });
  expect(leg.take("channel").map(({ line }) => line)).toEqual([undefined, LINE, { ...LINE, port: 10002 }]);
  expect(leg.take("event")).toMatchObject([{ event: { kind: "answered", media: { port: 40000, isInner: true } } }]);
  leg.command("release", { cause: { value: 16 } });
  expect([leg.said(), leg.state]).toEqual([["release 16 one"], undefined]);
});

test("when its edge has gone, another opens the channel, and call control is told the new address", () => {
  const leg = offered();
  leg.hear({ kind: "connect" });
  leg.effects = [];
  leg.step({ kind: "lost", holder: "one" });
  leg.step({ kind: "lost", holder: "one" });
  leg.hear({ kind: "connect" }, { holder: "two", address: { host: "127.0.0.7", port: 40002 } });
  leg.advanceSeconds(60);
  expect(leg.said()).toEqual(["setup  any", "setup  two"]);
  expect(leg.take("event")).toMatchObject([{ event: { kind: "media", media: { host: "127.0.0.7", port: 40002 } } }]);
});

test("a packet handler that does not answer costs the call after 10 s, and a late channel is closed", () => {
  const leg = offered();
  leg.advanceSeconds(10);
  leg.hear({ kind: "connect" });
  expect([leg.told(), leg.said()]).toEqual([["released #41"], ["setup  any", "release 41 any", "release 41 one"]]);
});

test("the packet handler's call is set up once, however often it is asked for", () => {
  const leg = summoned(Bearer.bb);
  leg.step({ kind: "summons", tenant: "t", link: "au" });
  leg.hear({ kind: "setup", elements: [Bearer.bb, ...numbersOf("510", "311")] });
  leg.command("answer");
  expect(leg.take("event")).toMatchObject([
    { event: { kind: "setup", called: "510", calling: { number: "311" }, origin: { link: "au" } } },
  ]);
  expect(leg.said()).toEqual(["join  any", "connect  one"]);
});

test("an offer on a D-channel has no media, and its release names the data link", () => {
  const [leg, award] = [summoned(Bearer.inBand), { link: "shop", tei: 65 }];
  expect(leg.take("event")[0].event.signallingOnly).toBe(true);
  leg.command("release", { cause: { value: 7, carried: { x31: award } } });
  expect(leg.take("channel").at(-1).word).toEqual({ kind: "release", causeValue: 7, award });
});

test.each([
  [{ whyBusy: "the exchange is overloaded" }, "510", 42],
  [{}, "5 0", 28],
  [{}, "*21*201#", 28],
  [{}, "900*1", 28],
])("with %j, a call to %s is refused with %i before call control hears of it", (more, called, cause) => {
  const leg = summoned(Bearer.bb, more, called);
  expect([leg.told(), leg.said().at(-1), leg.state]).toEqual([[], `release ${cause} one`, undefined]);
});
