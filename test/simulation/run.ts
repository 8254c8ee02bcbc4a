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
const totals = {
  calls: 0,
  covered: 0,
  dss1OutlivedEdge: 0,
  races: 0,
  pickups: 0,
  joined: 0,
  quitTransfers: 0,
  crashedHandOvers: 0,
};
let failed = 0;

for (let seed = first; seed < first + count; seed++) {
  const { faults, ...counts } = await simulate(seed, { print: values.seed && console.log });
  for (const name in totals) totals[name] += counts[name];
  failed += Number(faults.length > 0);
  if (faults.length > 0) console.log(`seed ${seed}: ${faults.slice(0, values.seed ? undefined : 3).join("; ")}`);
  if ((seed - first + 1) % 500 === 0) console.log(`${seed - first + 1} of ${count} seeds`);
  await new Promise(setImmediate);
}
console.log(
  `${count} seeds, ${totals.calls} calls of which the survival table covers ${totals.covered}: ${failed} seeds failed`,
);
console.log(`  ${totals.dss1OutlivedEdge} active DSS1 calls lost their edge`);
console.log(`  ${totals.races} served users answered while their call was being forwarded`);
console.log(`  ${totals.pickups} calls were picked up as their callee was about to answer`);
console.log(`  ${totals.joined} transfers were made, and in ${totals.quitTransfers} somebody hung up`);
console.log(`  ${totals.crashedHandOvers} owners were killed while a leg moved between calls`);
process.exitCode = Number(failed > 0);
