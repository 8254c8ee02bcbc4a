/** Memory per call that is answered and stays up. */
import { sleep, until } from "../support/wait.ts";
import { listed, sum, verdict } from "./figures.ts";
import { sipLoad, startCallee, startCaller } from "./sip-load.ts";
import { startCentralka, using } from "./systems.ts";
import { memoryOf } from "./usage.ts";

const STAGES = [2000, 10_000, 20_000];
/** A call takes four sockets, and a process may commonly have 20,000. Each relay has an address of its own. */
const RELAYS = 5;
const ENV = { PBX_RTP_PORTS: "10000-29999" };
const TARGET_KB = 30;
/** Until the transactions of the calls before have ended. */
const SETTLE_MS = 35_000;

async function measure(system, rate) {
  const { stack, sip, everything } = system;
  for (let relay = 1; relay < RELAYS; relay++)
    await system.add("media-relay", relay, { PBX_HOST: stack.address(1 + relay) });
  // So that code, and the heaps' room for garbage, are not counted.
  await (
    await sipLoad([sip], rate, 20)
  ).done;
  await sleep(SETTLE_MS);
  const idle = memoryOf(everything);
  const peers = [await startCallee()];
  const lines = [];
  try {
    for (const [stage, standing] of STAGES.entries()) {
      const calls = standing - (STAGES[stage - 1] ?? 0);
      peers.push(startCaller(sip, { rate, calls, from: 5080 + stage, more: ["-d", 3_600_000] }));
      await sleep((1000 * calls) / rate);
      const isReached = async () => (await stack.total("call-control", "centralka_machines")) === standing;
      await until(`${standing} calls`, isReached, 60_000);
      await sleep(SETTLE_MS / 4);
      const now = Object.entries(memoryOf(everything));
      const parts = Object.fromEntries(now.map(([name, octets]) => [name, (octets - idle[name]) / standing / 1000]));
      console.log(`  ${standing} calls, KB each: ${listed(parts, 1, 1)}`);
      lines.push(`${sum(parts).toFixed(1)} KB a call at ${standing}; ${verdict(sum(parts) <= TARGET_KB, TARGET_KB)}.`);
    }
  } finally {
    await Promise.all(peers.map((peer) => peer.close()));
  }
  return lines;
}

export const standingMemory = ({ rate }) => using(startCentralka({ env: ENV }), (system) => measure(system, rate));
