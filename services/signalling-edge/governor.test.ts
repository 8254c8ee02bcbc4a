import { expect, test } from "vitest";
import { DelayMeter } from "../../lib/platform/delay-meter.ts";
import { Process, Random, Timeline } from "../../test/simulation/virtual-time.ts";
import { Governor } from "./governor.ts";

/** A server of a fixed capacity behind a governor. `rates` are each tenant's calls a second, for `seconds`. */
async function serve(capacity, rates, seconds, { backlog = 0, skewMs = 0 } = {}) {
  const timeline = new Timeline();
  const clock = new Process({ timeline, random: new Random(1) }, "test");
  const [governor, meter] = [new Governor(clock, 3000), new DelayMeter(clock)];
  meter.onRound((delayMs) => governor.steer(delayMs));
  meter.note("log", skewMs);
  const tenants = rates.map(() => ({ admitted: 0, refused: 0, waitedMs: 0 }));
  const delays = [];
  for (let tick = 0; tick < 100 * (seconds + 6); tick++) {
    rates.forEach((rate, n) => {
      const [tenant, sinceMs] = [tenants[n], timeline.nowMs];
      // Tenants do not start in step.
      const own = tick - 7 * n;
      const count =
        own >= 0 && own < 100 * seconds ? Math.floor(((own + 1) * rate) / 100) - Math.floor((own * rate) / 100) : 0;
      for (let call = 0; call < count; call++)
        governor.apply(`${n}`, {
          refuse: () => tenant.refused++,
          proceed() {
            tenant.admitted++;
            tenant.waitedMs = Math.max(tenant.waitedMs, timeline.nowMs - sinceMs);
            backlog++;
          },
        });
    });
    backlog = Math.max(0, backlog - capacity / 100);
    delays.push((1000 * backlog) / capacity);
    meter.note("log", delays.at(-1) + skewMs);
    await timeline.runUntil(timeline.nowMs + 10);
  }
  expect(tenants.map(({ admitted, refused }) => admitted + refused)).toEqual(rates.map((rate) => rate * seconds));
  return { tenants, worstMs: Math.max(...delays), settledMs: Math.max(...delays.slice(500)) };
}

test("below capacity nothing is refused, not even after one burst of late work", async () => {
  const { tenants } = await serve(300, [100, 5], 5, { backlog: 120 });
  expect(tenants.map(({ refused }) => refused)).toEqual([0, 0]);
});

test("a high rate that the exchange can carry is reached within a second, and a short burst above it only waits", async () => {
  const [steady] = (await serve(3000, [1000], 10)).tenants;
  const [burst] = (await serve(300, [700], 1)).tenants;
  expect([steady.refused, steady.waitedMs < 1000, burst.refused]).toEqual([0, true, 0]);
});

test.each([0, 400, -400])("a flood is cut to near capacity, with the clocks %i ms apart", async (skewMs) => {
  const { tenants, worstMs, settledMs } = await serve(300, [1000, 5], 60, { skewMs });
  expect(tenants[0].admitted / 60).toBeGreaterThan(240);
  expect(tenants[1]).toEqual({ admitted: 300, refused: 0, waitedMs: 0 });
  expect(worstMs).toBeLessThan(400);
  expect(settledMs).toBeLessThan(100);
});

test("many tenants that flood together share the capacity evenly", async () => {
  const { tenants, settledMs } = await serve(300, Array(20).fill(50), 60);
  const admitted = tenants.map((tenant) => tenant.admitted);
  expect(Math.min(...admitted) / 60).toBeGreaterThan(11);
  expect(Math.max(...admitted) / Math.min(...admitted)).toBeLessThan(1.1);
  expect(settledMs).toBeLessThan(500);
});
