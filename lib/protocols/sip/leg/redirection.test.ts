/** Diversion on a SIP leg, in virtual time. */
import { describe, expect, test } from "vitest";
import { sdp } from "../../../../test/support/sip-agent.ts";
import { AUDIO, called, calling, established } from "../../../../test/support/sip-leg.ts";

const HIDDEN = { restricted: true, nameRestricted: true };
const ONCE = { count: 1, reason: "busy", last: { number: "202", name: 'Zo"e' } };
const NEWS = { reason: "busy", notice: "withNumber", to: "203", isNews: true };

function replied(responses, offer = {}, trusted = false) {
  const leg = calling("udp", offer, trusted);
  const invite = leg.last("INVITE");
  for (const [status, headers] of responses) leg.peer.respond(invite, status, headers);
  return leg;
}

describe("a callee's 3xx", () => {
  const Contact = "<sip:203@elsewhere.test>";

  test("301 and 302 ask for a deflection to the Contact's number, and nothing goes to its host", () => {
    const [early, late] = [replied([[301, { Contact }]]), replied([[180], [302, { Contact }]])];
    expect(early.events()).toEqual([
      { kind: "divert", to: "203", reason: "immediateDeflection", stays: false },
      { kind: "released", cause: { value: 19, location: 5 } },
    ]);
    expect(late.events()[1].reason).toBe("deflection");
    expect(late.messages().map(({ label, flow }) => `${label} ${flow.host}`)).toEqual(["ACK 127.0.0.14"]);
  });

  test.each([
    [{ Diversion: '<sip:202@x>;reason="user-busy";privacy=full' }, "busy", false, 17],
    [{ Diversion: "<sip:202@x>;reason=unconditional;privacy=off" }, "always", true, 19],
    [{ Diversion: "<sip:202@x>;reason=away" }, "unknown", undefined, 19],
    [{ Privacy: "id" }, "immediateDeflection", false, 19],
  ])("%o gives the reason and the privacy", (headers, reason, showsNumber, cause) => {
    const [divert, released] = replied([[302, { Contact, ...headers }]]).events();
    expect([divert.reason, divert.showsNumber, released.cause.value]).toEqual([reason, showsNumber, cause]);
  });

  test("our own Diversion, sent back, says nothing of this diversion", () => {
    const Diversion = calling("udp", { diversion: ONCE }).last("INVITE").header("Diversion");
    const [divert] = replied([[302, { Contact, Diversion }]], { diversion: ONCE }).events();
    expect([divert.reason, divert.showsNumber]).toEqual(["immediateDeflection", undefined]);
  });

  test("one without a number, and any other 3xx, only ends the leg", () => {
    expect(replied([[302, { Contact: "<sip:voicemail@x>" }]]).told()).toEqual(["released #23"]);
    expect(replied([[305, { Contact }]]).told()).toEqual(["released #23"]);
  });
});

describe("Diversion and History-Info", () => {
  const sentFor = (diversion) => calling("udp", { diversion }).last("INVITE");

  test("RFC 5806, 9.2.3, and RFC 7044, 10.3: the first and the last diverting user are named", () => {
    const invite = sentFor({ ...ONCE, count: 3, first: { number: "201", name: "Ann", nameRestricted: true } });
    expect(invite.all("Diversion")).toEqual([
      '"Zo\\"e" <sip:202@acme.test>;reason=user-busy;counter=2;privacy=off',
      "<sip:201@acme.test>;reason=unknown;counter=1;privacy=name",
    ]);
    expect(invite.header("History-Info").split(", ")).toEqual([
      "<sip:201@acme.test>;index=1",
      "<sip:unknown@unknown.invalid;cause=404>;index=1.1;mp=1",
      "<sip:202@acme.test;cause=404>;index=1.1.1;mp=1.1",
      "<sip:601@127.0.0.14:5080;cause=486>;index=1.1.1.1;mp=1.1.1",
    ]);
  });

  test("a restricted party appears nowhere, and a high count does not make the INVITE grow", () => {
    const secret = { number: "98765", name: "Secret", restricted: true };
    const invite = sentFor({ count: 500, reason: "always", last: secret, first: secret });
    expect(invite.text).not.toMatch(/98765|Secret/);
    expect(invite.header("Diversion")).toMatch(/counter=99;privacy=full$/);
    expect(invite.header("History-Info").split(", ")).toHaveLength(6);
  });

  test.each(["unknown", "always", "busy", "noReply", "deflection", "immediateDeflection"])(
    "%s is read back from both headers, and from History-Info alone",
    (reason) => {
      const invite = sentFor({ count: 3, reason, last: { number: "202" }, first: HIDDEN });
      const history = { "History-Info": invite.header("History-Info") };
      for (const headers of [history, { ...history, Diversion: invite.all("Diversion") }])
        expect(called(headers).setup.diversion).toEqual({ count: 3, reason, last: { number: "202" }, first: HIDDEN });
    },
  );

  const HISTORY = "<sip:202@x>;index=1, <sip:203@x;cause=302>;index=1.1;mp=1";
  test.each([
    { Diversion: "<sip:202@x>;privacy=uri" },
    { Diversion: '<tel:202>;privacy="something"' },
    { "History-Info": HISTORY, Privacy: "history" },
    { "History-Info": HISTORY.replace("202@x", "202@x?Privacy=history") },
    { "History-Info": HISTORY, Privacy: "history", Diversion: "<sip:202@x>" },
  ])("%o restricts the diverting user", (headers) => {
    expect(called(headers).setup.diversion.last).toEqual({ number: "202", ...HIDDEN });
  });

  test("a user's other address is no diversion, nonsense is none, and a long list is only counted", () => {
    const alias = "<sip:202@x>;index=1, <sip:202@phone>;index=1.1;rc=1";
    expect(called({ "History-Info": alias, Diversion: "<<;;" }).setup.diversion).toBeUndefined();
    const Diversion = Array.from({ length: 300 }, (_, n) => `<sip:${n}@x>;counter=0`);
    expect(called({ Diversion }).setup.diversion).toMatchObject({
      count: 99,
      last: { number: "0" },
      first: { number: "299" },
    });
  });
});

describe("181", () => {
  test("the caller gets it for news that it may have, without the number", () => {
    const leg = called();
    leg.command("diverted", { ...NEWS, isNews: false });
    leg.command("diverted", { ...NEWS, notice: "none" });
    expect(leg.sent()).toEqual([]);
    leg.command("diverted", NEWS);
    expect(leg.last("181 INVITE").text.replace(/;(tag|branch)=\w+/g, "")).not.toContain("203");
  });

  test("a caller that was ringing is set ringing again", () => {
    const leg = called();
    leg.command("alert", { inBand: false });
    leg.command("diverted", NEWS);
    expect(leg.sent()).toEqual(["180 INVITE", "181 INVITE", "180 INVITE"]);
  });

  test("RFC 3262: it waits its turn among reliable responses, and never takes the place of our offer", () => {
    const [leg, offerless] = [called({ Require: "100rel" }), called({ Require: "100rel" }, "")];
    for (const either of [leg, offerless]) {
      either.command("diverted", { ...NEWS, media: undefined });
      either.command("alert", { inBand: false });
    }
    expect([leg.sent(), offerless.sent()]).toEqual([["181 INVITE"], ["180 INVITE"]]);
    leg.peer.request("PRACK", { RAck: `${leg.last("181 INVITE").header("RSeq")} 1 INVITE` });
    expect(leg.sent()).toEqual(["200 PRACK", "180 INVITE"]);
  });

  test("a callee's is reported, a few times at most", () => {
    const leg = replied([[181, { Diversion: "<sip:601@x>;reason=no-answer" }], ...Array(20).fill([181])]);
    const events = leg.events();
    expect(events.slice(0, 2)).toEqual([
      { kind: "diverted", reason: "noReply", notice: "withNumber" },
      { kind: "diverted", reason: "unknown", notice: "withNumber" },
    ]);
    expect(events).toHaveLength(8);
  });
});

describe("the diverted-to party", () => {
  test("its 180 allows or forbids its being shown only if it says so", () => {
    const said = (headers) => replied([[180, headers]], { diversion: ONCE }, true).events()[0].redirection;
    expect([said({}), said({ Privacy: "id" }), said({ "P-Asserted-Identity": "<sip:602@x>" })]).toEqual([
      undefined,
      HIDDEN,
      { number: "602", verified: true },
    ]);
  });

  test("P-Asserted-Identity follows the redirection, even toward a trusted peer", () => {
    const leg = called({}, AUDIO, true);
    leg.command("alert", { inBand: false });
    leg.command("inform", { redirection: { number: "203" } });
    expect(leg.last("180 INVITE").header("P-Asserted-Identity")).toBe("<sip:203@acme.test>");
    leg.command("answer", { party: { number: "203" }, redirection: HIDDEN });
    const ok = leg.last("200 INVITE");
    expect([ok.header("P-Asserted-Identity"), ok.header("Privacy")]).toEqual([undefined, "id"]);
  });
});

test("rerouting is a 302 with Diversion, unless the call is answered", () => {
  const [leg, answered] = [called(), established()];
  for (const either of [leg, answered]) either.command("reroute", { to: "203", diversion: ONCE });
  const moved = leg.last("302 INVITE");
  expect([moved.header("Contact"), moved.header("Diversion")]).toEqual([
    "<sip:203@acme.test>",
    expect.stringContaining("<sip:202@acme.test>;reason=user-busy"),
  ]);
  expect(leg.events()).toMatchObject([{ kind: "rerouted", isAccepted: true }, { kind: "released" }]);
  expect([answered.events(), answered.sent()]).toEqual([[{ kind: "rerouted", isAccepted: false }], []]);
});

test("RFC 4040: an offer of CLEARMODE alone is a digital call", () => {
  const serviceOf = (types) => called({}, sdp({ host: "127.0.0.14", port: 4000 }, types)).setup.service;
  expect([serviceOf([97]), serviceOf([97, 8])]).toEqual(["digital", undefined]);
});
