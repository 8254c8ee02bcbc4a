/** Leaves a line as if it had never had a user. The line need not be in the directory. */
import { singleOut } from "./changes.ts";
import type { Engine } from "./collaborators.ts";
import { refuse, type Refusal } from "./feature.ts";
import { record } from "./features/cordless.ts";
import { keyOf, type Line } from "./line.ts";

export async function resetLine(engine: Engine, line: Line): Promise<Refusal | undefined> {
  await engine.store.change(keyOf(line.tenant, line.number), () => ({ value: undefined, result: undefined }));
  await singleOut(engine, line, false);
  const presence = await record(engine, line, {
    registration: { bindings: [], removeAll: true, series: "", sequence: 0 },
    unlocate: { basicService: "all", at: "" },
    poke: true,
  });
  return presence ? undefined : refuse("temporarilyUnavailable", "the line registry did not answer");
}
