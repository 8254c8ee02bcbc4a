/** Two of our data links, over a line that keeps the order of frames and loses one in ten. */
import { expect, test } from "vitest";
import { Layer2Chart } from "../../../test/support/layer2-chart.ts";
import { lapd } from "./lapd.ts";

const MESSAGES = 2000;
const SEEDS = Array.from({ length: 20 }, (_, n) => 20 * Number(process.env.SEED ?? 1) + n);
const DELAY_MS = 5;

function generator(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

/** Each end keeps a few more than a window of messages waiting, so that a reset finds some in its queue. */
function run(seed, settings) {
  const random = generator(seed);
  const ends = [true, false].map((isNetwork) => ({
    link: new Layer2Chart(lapd, { ...settings, isNetwork }).step({ kind: "opened" }),
    offered: 0,
    received: [],
    /** For each reset or failure that layer 3 was told of, the messages that it had offered and were still in doubt. */
    told: [],
  }));
  const line = [];
  const queued = ({ link }) => link.state.links[0].queue.length;
  for (let nowMs = 0, hasBegun = false; ;) {
    ends.forEach((end, n) => {
      for (const { kind, payload, message } of end.link.outputs.splice(0)) {
        if (kind === "transmit" && random() >= 0.1) line.push({ to: ends[1 - n], payload, atMs: nowMs + DELAY_MS });
        if (kind === "message") end.received.push(parseInt(message, 16));
        if (hasBegun && (kind === "reset" || kind === "down"))
          end.told.push({ kind, from: end.offered - settings.window - 2, to: end.offered });
      }
    });
    // 5.7.2: a lost UA has SABME repeated, which discards what the other end has sent by then.
    hasBegun ||= line.length === 0 && ends.every(({ link }) => link.report().isUp);
    const hungry = hasBegun && ends.find((end) => end.offered < MESSAGES && queued(end) < settings.window + 2);
    if (hungry) {
      hungry.link.send((hungry.offered++).toString(16).padStart(4, "0"));
      continue;
    }
    if (hasBegun && line.length === 0 && ends.every((end) => queued(end) === 0)) return ends;
    nowMs = Math.min(line[0]?.atMs ?? Infinity, ...ends.map(({ link }) => lapd.deadlineOf(link.state)));
    if (nowMs > 1e8) throw new Error(`Seed ${seed} does not finish`);
    for (const { link } of ends) link.advanceSeconds((nowMs - link.context.nowMs) / 1000);
    if (line[0]?.atMs !== nowMs) continue;
    const { to, payload } = line.shift();
    to.link.step({ kind: "received", payload });
  }
}

const ALL = Array.from({ length: MESSAGES }, (_, n) => n);

test.each([1, 7])("with window %i and N200 of 10, every message arrives once and in order", (window) => {
  for (const seed of SEEDS)
    for (const { received } of run(seed, { window, n200: 10 }))
      expect(received.join(), `seed ${seed}`).toBe(ALL.join());
});

test.each([1, 7])("with window %i and N200 of 3, order holds, and a sender is told of every loss", (window) => {
  const total = { resets: 0, failures: 0, lost: 0 };
  for (const seed of SEEDS) {
    const ends = run(seed, { window, n200: 3 });
    ends.forEach(({ received }, n) => {
      const { told } = ends[1 - n];
      const arrived = new Set(received);
      const lost = ALL.filter((message) => !arrived.has(message));
      const disordered = received.filter((message, at) => message <= received[at - 1]);
      const untold = lost.filter((message) => !told.some(({ from, to }) => message >= from && message < to));
      expect({ seed, disordered, untold }).toEqual({ seed, disordered: [], untold: [] });
      total.lost += lost.length;
    });
    total.resets += ends[0].told.filter(({ kind }) => kind === "reset").length;
    total.failures += ends.flatMap(({ told }) => told).filter(({ kind }) => kind === "down").length;
  }
  const sent = 2 * MESSAGES * SEEDS.length;
  console.info(`window ${window}, ${sent} messages: ${JSON.stringify(total)}`);
  // A poll fails 19 times in 100, so three in a row fail after 7 expiries of T200 in 1000.
  expect(total.resets).toBeGreaterThan(0);
  expect(total.resets).toBeLessThan(sent / 200);
});
