import { expect, test } from "vitest";
import { useOffice } from "../support/office.ts";
import { sdp } from "../support/sip-agent.ts";
import { sleep, until } from "../support/wait.ts";

// Each leg goes to a relay of its own.
const office = useOffice({ replicas: 2, env: { PBX_RELAY_PLACEMENT: "leg" } });

const STANDING = { sip: 900, qsig: 100 };
const RACES = 200;
const AT_ONCE = 20;

async function inTurn(count, action) {
  let next = 0;
  const results = [];
  await Promise.all(
    Array.from({ length: AT_ONCE }, async () => {
      for (let n = next++; n < count; n = next++) results[n] = await action(n);
    }),
  );
  return results;
}

/** What a peer saw, with each retransmission folded into the message that it repeats. */
const story = (dialog) => [...new Set(dialog.seen)];

test(
  "1,000 overlapping calls on two replicas keep their order, and leave nothing behind",
  { tags: "long", timeout: 300_000 },
  async () => {
    const { stack } = office;
    await office.configure({ plant: { channels: 127 }, carrier: { numbers: ["6xxxx"] }, limits: { calls: 5000 } });
    await stack.balanced();
    const [gateway, carrier, plant] = [
      await office.trunk("gateway"),
      await office.trunk("carrier"),
      await office.exchange("plant", 1),
    ];
    const [a, b, c] = [await office.audio("gateway"), await office.audio("carrier"), await office.audio("plant")];
    const edge = (agent, n) => (text) => agent.sendTo(stack.sip(n % 2), text);
    const incoming = (number) => carrier.calls.take(number, ({ invite }) => invite.uri.startsWith(`sip:${number}@`));
    let numbers = 60_000;

    /** The callee's three responses leave together. Each later message of the dialog goes to the other edge. */
    async function answer(number, n) {
      const callee = await incoming(number);
      callee.transmit = edge(carrier, n >> 1);
      callee.respond(callee.invite, 183, {}, sdp(b));
      callee.respond(callee.invite, 180);
      await callee.answer(sdp(b));
      callee.transmit = edge(carrier, (n >> 1) + 1);
      return callee;
    }

    const sipCalls = await inTurn(STANDING.sip, async (n) => {
      const number = numbers++;
      const caller = await gateway.call(number, sdp(a), {}, { transmit: edge(gateway, n) });
      const callee = await answer(number, n);
      caller.transmit = edge(gateway, n + 1);
      return { caller, callee, audio: (await caller.answered()).audio };
    });
    const qsigCalls = await inTurn(STANDING.qsig, async (n) => {
      const number = numbers++;
      const caller = plant.dial(String(number), c);
      const callee = await answer(number, n);
      await caller.answered();
      return { caller, callee };
    });
    expect(await stack.calls("acme")).toHaveLength(1000);
    expect(await stack.metric("media-relay", "centralka_relay_endpoints")).toEqual([2000, 2000]);
    for (const { callee, audio } of sipCalls.slice(0, 20)) {
      expect(audio.port < 15000).not.toBe(callee.invite.audio.port < 15000);
      await a.reaches(audio, b);
      await b.reaches(callee.invite.audio, a);
    }

    // CANCEL races the 200, from well ahead of it to well behind, and comes by the other edge.
    const outcomes = await inTurn(RACES, async (n) => {
      const number = numbers++;
      const caller = await gateway.call(number, sdp(a), {}, { transmit: edge(gateway, n) });
      const callee = await incoming(number);
      callee.onMessage = (message) => ["CANCEL", "BYE"].includes(message.label) && callee.respond(message, 200);
      callee.respond(callee.invite, 180);
      await caller.expect("180 INVITE");
      caller.transmit = edge(gateway, n + 1);
      const leads = [() => caller.expect("200 CANCEL"), () => sleep(n % 30), undefined, undefined][n % 4];
      if (leads) await (caller.request("CANCEL"), leads());
      callee.respond(callee.invite, 200, {}, sdp(b));
      if (!leads) await (n % 4 === 2 ? sleep(n % 100) : until("the 200", () => caller.seen.includes("200 INVITE")));
      if (!leads) caller.request("CANCEL");
      const { status } = await caller.expect("final");
      caller.request("ACK", { failed: status !== 200 });
      if (status === 200) await caller.hangUp();
      await callee.expect("BYE");
      expect(story(caller).filter((label) => /^[2-6].* INVITE/.test(label))).toEqual([`${status} INVITE`]);
      expect(story(callee).filter((label) => label !== "CANCEL")).toEqual(["ACK", "BYE"]);
      return status;
    });
    expect(new Set(outcomes)).toEqual(new Set([200, 487]));

    const all = [...sipCalls, ...qsigCalls];
    await inTurn(all.length, (n) => {
      const [first, second] = n % 2 ? [all[n].caller, all[n].callee] : [all[n].callee, all[n].caller];
      return Promise.all([first.hangUp(), second.hungUp()]);
    });
    const stories = (calls) => new Set(calls.map(({ caller, callee }) => `${story(caller)} / ${story(callee)}`));
    expect(stories(sipCalls)).toEqual(
      new Set([
        "100 INVITE,183 INVITE,180 INVITE,200 INVITE,BYE / ACK,200 BYE",
        "100 INVITE,183 INVITE,180 INVITE,200 INVITE,200 BYE / ACK,BYE",
      ]),
    );
    expect(stories(qsigCalls)).toEqual(
      new Set([
        "CALL PROCEEDING,PROGRESS,ALERTING,CONNECT,DISCONNECT #16,RELEASE COMPLETE / ACK,200 BYE",
        "CALL PROCEEDING,PROGRESS,ALERTING,CONNECT,RELEASE / ACK,BYE",
      ]),
    );
    for (const service of ["call-control", "signalling-edge"])
      expect(await stack.metric(service, "centralka_notes_total", "out_of_order")).toEqual([0, 0]);

    // What lingers longest is a SIP transaction, for 32 s.
    plant.close();
    await expect
      .poll(() => stack.leftovers(), { timeout: 90_000, interval: 1000 })
      .toEqual({ keys: [], ports: 0, machines: 0, timers: 0 });
    const records = await stack.records("acme");
    expect([records.length, new Set(records.map(({ call }) => call.id)).size]).toEqual([1000 + RACES, 1000 + RACES]);
    for (const share of await stack.metric("call-control", "centralka_calls_total")) expect(share).toBeGreaterThan(400);
  },
);
