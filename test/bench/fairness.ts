/** `npm run bench:fairness`: what one tenant's costly files do to the API's memory, and to another tenant's requests. */
import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { constants, setPriority } from "node:os";
import { connect, status } from "../../client/index.ts";
import { MANY_KEYS, MANY_VALUES } from "../support/hostile-files.ts";
import { Stack } from "../support/stack.ts";
import { sleep } from "../support/wait.ts";

/** Each file, and how many copies are under way at once. */
const FILES = {
  "a map of 40,000 keys": [MANY_KEYS, 1],
  "a list of 4 MiB": [MANY_VALUES, 1],
  "that list, 100 at once": [MANY_VALUES, 100],
};
const [ROUNDS, ROUND_MS, PAUSE_MS] = [5, 2000, 10];

/** Sends a file over and over, from a process of its own, so that sending it delays no measurement. */
async function offend({ address, key, name }) {
  const client = connect({ address, key });
  const [text, copies] = FILES[name];
  const [contents, times, endMs] = [Buffer.from(text), [], performance.now() + ROUND_MS];
  async function send() {
    while (performance.now() < endMs) {
      const startMs = performance.now();
      const error = await client.tenants
        .apply({ fileName: "a.yaml", contents, dryRun: true })
        .catch((failure) => failure);
      assert.ok(error.code === status.INVALID_ARGUMENT || (copies > 1 && error.code === status.RESOURCE_EXHAUSTED));
      times.push(performance.now() - startMs);
    }
  }
  await Promise.all(Array.from({ length: copies }, send));
  client.close();
  process.send(times);
}

const quantile = (values, part) => values.toSorted((a, b) => a - b)[Math.floor(part * (values.length - 1))];

/** Of a process and its children, as a container is charged: their own memory, and their program once. */
function mebibytesOf(pid, fields = ["RssAnon", "RssFile"]) {
  const text = readFileSync(`/proc/${pid}/status`, "utf8");
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean);
  return [
    ...fields.map((name) => Number(new RegExp(`${name}:\\s+(\\d+)`).exec(text)[1]) / 1024),
    ...children.map((child) => mebibytesOf(child, ["RssAnon"])),
  ].reduce((a, b) => a + b);
}

async function measure(stack) {
  const { address } = stack.api;
  const operator = connect({ address, key: stack.key });
  const keyOf = async (tenant) => {
    await stack.apply({ tenant, domain: `${tenant}.test`, extensions: [{ number: "201" }] });
    return (await operator.tenants.createKey({ tenant })).secret;
  };
  const [key, other] = [await keyOf("acme"), connect({ address, key: await keyOf("globex") })];
  const name = "tenants/globex/extensions/201";
  const requests = {
    read: () => other.directory.getExtension({ name }),
    change: () => other.directory.updateExtension({ extension: { name, displayName: String(Math.random()) } }),
  };
  async function probe(times) {
    for (const endMs = performance.now() + ROUND_MS; performance.now() < endMs;)
      for (const [kind, request] of Object.entries(requests)) {
        const startMs = performance.now();
        await request();
        (times[kind] ??= []).push(performance.now() - startMs);
        await sleep(PAUSE_MS);
      }
  }

  const offender = fork(new URL(import.meta.url));
  // It stands for another machine.
  setPriority(offender.pid, constants.priority.PRIORITY_LOW);
  for (let n = 0; n < 3; n++) await probe({});
  for (const file of Object.keys(FILES)) {
    const [usual, meanwhile, refusals] = [{}, {}, []];
    const { pid } = stack.processes("api")[0];
    let peak = 0;
    const sampling = setInterval(() => (peak = Math.max(peak, mebibytesOf(pid))), 20);
    for (let round = 0; round < ROUNDS; round++) {
      await probe(usual);
      offender.send({ address, key, name: file });
      const [[times]] = await Promise.all([once(offender, "message"), probe(meanwhile)]);
      refusals.push(...times);
    }
    const [median, slowest] = [0.5, 1].map((part) => quantile(refusals, part).toFixed(0));
    clearInterval(sampling);
    console.log(
      `${file}: refused ${refusals.length} times, in ${median} ms, at worst ${slowest} ms; peak ${peak.toFixed(0)} MiB`,
    );
    for (const kind of Object.keys(requests)) {
      const figures = Object.entries({ median: 0.5, "95th percentile": 0.95 }).map(([label, part]) => {
        const [before, during] = [usual, meanwhile].map((times) => quantile(times[kind], part));
        return `${label} ${before.toFixed(1)} to ${during.toFixed(1)} ms, ${(during / before).toFixed(2)} times`;
      });
      console.log(`  another tenant's ${kind}: ${figures.join("; ")}`);
    }
  }
  offender.disconnect();
  for (const client of [operator, other]) client.close();
}

if (process.send) process.on("message", offend);
else {
  const stack = await Stack.start();
  await measure(stack).finally(() => stack.stop());
}
