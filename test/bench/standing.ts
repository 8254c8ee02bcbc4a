/** Memory per call that is answered and stays up. */
import { existsSync, readFileSync, rmSync } from "node:fs";
import { sleep, until } from "../support/wait.ts";
import { listed, sum, verdict } from "./figures.ts";
import { sipLoad, startCallee, startCaller } from "./sip-load.ts";
import { startCentralka, using } from "./systems.ts";
import { memoryOf } from "./usage.ts";

const STAGES = [2000, 10_000, 20_000];
/** A call takes four sockets, and a process may commonly have 20,000. Each relay has an address of its own. */
const RELAYS = 5;
const ENV = { PBX_RTP_PORTS: "10000-29999", NODE_OPTIONS: `--import=${new URL("collect.js", import.meta.url)}` };
const TARGET_KB = 30;
/** Until the transactions of the calls before have ended. */
const SETTLE_MS = 35_000;

/** What each process holds: a service's heap after a collection, what Redis has allocated, and all of NATS. */
async function inUse({ stack, everything: { nats, ...others } }) {
  const info = await stack.withRedis((client) => client.info("memory"));
  const parts = { redis: Number(/used_memory:(\d+)/.exec(info)[1]), ...memoryOf({ nats }) };
  for (const [name, pid] of Object.entries(others).filter(([other]) => other !== "redis")) {
    const file = `${stack.folder}/live-${pid}`;
    process.kill(pid, "SIGUSR2");
    await until(`a collection in ${name}`, () => existsSync(file));
    const service = name.replace(/-\d+$/, "");
    parts[service] = (parts[service] ?? 0) + Number(readFileSync(file, "utf8"));
    rmSync(file);
  }
  return parts;
}

async function measure(system, rate) {
  const { stack, sip, everything } = system;
  for (let relay = 1; relay < RELAYS; relay++)
    await system.add("media-relay", relay, { PBX_HOST: stack.address(1 + relay) });
  // So that compiled code is not counted.
  await (
    await sipLoad([sip], rate, 20)
  ).done;
  await sleep(SETTLE_MS);
  const idle = await inUse(system);
  const resident = [];
  const peers = [await startCallee()];
  const lines = [];
  try {
    for (const [stage, standing] of STAGES.entries()) {
      const calls = standing - (STAGES[stage - 1] ?? 0);
      peers.push(startCaller(sip, { rate, calls, nth: stage, more: ["-d", 3_600_000] }));
      await sleep((1000 * calls) / rate);
      const isReached = async () => (await stack.total("call-control", "centralka_machines")) === standing;
      await until(`${standing} calls`, isReached, 60_000);
      await sleep(SETTLE_MS);
      resident.push(sum(memoryOf(everything)));
      const now = Object.entries(await inUse(system));
      const parts = Object.fromEntries(now.map(([name, octets]) => [name, (octets - idle[name]) / standing / 1000]));
      console.log(
        `  ${standing} calls, KB each: ${listed(parts, 1, 1)}; ${Math.round(resident[stage] / 1e6)} MB resident`,
      );
      lines.push(`${sum(parts).toFixed(1)} KB a call at ${standing}; ${verdict(sum(parts) <= TARGET_KB, TARGET_KB)}.`);
    }
  } finally {
    await Promise.all(peers.map((peer) => peer.close()));
  }
  const slope = (resident.at(-1) - resident[0]) / (STAGES.at(-1) - STAGES[0]) / 1000;
  return [...lines, `Resident memory grew by ${slope.toFixed(1)} KB a call, from the first of these to the last.`];
}

export const standingMemory = ({ rate }) => using(startCentralka({ env: ENV }), (system) => measure(system, rate));
