/** `npm run bench:import`: how the time of an import grows with its rows. */
import assert from "node:assert/strict";
import { DirectoryServiceService } from "../../lib/platform/gen/centralka/v1/directory.ts";
import { Stack } from "../support/stack.ts";

const SIZES = [5000, 50_000];
const stack = await Stack.start();

async function secondsFor(rows) {
  await stack.apply({ tenant: "acme", domain: "acme.test" });
  const lines = Array.from({ length: rows }, (_, n) => `${100_000 + n};Desk ${n};password-${n}`);
  const contents = Buffer.from(["number;name;password", ...lines].join("\r\n"));
  const startMs = performance.now();
  const report = await stack.api.call(DirectoryServiceService.importExtensions, { parent: "tenants/acme", contents });
  assert.deepEqual([report.applied, report.rows.length], [true, rows]);
  return (performance.now() - startMs) / 1000;
}

try {
  for (const round of ["warm-up", 1, 2, 3]) {
    const [few, many] = [await secondsFor(SIZES[0]), await secondsFor(SIZES[1])];
    console.log(
      `${round}: ${few.toFixed(2)} s for ${SIZES[0]} rows, ${many.toFixed(2)} s for ${SIZES[1]}: ${(many / few).toFixed(1)} times`,
    );
  }
} finally {
  await stack.stop();
}
