/** Whatever comes, in whatever order: the machine does not throw, and a call that nobody holds does not stay. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { ie, KINDS, linkIn, tlv, TYPES } from "../../../test/support/isdn-link.ts";

const element = fc.oneof(
  fc.constantFrom(
    ie.speech,
    ie.digital,
    ie.channel(1),
    "180189",
    "1801ac",
    ie.called("2"),
    ie.progress(8),
    ie.complete,
  ),
  fc.constantFrom(ie.userUser("x"), ie.notReady, ie.request(1, 3), ie.request(2, 2, false), ie.accept(2)),
  fc.constantFrom(ie.identity("1"), ie.restart(0), ie.restart(7), "00028105", "00020005", tlv("0c", "d0")),
  fc.constantFrom(16, 17, 30, 97).map((cause) => ie.cause(cause)),
  fc.nat(25).map(ie.state),
  fc.uint8Array({ maxLength: 6 }).map((octets) => Buffer.from(octets).toString("hex")),
);
const elements = fc.array(element, { maxLength: 3 });
const tei = fc.constantFrom(64, 65);
const on = (link, terminal) => (link.isBus ? terminal : 0);

const stray = fc
  .tuple(fc.constantFrom(...Object.keys(TYPES)), elements, fc.nat(2), fc.boolean(), tei)
  .map(([type, more, reference, ours, terminal]) => ["receive", type, more, { reference, ours }, terminal]);

/** Well-formed and for the call in hand, so that a run gets deep into the procedures. */
const apt = fc
  .tuple(
    fc.oneof(
      fc.constantFrom("SETUP ACKNOWLEDGE", "ALERTING", "CONNECT", "CONNECT ACKNOWLEDGE").map((type) => [type, []]),
      fc.constantFrom("DISCONNECT", "RELEASE", "RELEASE COMPLETE").map((type) => [type, [ie.cause(17)]]),
      fc.constantFrom(["PROGRESS", [ie.progress(8)]], ["DISCONNECT", [ie.cause(17), ie.progress(8)]]),
      fc.constantFrom(["SUSPEND", []], ["RESUME", []], ["CALL PROCEEDING", ["180189"]]),
      fc.nat(25).map((state) => ["STATUS", [ie.cause(30), ie.state(state)]]),
    ),
    tei,
  )
  .map(([[type, more], terminal]) => ["receive", type, more, {}, terminal]);

const action = fc.oneof(
  { weight: 3, arbitrary: stray },
  { weight: 5, arbitrary: apt },
  {
    weight: 2,
    arbitrary: fc.tuple(
      fc.constant("command"),
      fc.constantFrom("proceed", "collectDigits", "alert", "answer", "progress", "check", "digits"),
    ),
  },
  { weight: 2, arbitrary: fc.tuple(fc.constant("wait"), fc.nat(40)) },
  {
    weight: 2,
    arbitrary: fc.tuple(fc.constantFrom("dial", "setup", "release", "fail", "establish", "reconnect"), tei),
  },
);

const perform = {
  receive: (link, type, more, to, terminal) => link.receive(type, more, { ...to, tei: on(link, terminal) }),
  command: (link, kind) => link.command(kind, { askPeer: true, digits: "1" }),
  wait: (link, seconds) => link.advanceSeconds(seconds),
  dial: (link) => link.dial(),
  setup: (link) => link.setup([], { reference: 2 }),
  release: (link) => link.release(),
  fail: (link, terminal) => link.fail(on(link, terminal)),
  establish: (link, terminal) => link.establish(on(link, terminal)),
  reconnect: (link) => (link.drop(), link.connect()),
};

const phase = fc.constantFrom("offered", "peerProceeding", "peerAnswered", "present", "ringing", "active", "releasing");
const callsOf = ({ state }) => Object.values(state?.dChannels ?? {}).flatMap(({ q931 }) => Object.values(q931.calls));

test.each(Object.keys(KINDS))("%s: no sequence makes the machine throw, or leaves a call or a leg for ever", (kind) => {
  const settings = { reportIgnoredElements: true, ...(kind === "user" && { inBandDisconnect: true }) };
  fc.assert(
    fc.property(phase, fc.array(action, { maxLength: 16, size: "max" }), (start, actions) => {
      const link = linkIn(kind, start, settings);
      for (const [name, ...values] of actions) perform[name](link, ...values);
      // A leg whose call has gone would never be released.
      const legIds = Object.keys(link.state?.legs ?? {});
      expect(callsOf(link).map(({ tag }) => tag)).toEqual(expect.arrayContaining(legIds));
      // Call control lets go, and the peer stays connected but says no more.
      for (const legId of legIds) Object.assign(link, { legId }).release();
      link.advanceSeconds(200);
      expect([callsOf(link), link.state?.legs ?? {}]).toEqual([[], {}]);
    }),
    { seed: 300102, numRuns: 100 },
  );
});
