/** One long load: whether any call fails, how long set-up takes, and whether memory and Redis level off. */
import { listed, percentile, sum, verdict } from "./figures.ts";
import { RAMP_SECONDS, startCallee, startCaller } from "./sip-load.ts";
import { startCentralka, using } from "./systems.ts";
import { memoryOf } from "./usage.ts";

const SAMPLE_MS = 60_000;
/** The five minutes that are timed begin once the code is warm. */
const [FROM_MS, TO_MS] = [30_000 + 1000 * RAMP_SECONDS, 330_000 + 1000 * RAMP_SECONDS];

async function sample({ stack, everything }, minute) {
  const [keys, fields] = await stack.withRedis(async (redis) => {
    const hashes = await redis.keys("*:state");
    return [await redis.dbsize(), sum(await Promise.all(hashes.map((key) => redis.hlen(key))))];
  });
  const memory = memoryOf(everything);
  const megabytes = `${Math.round(sum(memory) / 1e6)} MB (${listed(memory, 1e-6, 0)})`;
  console.log(`  minute ${minute}: ${keys} keys, ${fields} fields of state, ${megabytes}`);
}

export const soak = ({ rate, calls }) =>
  using(startCentralka(), async (system) => {
    const callee = await startCallee();
    let minute = 0;
    const sampler = setInterval(() => void sample(system, ++minute), SAMPLE_MS);
    const { successful, times } = await startCaller(system.sip, { rate, calls }).done;
    clearInterval(sampler);
    await callee.close();
    const delays = times.flatMap(([atMs, tookMs]) => (atMs >= FROM_MS && atMs < TO_MS ? tookMs : []));
    const [half, most, worst] = [0.5, 0.99, 1].map((share) => Math.round(percentile(delays, share)));
    return [
      `${successful} of ${calls} calls succeeded at ${rate} a second.`,
      `From INVITE to 200, over ${delays.length} calls: ${half} ms at the median, ${most} at the 99th percentile, ${worst} at worst; ${verdict(most < 50, "50 ms")}.`,
    ];
  });
