import { expect, test } from "vitest";
import { Process, Random, Timeline } from "../../test/simulation/virtual-time.ts";
import { Governor } from "./overload.ts";

/** A server of a fixed capacity behind a governor. Gives the share of each tenant's calls admitted, and the last delay. */
async function serve(capacity, rates, seconds, backlog = 0) {
  const timeline = new Timeline();
  const governor = new Governor(new Process({ timeline, random: new Random(1) }, "test"), 1000);
  const admitted = rates.map(() => 0);
  for (let tick = 0; tick < 100 * seconds; tick++) {
    rates.forEach((rate, tenant) => {
      for (let n = Math.floor((tick * rate) / 100); n < Math.floor(((tick + 1) * rate) / 100); n++)
        if (governor.admits(`${tenant}`)) {
          admitted[tenant]++;
          backlog++;
        }
    });
    backlog = Math.max(0, backlog - capacity / 100);
    governor.noteDelay("log", (1000 * backlog) / capacity);
    await timeline.runUntil(timeline.nowMs + 10);
  }
  return {
    shares: admitted.map((count, tenant) => count / rates[tenant] / seconds),
    delayMs: (1000 * backlog) / capacity,
  };
}

test("below capacity nothing is refused, not even after one burst of late work", async () => {
  expect((await serve(300, [100, 5], 5, 120)).shares).toEqual([1, 1]);
});

test("a flood is cut to near capacity, the delay comes down, and the quiet tenant loses nothing", async () => {
  const { shares, delayMs } = await serve(300, [1000, 5], 60);
  expect([shares[0] > 0.2, shares[0] < 0.31, shares[1], delayMs < 500]).toEqual([true, true, 1, true]);
});
