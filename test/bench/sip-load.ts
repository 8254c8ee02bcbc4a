/** SIPp as the caller and the callee. */
import { spawnSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sipp } from "../peers/sipp.ts";
import { scratchFolder } from "../support/stack.ts";
import { sleep } from "../support/wait.ts";
import { CALLEE, CALLER } from "./systems.ts";

/** Kamailio's two workers now and then deliver a 180 after its 200. */
const TOLERANT = ["-default_behaviors", "all,-abortunexp"];
/** A process that has just started runs unoptimised code, so the rate comes up in four steps. */
const STEP_SECONDS = 3;
export const RAMP_SECONDS = 3 * STEP_SECONDS;

/** How many calls a load at this rate has placed when `seconds` have passed, ramp included. */
export const callsIn = (rate, seconds) => Math.round(rate * (seconds - RAMP_SECONDS / 2));

export async function startCallee() {
  const callee = sipp(CALLEE.host, ["-sn", "uas"], { port: CALLEE.port });
  await sleep(500);
  return callee;
}

/** Calls 600, or each of `numbers` in turn. */
export function startCaller({ host, port }, { rate, calls, nth = 0, numbers = undefined, more = [] }) {
  const folder = scratchFolder();
  const scenario = join(folder, "uac.xml");
  const uac = spawnSync("sipp", ["-sd", "uac"], { encoding: "latin1" }).stdout;
  writeFileSync(scenario, uac.replaceAll("[service]", numbers ? "[field0]" : "600"), "latin1");
  const step = Math.ceil(rate / 4);
  const ramp = ["-r", step, "-rate_increase", step, "-rate_interval", STEP_SECONDS, "-rate_max", rate];
  const args = ["-sf", scenario, `${host}:${port}`, ...ramp, "-no_rate_quit", "-l", calls, "-m", calls];
  const limit = ["-recv_timeout", 40_000, ...TOLERANT];
  const caller = sipp(CALLER, [...args, ...limit, ...more], {
    port: 5080 + nth,
    mediaPort: 26000 + 4 * nth,
    timed: true,
    rows: numbers,
  });
  void caller.done.then(() => rmSync(folder, { recursive: true }));
  return caller;
}

/** Shares the calls among some edges. `done` fails unless every one of them succeeds. */
export async function sipLoad(edges, rate, seconds, numbers = undefined) {
  const callee = await startCallee();
  const each = { rate: rate / edges.length, calls: callsIn(rate / edges.length, seconds), numbers };
  const callers = edges.map((edge, n) => startCaller(edge, { ...each, nth: n }));
  const done = Promise.all(callers.map((caller) => caller.done)).then(async (outcomes) => {
    await callee.close();
    const failed = outcomes.find(({ successful }) => successful !== each.calls);
    if (failed)
      throw new Error(`only ${failed.successful} of ${each.calls} calls succeeded\n${failed.errors.slice(0, 1500)}`);
  });
  return { done };
}
