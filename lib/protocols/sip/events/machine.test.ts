import { expect, test } from "vitest";
import { Driver } from "../../../../test/support/driver.ts";
import { Dialog, parse, token } from "../../../../test/support/sip-dialog.ts";
import { reading } from "../../../../test/support/sip-lamp.ts";
import { parseMessage } from "../message.ts";
import { dialogInfo } from "./dialog-info.ts";
import { notifierMachine } from "./machine.ts";
import { notifierKey, notifierKeyOf } from "./state.ts";
import { MAX_SUBSCRIPTIONS, Rate } from "./subscribe.ts";

const subscriber = { tenant: "acme", number: "201" };
const MESSAGES = { Event: "message-summary" };
const call = (state, callId = "c1", isCallee = true) => ({ callId, isCallee, state });

/** Extension 201's machine, with its phone, the directory and the line registry. */
class Desk extends Driver {
  source = { transport: "udp", host: "127.0.0.20", port: 5062, local: "127.0.0.1:5060", edge: "edge-1" };
  claimed = "127.0.0.20:5062";
  lines = {};
  history = [];
  asked = [];

  constructor() {
    const directory = { domain: "acme.test", gone: [] };
    const machine = notifierMachine({
      ...{ t1Ms: 500, t2Ms: 4000, domainOf: () => directory.domain, credentialOf: () => directory.credential },
      isTenantDomain: (host) => host.endsWith(".test"),
      hasLine: (_tenant, number) => number.length === 3 && !directory.gone.includes(number),
    });
    super(machine, notifierKey(subscriber));
    this.directory = directory;
  }

  step(input) {
    super.step(input);
    if (!this.isRegistrySlow) this.answerQuestions();
  }

  answerQuestions() {
    for (const question of this.take("askStatus")) {
      const { number, withSettings } = question;
      const { calls = [], messages = [] } = this.lines[number] ?? {};
      const status = this.isRegistryDown ? undefined : { calls, settings: withSettings ? { messages } : undefined };
      this.asked.push(question);
      this.step({ kind: "lineStatus", number, status });
    }
  }

  receive(text) {
    const message = parseMessage(Buffer.from(text));
    if (message.uri) this.step({ kind: "subscribe", request: message, source: this.source, subscriber });
    else this.step({ kind: "response", response: message });
  }

  change(number, line) {
    this.lines[number] = line;
    this.step({ kind: "lineChanged", number });
  }

  /** Gives the dialog. */
  subscribe(number, headers = {}, host = "acme.test") {
    const [target, agent] = [`sip:${number}@${host}`, { ...this.source, claimed: this.claimed, user: "201" }];
    const fields = { agent, callId: token(), local: "<sip:201@acme.test>", remote: `<${target}>`, target };
    const dialog = new Dialog({ ...fields, transmit: (text) => this.receive(text) });
    dialog.first = dialog.request("SUBSCRIBE", { Event: "dialog", ...headers });
    dialog.remote = parse(this.effects.find(({ text }) => text?.includes(dialog.callId)).text).header("To");
    return dialog;
  }

  /** What has been sent since the last time. */
  sent() {
    const messages = this.take("sip").map(({ text, atMs, flow }) => ({ ...parse(text), atMs, flow }));
    this.history.push(...messages);
    return messages.map((message) => message.status ?? reading(message));
  }

  get last() {
    return this.history.at(-1);
  }

  /** The same, and the phone answers each NOTIFY. */
  answered(status = 200) {
    const from = this.history.length;
    const sent = this.sent();
    for (const message of this.history.slice(from)) if (!message.status) this.answer(message, status);
    return sent;
  }

  answer(notify, status = 200) {
    const transmit = (text) => this.receive(text);
    new Dialog({ agent: this, callId: notify.callId, transmit }).respond(notify, status);
  }

  /** A subscription that has had its first NOTIFY, a while ago. */
  lit(number, headers = {}) {
    const dialog = this.subscribe(number, headers);
    this.answered();
    this.advanceSeconds(1);
    return dialog;
  }

  showing(number, line) {
    this.change(number, line);
    const sent = this.answered();
    this.advanceSeconds(1);
    return sent.join();
  }

  expectGone() {
    this.advanceSeconds(32);
    expect([this.sent(), this.state, this.asked.at(-1).watchSeconds]).toEqual([[], undefined, 0]);
  }
}

test("4.2.1: a SUBSCRIBE gets 200 and a NOTIFY in its dialog, and its repeat only the 200", () => {
  const desk = new Desk();
  const route = "<sip:127.0.0.20:5062;lr>";
  const dialog = desk.subscribe("202", { Event: "dialog;id=7", Expires: 7200, "Record-Route": route });
  expect(desk.answered()).toEqual([200, "idle"]);
  const [ok, notify] = desk.history;
  expect([ok.header("Expires"), ok.header("Record-Route")]).toEqual(["3600", route]);
  expect(["From", "Route", "Event", "Subscription-State", "Content-Type"].map(notify.header)).toEqual([
    ...[ok.header("To"), route, "dialog;id=7", "active;expires=3600", "application/dialog-info+xml"],
  ]);
  expect(notify.uri).toBe("sip:201@127.0.0.20:5062");
  expect(notifierKeyOf(/tag=(.*)/.exec(notify.header("From"))[1])).toBe(desk.key);
  desk.receive(dialog.first);
  expect([desk.sent(), desk.last.text]).toEqual([[200], ok.text]);
  desk.receive(dialog.first.replace("z9hG4bK", "z9hG4bKother"));
  expect(desk.sent()).toEqual([482]);
});

test("RFC 4235: a lamp has the full state under a rising version, and says once that a dialog has ended", () => {
  const desk = new Desk();
  desk.lit("202");
  const steps = [
    [[call("ringing")], "recipient early"],
    [[call("busy")], "recipient confirmed"],
    [[call("busy")], ""],
    [[call("held"), call("busy", "c2", false)], "recipient held, initiator confirmed"],
    [[call("busy")], "recipient confirmed, initiator terminated"],
    [[], "recipient terminated"],
    [[], ""],
  ];
  expect(steps.map(([calls]) => desk.showing("202", { calls }))).toEqual(steps.map(([, shown]) => shown));
  const bodies = desk.history.slice(1).map(({ body }) => body);
  expect(bodies.map((body) => /version="(\d+)" state="full"/.exec(body)[1]).join("")).toBe("012345");
  expect(new Set(bodies.join().match(/ id="\w+"/g)).size).toBe(2);
});

test("RFC 4235: the two ends of a call have unrelated ids, a document has five calls at most, and XML is escaped", () => {
  const ids = ["sip:202@x", "sip:203@x"].map((entity) => dialogInfo.viewOf({ calls: [call("busy")] }, entity)[0].id);
  expect(ids[0]).not.toBe(ids[1]);
  const view = dialogInfo.viewOf({ calls: Array.from({ length: 256 }, (_, n) => call("held", `c${n}`)) }, "");
  const document = dialogInfo.document(view, undefined, { entity: `<&"'>`, version: 0 });
  expect([document.match(/<dialog /g).length, document.match(/="&#60;&#38;&#34;&#39;&#62;"/g).length]).toEqual([5, 6]);
});

test("RFC 3842: counts are summed by class, and a call on the line causes no NOTIFY", () => {
  const desk = new Desk();
  desk.lit("201", MESSAGES);
  expect(desk.last.body).toBe("Messages-Waiting: no\r\nMessage-Account: sip:201@acme.test\r\nVoice-Message: 0/0\r\n");
  const messages = [{ service: "speech", count: 2 }, { service: "all" }, { service: "faxGroup3", count: 4 }];
  expect(desk.showing("201", { messages })).toBe("yes 3/0 4/0");
  expect(desk.last.body).toContain("Voice-Message: 3/0\r\nFax-Message: 4/0\r\n");
  expect(desk.showing("201", { messages, calls: [call("busy")] })).toBe("");
});

test.each([
  [423, "202", { Expires: 59 }],
  [400, "202", { Expires: "soon" }],
  [400, "202", { Contact: undefined }],
  [400, "202", { Event: 'dialog;id="a b"' }],
  [404, "9999", {}],
  [404, "alice", {}],
  [403, "202", MESSAGES],
  [403, "202", {}, "other.test"],
  [403, "202", { Event: "dialog;call-id=x;to-tag=y" }],
  [406, "202", { Accept: "application/pidf+xml" }],
  [406, "202", { Accept: "" }],
  [481, "202", { To: "<sip:202@acme.test>;tag=unknown" }],
  [489, "202", { Event: "constructor" }],
])("4.2.1.1: %i for %s with %j leaves nothing", (status, number, headers, host = undefined) => {
  const desk = new Desk();
  desk.subscribe(number, headers, host);
  expect([desk.sent(), desk.state, desk.asked]).toEqual([[status], undefined, []]);
});

test("4.2.1.4: a refresh prolongs it, a bad one changes nothing, and it ends on time", () => {
  const desk = new Desk();
  const dialog = desk.lit("202", { Expires: 60, Accept: "text/plain, Application/*;q=0.5" });
  desk.advanceSeconds(50);
  dialog.request("SUBSCRIBE", { Event: "dialog", Expires: 100 });
  expect([desk.answered(), desk.last.header("Subscription-State")]).toEqual([[200, "idle"], "active;expires=100"]);
  dialog.request("SUBSCRIBE", { Event: "dialog", Expires: 5 });
  dialog.request("SUBSCRIBE", MESSAGES);
  dialog.request("SUBSCRIBE", { Event: "dialog", CSeq: "1 SUBSCRIBE" });
  desk.advanceSeconds(99);
  expect(desk.sent()).toEqual([423, 403, 500]);
  desk.advanceSeconds(1);
  expect(desk.answered()).toEqual(["terminated;reason=timeout"]);
  dialog.request("SUBSCRIBE", { Event: "dialog" });
  expect(desk.sent()).toEqual([481]);
  desk.expectGone();
});

test("4.4.3: a fetch, like an unsubscription, gets the state in a last NOTIFY, and its repeat starts nothing", () => {
  const [fetcher, leaver] = [new Desk(), new Desk()];
  fetcher.lines[202] = leaver.lines[202] = { calls: [call("busy")] };
  const { first } = fetcher.subscribe("202", { Expires: 0 });
  const last = leaver.lit("202").request("SUBSCRIBE", { Event: "dialog", Expires: 0 });
  for (const [desk, request] of [
    [fetcher, first],
    [leaver, last],
  ]) {
    expect(desk.answered()).toEqual([200, "terminated;reason=timeout"]);
    expect(desk.last.body).toContain("<state>confirmed</state>");
    desk.receive(request);
    expect(desk.sent()).toEqual([200]);
    desk.expectGone();
  }
});

test("4.2.2: changes are gathered while a NOTIFY is unanswered, and for a second after each", () => {
  const desk = new Desk();
  desk.lit("202");
  for (const state of ["ringing", "busy", "held"]) desk.change("202", { calls: [call(state)] });
  desk.advanceSeconds(2);
  expect(desk.sent()).toEqual(Array(3).fill("recipient early"));
  desk.answer(desk.last);
  expect(desk.answered()).toEqual(["recipient held"]);
  desk.change("202", { calls: [call("busy")] });
  desk.change("202", {});
  desk.advanceSeconds(0.99);
  expect(desk.sent()).toEqual([]);
  desk.advanceSeconds(0.01);
  expect(desk.sent()).toEqual(["recipient terminated"]);
});

test.each([
  ["udp", [0, 0.5, 1.5, 3.5, 7.5, 11.5, 15.5, 19.5, 23.5, 27.5, 31.5]],
  ["tcp", [0]],
])("4.2.2: over %s a NOTIFY that has no answer goes out at %j s, and ends the subscription", (transport, seconds) => {
  const desk = new Desk();
  const startMs = desk.nowMs;
  desk.source.transport = transport;
  desk.subscribe("202");
  desk.advanceSeconds(32);
  desk.sent();
  expect(desk.history.slice(1).map(({ atMs }) => (atMs - startMs) / 1000)).toEqual(seconds);
  desk.expectGone();
});

test.each([481, 500])("4.2.2: a %i to a NOTIFY ends that subscription, and not another to the line", (status) => {
  const desk = new Desk();
  const kept = desk.lit("202");
  desk.subscribe("202");
  desk.answered(status);
  expect([desk.showing("202", { calls: [call("busy")] }), desk.last.callId]).toEqual([
    "recipient confirmed",
    kept.callId,
  ]);
  expect(desk.asked.map(({ watchSeconds }) => watchSeconds)).toEqual([300, 300]);
});

test("behind NAT, a NOTIFY goes where the last SUBSCRIBE came from, and waits for none that went the old way", () => {
  const desk = new Desk();
  desk.claimed = "192.168.1.5:5060";
  const dialog = desk.lit("202");
  expect([desk.history[0].header("Expires"), desk.last.flow]).toEqual(["300", desk.source]);
  desk.change("202", { calls: [call("busy")] });
  desk.sent();
  desk.source = { ...desk.source, port: 40000, edge: "edge-2" };
  dialog.request("SUBSCRIBE", { Event: "dialog" });
  expect([desk.answered(), desk.last.flow]).toEqual([[200, "recipient confirmed"], desk.source]);
});

test("a change during a question brings one more question, and a watch is renewed before it lapses", () => {
  const desk = new Desk();
  desk.lit("202");
  desk.isRegistrySlow = true;
  for (let n = 0; n < 5; n++) desk.change("202", {});
  desk.isRegistrySlow = false;
  desk.answerQuestions();
  expect(desk.asked).toHaveLength(3);
  desk.lines[202] = { calls: [call("busy")] };
  desk.advanceSeconds(240);
  expect([desk.asked.length, desk.sent()]).toEqual([4, ["recipient confirmed"]]);
});

test("while the registry is silent a new subscription is pending, an old one keeps its state, and both catch up", () => {
  const desk = new Desk();
  desk.lit("202");
  desk.isRegistryDown = true;
  desk.change("202", { calls: [call("busy")] });
  desk.subscribe("203");
  expect([desk.answered(), desk.last.body]).toEqual([[200, "pending"], ""]);
  desk.advanceSeconds(13);
  expect([desk.sent(), desk.asked.length]).toEqual([[], 7]);
  desk.isRegistryDown = false;
  desk.advanceSeconds(1);
  expect(desk.answered()).toEqual(["recipient confirmed", "idle"]);
});

test.each([
  ["noresource", { gone: ["202"] }],
  ["rejected", { domain: undefined }],
])("it ends as %s, with no state, at the first change or audit after the directory has %j", (reason, change) => {
  for (const notice of [
    (desk) => desk.step({ kind: "audit" }),
    (desk) => desk.change("202", { calls: [call("busy")] }),
  ]) {
    const desk = new Desk();
    desk.lit("202");
    Object.assign(desk.directory, change);
    notice(desk);
    expect([desk.answered(), desk.last.body]).toEqual([[`terminated;reason=${reason}`], ""]);
    desk.expectGone();
  }
});

test("an extension has a bounded number of subscriptions, but a phone that restarts gets its own back", () => {
  const desk = new Desk();
  // Freezing so large a state at each step would take seconds.
  const { machine, key } = desk;
  const direct = (input) => {
    const { state, effects } = machine.step(desk.state, input, {
      key,
      nowMs: desk.nowMs,
      newId: () => token() + token(),
    });
    desk.state = state;
    desk.effects.push(...effects);
    desk.answerQuestions();
  };
  desk.step = direct;
  for (let n = 0; n < MAX_SUBSCRIPTIONS; n++) desk.subscribe(String(300 + n));
  expect(desk.answered().filter((sent) => sent === 200)).toHaveLength(MAX_SUBSCRIPTIONS);
  desk.subscribe("202");
  desk.subscribe("300");
  expect([desk.answered(), Object.keys(desk.state.subscriptions).length]).toEqual([
    [403, 200, "idle"],
    MAX_SUBSCRIPTIONS,
  ]);
  const before = machine.parts.split(desk.state);
  desk.change("301", { calls: [call("busy")] });
  expect(Object.entries(machine.parts.split(desk.state)).filter(([name, part]) => part !== before[name])).toHaveLength(
    2,
  );
});

test("an extension that subscribes too often gets 503 until it has waited", () => {
  const desk = new Desk();
  const dialog = desk.subscribe("202");
  for (let n = 0; n < Rate.burst; n++) dialog.request("SUBSCRIBE", { Event: "dialog" });
  expect([desk.sent().slice(-2), desk.last.header("Retry-After")]).toEqual([[200, 503], "30"]);
  desk.advanceSeconds(0.1);
  dialog.request("SUBSCRIBE", { Event: "dialog" });
  expect(desk.sent()).toEqual([200]);
});
