/** Transfer on a SIP leg, in virtual time. */
import { describe, expect, test } from "vitest";
import { AUDIO, called, calling, established, SipLeg } from "../../../../test/support/sip-leg.ts";
import { inspect } from "../inspection.ts";
import { parseMessage } from "../message.ts";
import { examineInvite } from "./incoming.ts";

const REFER = { "Refer-To": "<sip:203@elsewhere.test>" };
const ENDED = "terminated;reason=noresource";

/** What has been sent. A NOTIFY is given by its status and its state. */
const sent = (leg) =>
  leg
    .messages()
    .map(({ label, body, header }) =>
      label === "NOTIFY" ? `${body.split(" ")[1]} ${header("Subscription-State")}` : label,
    );

const accept = (leg, status = 200) => leg.peer.respond(leg.last("NOTIFY"), status);

function referred() {
  const leg = established();
  leg.peer.request("REFER", REFER);
  accept(leg);
  leg.told();
  return leg;
}

function requestOf(method, headers) {
  const { peer } = new SipLeg();
  peer.transmit = () => {};
  return parseMessage(Buffer.from(peer.request(method, headers)));
}

describe("RFC 3515", () => {
  test("2.4.4: REFER gets 202 and a NOTIFY at once", () => {
    const leg = established();
    leg.peer.request("REFER", { r: "sip:%2B48-22@x" });
    expect(sent(leg)).toEqual(["202 REFER", "100 active;expires=300"]);
    const { header, body } = leg.last("NOTIFY");
    expect([header("Event"), header("Content-Type"), body]).toEqual([
      "refer;id=2",
      "message/sipfrag;version=2.0",
      "SIP/2.0 100 Trying\r\n",
    ]);
    expect(leg.events()).toEqual([{ kind: "transfer", to: "+4822" }]);
  });

  test("each NOTIFY waits for the answer to the one before, and BYE for the answer to the last", () => {
    const leg = referred();
    leg.command("outcome", { status: "ringing" });
    leg.command("release", { fulfils: true });
    expect(sent(leg)).toEqual(["180 active;expires=300"]);
    accept(leg);
    leg.advanceSeconds(0.5);
    expect(sent(leg)).toEqual([`200 ${ENDED}`, `200 ${ENDED}`]);
    accept(leg);
    expect(sent(leg)).toEqual(["BYE"]);
  });

  test("a phone that ignores NOTIFY still gets its BYE, and the leg goes", () => {
    const leg = referred();
    leg.command("release", { fulfils: true });
    leg.advanceSeconds(32);
    expect(sent(leg).at(-1)).toBe("BYE");
    leg.advanceSeconds(32);
    expect(leg.state).toBeUndefined();
  });

  test.each([
    [{ error: "notAvailable", cause: { value: 17, location: 0 } }, 486],
    [{ error: "notSubscribed" }, 403],
    [{ error: "invalidDivertedToNr" }, 404],
    [{ error: "notAvailable" }, 503],
  ])("a refusal with %o is notified as %i, and another REFER may follow", (outcome, status) => {
    const leg = referred();
    leg.command("outcome", { status: "refused", cause: undefined, ...outcome });
    leg.peer.request("REFER", REFER);
    expect(sent(leg)).toEqual([`${status} ${ENDED}`, "202 REFER", "100 active;expires=300"]);
    expect(leg.last("NOTIFY").header("Event")).toBe("refer;id=3");
  });

  test("the end of the call ends the subscription, whoever hangs up", () => {
    const [ours, theirs] = [referred(), referred()];
    ours.command("release");
    theirs.peer.request("BYE");
    expect([sent(ours), sent(theirs)]).toEqual([[`487 ${ENDED}`], ["200 BYE", `100 ${ENDED}`]]);
    accept(theirs, 481);
    theirs.advanceSeconds(40);
    expect([theirs.state, sent(theirs)]).toEqual([undefined, []]);
  });

  test("2.4.4: a subscription that is rejected, ended or runs out leaves the transfer going", () => {
    const [rejected, ended, lapsed] = [referred(), referred(), referred()];
    rejected.command("outcome", { status: "ringing" });
    accept(rejected, 481);
    ended.peer.request("SUBSCRIBE", { Event: "refer;id=2", Expires: 0 });
    lapsed.peer.request("SUBSCRIBE", { Event: "refer", Expires: 60 });
    expect(sent(lapsed)).toEqual(["200 SUBSCRIBE", "100 active;expires=60"]);
    accept(lapsed);
    lapsed.advanceSeconds(60);
    for (const leg of [ended, lapsed]) {
      expect(sent(leg).at(-1)).toBe("100 terminated;reason=timeout");
      accept(leg);
    }
    for (const leg of [rejected, ended, lapsed]) {
      leg.peer.request("REFER", REFER);
      leg.peer.request("SUBSCRIBE", { Event: "refer" });
      leg.command("release", { fulfils: true });
      expect([sent(leg), leg.told()]).toEqual([["491 REFER", "403 SUBSCRIBE", "BYE"], []]);
    }
  });

  test.each([
    [400, undefined],
    [400, ["<sip:202@x>", "<sip:203@x>"]],
    [400, "nonsense"],
    [400, `<sip:203@x;a=${"b".repeat(2000)}>`],
    [400, "<sip:x?Replaces=abc%3Bto-tag%3D1>"],
    [403, "<http://x/203>"],
    [403, "<sip:203@x;method=BYE>"],
    [404, "<sip:bob@x>"],
  ])("2.4.2: a bad Refer-To gets %i (%#)", (status, value) => {
    const leg = established();
    leg.peer.request("REFER", { "Refer-To": value });
    expect([sent(leg), leg.told()]).toEqual([[`${status} REFER`], []]);
  });

  test("REFER is refused before the answer and outside a call, as is any other subscription", () => {
    const leg = called();
    leg.peer.request("REFER", REFER);
    expect(sent(leg)).toEqual(["403 REFER"]);
    const others = [
      requestOf("REFER", REFER),
      requestOf("SUBSCRIBE", { Event: "refer" }),
      requestOf("SUBSCRIBE", { Event: "presence" }),
    ];
    expect(others.map((request) => inspect(request).status)).toEqual([403, 403, 489]);
  });
});

describe("RFC 3891", () => {
  function find(leg, token) {
    leg.told();
    const before = leg.state;
    leg.step({
      kind: "command",
      callId: "b",
      legId: "b.0",
      owner: leg.key,
      sequence: 0,
      command: { kind: "find", token },
    });
    const [answer, ...more] = leg.take("event");
    expect([answer, more, leg.state]).toMatchObject([{ callId: "b", legId: "b.0", sequence: 0 }, [], before]);
    return answer.event.other;
  }

  test.each([
    ["a%40h%3Bto-tag%3D1%3Bfrom-tag%3D2", "sip/dialog/a@h 2"],
    ["a@h%3Bto-tag%3D1%3Bfrom-tag%3D2", "sip/dialog/a@h 2"],
    ["a.1%3bfrom-tag%3d2%3bto-tag%3duac-1&Require=replaces", "sip/leg/a.1"],
  ])("Replaces=%s names the machine %s", (replaces, owner) => {
    const leg = established();
    leg.peer.request("REFER", { "Refer-To": `<sip:127.0.0.1:5060?Replaces=${replaces}>` });
    expect(leg.events()).toEqual([{ kind: "transfer", other: { owner, token: expect.any(String) } }]);
  });

  test("a leg is found by its own dialog, early or confirmed, until it is over", () => {
    const leg = called();
    const { replaces } = leg.peer;
    const { callId, legId } = leg.state.binding;
    expect(find(leg, `${replaces};early-only`)).toEqual({ callId, legId });
    leg.command("answer");
    expect(find(leg, replaces)).toEqual({ callId, legId });
    const wrong = [`${replaces};early-only`, `${replaces}x`, `x${replaces}`, replaces.replace("to-tag=", "to-tag=x")];
    for (const token of wrong) expect(find(leg, token)).toBeUndefined();
    leg.command("release");
    expect([find(leg, replaces), find(new SipLeg(), replaces)]).toEqual([undefined, undefined]);
  });

  test("cause 81 is 481 only for an INVITE with Replaces, and a ringing call that is replaced gets 487", () => {
    const [replacing, plain, replaced] = [called({ Replaces: "a;to-tag=1;from-tag=2" }), called(), called()];
    expect(replacing.setup.replaces.owner).toBe("sip/dialog/a 2");
    for (const leg of [replacing, plain]) leg.command("release", { cause: { value: 81, location: 1 } });
    replaced.command("release", { fulfils: true });
    expect([replacing, plain, replaced].flatMap(sent)).toEqual(["481 INVITE", "500 INVITE", "487 INVITE"]);
  });

  test("3: Replaces that is incomplete, repeated or in another request gets 400", () => {
    const Replaces = "a;to-tag=1;from-tag=2";
    const refusals = [
      examineInvite(requestOf("INVITE", { Replaces: "a;to-tag=1" })),
      examineInvite(requestOf("INVITE", { Replaces: [Replaces, Replaces] })),
      inspect(requestOf("OPTIONS", { Replaces })),
    ];
    expect(refusals.map(({ status }) => status)).toEqual([400, 400, 400]);
  });
});

describe("the transferred party", () => {
  const identityIn = ({ header }) => [header("P-Asserted-Identity"), header("Privacy")];

  test("a leg that has moved speaks only of its new call", () => {
    const leg = calling();
    leg.peer.respond(leg.last("INVITE"), 200, {}, AUDIO);
    leg.effects = [];
    leg.step({
      kind: "command",
      callId: "new",
      legId: "call.1",
      owner: leg.key,
      sequence: 2,
      command: { kind: "move" },
    });
    leg.peer.remote = leg.history[0].header("From");
    leg.peer.request("BYE");
    expect(leg.effects.map(({ callId, event }) => `${callId} ${event?.kind ?? "sip"}`)).toEqual([
      "call moved",
      "new sip",
      "new released",
    ]);
  });

  test("it is told who is there by UPDATE if it allows that, else by re-INVITE, and a later party is not lost", () => {
    for (const [method, leg] of [
      ["UPDATE", established({ Allow: "UPDATE" })],
      ["INVITE", established()],
    ]) {
      leg.command("transferred", { party: {}, stage: "alerting" });
      expect(leg.sent()).toEqual([]);
      leg.command("transferred", { party: { number: "203" }, stage: "answered" });
      leg.command("transferred", { party: { restricted: true }, stage: "active" });
      const first = leg.last(method);
      leg.peer.respond(first, 200, {}, first.body && AUDIO);
      expect([first, leg.last(method)].map(identityIn)).toEqual([
        ["<sip:203@acme.test>", undefined],
        ['"Anonymous" <sip:anonymous@anonymous.invalid>', "id"],
      ]);
    }
  });

  test("a new P-Asserted-Identity is a transfer only from a trusted peer", () => {
    const asserting = (number) => ({ "P-Asserted-Identity": `<sip:${number}@x>` });
    const [trusted, other] = [established(asserting(601), true), established(asserting(601))];
    for (const leg of [trusted, other])
      for (const number of [601, 602, 602]) leg.peer.request("UPDATE", asserting(number));
    expect([trusted.events(), other.events()]).toEqual([
      [{ kind: "transferred", party: { number: "602", verified: true }, stage: "active" }],
      [],
    ]);
  });

  test("the first assertion by a diverted call's callee is no transfer", () => {
    const leg = calling("udp", { diversion: { count: 1, reason: "always", last: {} } }, true);
    leg.peer.respond(leg.last("INVITE"), 200, {}, AUDIO);
    leg.peer.remote = leg.history[0].header("From");
    for (const number of ["+48601", "+48602"]) leg.peer.request("UPDATE", { "P-Asserted-Identity": `<tel:${number}>` });
    expect(leg.events()).toMatchObject([{ kind: "answered" }, { kind: "transferred", party: { number: "+48602" } }]);
  });

  test("a ringing phone that answers no UPDATE is sent only so many", () => {
    const leg = calling();
    leg.peer.respond(leg.last("INVITE"), 180, { Allow: "UPDATE" });
    for (let n = 0; n < 40; n++) leg.command("transferred", { party: { number: `${n}` }, stage: "active" });
    expect(leg.sent()).toEqual(Array(15).fill("UPDATE"));
  });

  test("being held needs no signalling, and a loop cannot be tested for", () => {
    const leg = established();
    leg.command("held", { isHeld: true });
    leg.command("testLoop");
    expect([leg.sent(), leg.events()]).toEqual([[], [{ kind: "loopTested", result: "unknown" }]]);
  });
});
