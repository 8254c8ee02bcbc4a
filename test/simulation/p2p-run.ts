/** `npm run simulate:p2p` runs many seeds; `-- --from N --count 1` replays one. */
import { parseArgs } from "node:util";
import { simulateGroup } from "./p2p-group.ts";

const { values } = parseArgs({
  options: { from: { type: "string", default: "1" }, count: { type: "string", default: "200" } },
});
const [first, count] = [Number(values.from), Number(values.count)];
const totals = {};
let failed = 0;

for (let seed = first; seed < first + count; seed++) {
  const { faults, ...counts } = simulateGroup(seed);
  for (const name in counts) totals[name] = (totals[name] ?? 0) + counts[name];
  failed += Number(faults.length > 0);
  if (faults.length > 0) console.log(`seed ${seed}: ${faults.slice(0, 3).join("; ")}`);
}
console.log(`${count} seeds of 100 members and 5 lines: ${failed} seeds failed`);
console.log(`  members dialled ${totals.attempts} times, and ${totals.seized} of those calls got a line and rang`);
console.log(
  `  ${totals.answered} calls were answered or picked up; ${totals.resumed} tries to take another's held call`,
);
console.log(`  ${totals.eagains} replies were EAGAIN`);
console.log(`  ${totals.crashes} members crashed, and in ${totals.recovered} seeds a dead member's line was recovered`);
process.exitCode = Number(failed > 0);
