/** `npm run simulate` runs many seeds; `npm run simulate -- --seed N` replays one and prints all that happens in it. */
import { parseArgs } from "node:util";
import { simulate } from "./simulation.ts";

const { values } = parseArgs({
  options: {
    seed: { type: "string" },
    from: { type: "string", default: "1" },
    count: { type: "string", default: "10000" },
  },
});
const [first, count] = values.seed ? [Number(values.seed), 1] : [Number(values.from), Number(values.count)];
const totals = { calls: 0, covered: 0, dss1: 0, failed: 0 };

for (let seed = first; seed < first + count; seed++) {
  const { faults, calls, covered, dss1OutlivedEdge } = await simulate(seed, { print: values.seed && console.log });
  totals.calls += calls;
  totals.covered += covered;
  totals.dss1 += dss1OutlivedEdge;
  totals.failed += Number(faults.length > 0);
  if (faults.length > 0) console.log(`seed ${seed}: ${faults.slice(0, values.seed ? undefined : 3).join("; ")}`);
  if ((seed - first + 1) % 500 === 0) console.log(`${seed - first + 1} of ${count} seeds`);
  await new Promise(setImmediate);
}
console.log(
  `${count} seeds, ${totals.calls} calls of which the survival table covers ${totals.covered} (${totals.dss1} of them DSS1 calls that lost their edge): ${totals.failed} seeds failed`,
);
process.exitCode = Number(totals.failed > 0);
