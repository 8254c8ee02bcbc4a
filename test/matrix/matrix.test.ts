/** Each kind of diversion and transfer through the real services, with each of its three parties on each protocol. */
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { ForwardingCondition, LineServiceService } from "../../lib/platform/gen/centralka/v1/lines.ts";
import { testWithTshark } from "../support/office.ts";
import { Stack } from "../support/stack.ts";
import { until } from "../support/wait.ts";
import { IsdnLine } from "./isdn-line.ts";
import { SipLine } from "./sip-line.ts";

const PROTOCOLS = ["sip", "dss1", "qsig"];
/** Each cell has three lines of its own, so that cells can run side by side. */
const cells = PROTOCOLS.flatMap((a) => PROTOCOLS.flatMap((b) => PROTOCOLS.map((c) => ({ protocols: [a, b, c] }))));
const lines = () => cells.flatMap(({ caller, served, target }) => (caller ? [caller, served, target] : []));
let stack;

const configure = (services = {}) =>
  stack.apply({
    ...{ tenant: "acme", domain: "acme.test", services: { notifyServed: true, ...services } },
    extensions: lines().flatMap(({ extension }) => extension ?? []),
    links: lines().flatMap(({ link }) => link ?? []),
  });

beforeAll(async () => {
  stack = await Stack.start();
  cells.forEach((cell, n) => {
    [cell.caller, cell.served, cell.target] = cell.protocols.map((protocol, role) => {
      const [number, host] = [`${role + 1}0${100 + n}`, stack.address(100 + 3 * n + role)];
      return protocol === "sip" ? new SipLine(number, host) : new IsdnLine(protocol, number, host);
    });
  });
  await configure();
  for (const line of lines()) await line.open(stack);
});

afterAll(async () => {
  for (const line of lines()) line.close();
  await stack?.stop();
  expect(stack.logs.filter(({ level }) => level === "error")).toEqual([]);
});

function inEachCell(run, isPossible = () => true) {
  for (const cell of cells.filter(isPossible)) test.concurrent(cell.protocols.join(", "), () => run(cell));
}

const talk = (a, b) => Promise.all([a.audio.reaches(a.to, b.audio), b.audio.reaches(b.to, a.audio)]);
const hears = (listener, speaker) => listener.audio.packets.some(({ ssrc }) => ssrc === speaker.audio.ssrc);
const part = (a, b) => Promise.all([a.hangUp(), b.hungUp()]);

/** Runs `call` while the served line is forwarded to the target. */
async function forwarded({ served, target }, condition, call, screeningList = undefined) {
  const set = (to) =>
    stack.api.call(LineServiceService.setForwarding, {
      ...{ tenant: "acme", number: served.number, noReplySeconds: 1 },
      forwarding: { condition: ForwardingCondition[condition], to, screeningList },
    });
  await set(target.number);
  await call().finally(() => set(""));
}

/** `act` is what the served user does with the call, if it is offered it. It gives what is still to happen there. */
async function divert({ caller, served, target }, act) {
  const a = await caller.dial(served.number);
  const b = act && (await served.offered());
  const rest = act?.(b, a);
  const c = await target.offered();
  c.ring();
  await rest;
  await c.answer();
  await a.answered();
  await talk(a, c);
  expect([served.hasRung, b !== undefined && hears(b, a)]).toEqual([false, false]);
  await part(a, c);
  return { a, c };
}

async function openly(cell, reason, act) {
  const { caller, served, target } = cell;
  const { a, c } = await divert(cell, act);
  expect(a.notice).toEqual({ isDiverted: true, to: target.number });
  // QSIG has no deflection.
  const given = reason === "deflection" && target.protocol === "qsig" ? "noReply" : reason;
  expect(c.offer).toEqual({ calling: caller.number, by: served.number, reason: given });
}

const forwarding = (condition, reason, act, screeningList) => (cell) =>
  forwarded(
    cell,
    condition,
    () => openly(cell, reason, act).then(() => cell.served.wasNotified(reason)),
    screeningList,
  );

const afterRinging = (act) => async (b, a) => {
  b.ring();
  await a.rings();
  await act(b);
};

describe("caller, served user and target, when forwarded", () => {
  describe("always", () => inEachCell(forwarding("ALWAYS", "always")));
  describe("on busy", () => inEachCell(forwarding("BUSY", "busy", (b) => b.busy())));
  describe("on no reply", () =>
    inEachCell(
      forwarding(
        "NO_REPLY",
        "noReply",
        afterRinging((b) => b.withdrawn()),
      ),
    ));

  describe("by a screening list", () =>
    inEachCell(async (cell) => {
      const { caller, served, target } = cell;
      const list = { id: 1, callers: [caller.number], implicit: false };
      await stack.api.call(LineServiceService.setScreeningList, { tenant: "acme", number: served.number, list });
      const call = async () => {
        await openly(cell, "always");
        await served.wasNotified("always");
        const [stranger, b] = [await target.dial(served.number), await served.offered()];
        b.ring();
        await b.answer();
        await stranger.answered();
        await part(stranger, b);
      };
      await forwarded(cell, "ALWAYS", call, 1);
    }));
});

describe("caller, served user and target, when the served user asks for", () => {
  const asks = (verb, reason) => (cell) =>
    openly(
      cell,
      reason,
      afterRinging((b) => b[verb](cell.target.number)),
    );
  // SIP has one request for both, and so has QSIG.
  describe("deflection", () => inEachCell(asks("deflect", "deflection"), ({ protocols }) => protocols[1] !== "qsig"));
  describe("rerouting", () => inEachCell(asks("reroute", "noReply"), ({ protocols }) => protocols[1] !== "sip"));
});

test("each diverted call is charged to the served line", async () => {
  const diverted = async () => (await stack.records("acme")).filter(({ call }) => call.forwardedBy.length > 0);
  await until("the records", async () => (await diverted()).length === 4 * 27 + 2 * 18);
  for (const { call } of await diverted()) expect([call.chargedTo, call.forwardedBy]).toEqual([call.to, [call.to]]);
});

const transfer = (isRinging) =>
  async function ({ caller, served, target }) {
    const [a, b] = [await caller.dial(served.number), await served.offered()];
    b.ring();
    await b.answer();
    await a.answered();
    await b.hold();
    await a.isHeld();
    const [second, c] = [await served.dial(target.number), await target.offered()];
    c.ring();
    await second.rings();
    if (!isRinging) await Promise.all([c.answer(), second.answered()]);
    await b.transfer(second, { first: caller.number, second: target.number, isRinging });
    if (isRinging) await c.answer();
    await b.joined?.();
    expect([await a.transferredTo(), await c.transferredTo()]).toEqual([target.number, caller.number]);
    // The audio of a transfer that an exchange has made goes through that exchange.
    const pairs = b.joined ? [[a, b], [second, c]] : [[a, c]]; // prettier-ignore
    for (const [one, other] of pairs) await talk(one, other);
    expect([hears(a, c), hears(b, a)]).toEqual(b.joined ? [false, true] : [true, false]);
    for (const [one, other] of pairs) await part(one, other);
  };

describe("first party, transferor and second party, when the second party", () => {
  describe("has answered", () => inEachCell(transfer(false)));
  describe("still rings", () => inEachCell(transfer(true)));
});

describe("caller, served user and target, when the served user keeps its forwarding private", () => {
  beforeAll(() => configure({ notifyCaller: "no", showDivertingNumber: false }));
  inEachCell((cell) =>
    forwarded(cell, "ALWAYS", async () => {
      const { caller, served, target } = cell;
      const { a, c } = await divert(cell);
      expect([a.notice, c.offer]).toEqual([{ isDiverted: false }, { calling: caller.number, reason: "always" }]);
      expect([a.hasSeen(target), c.hasSeen(served), c.hasSeen(caller)]).toEqual([false, false, true]);
    }),
  );
});

test("no call is left", () => until("every call to end", async () => (await stack.calls("acme")).length === 0));

testWithTshark();
