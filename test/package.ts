/** Checks the ways in which a user gets Centralka, each from the last commit. It needs the npm registry. */
import assert from "node:assert/strict";
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packagePath } from "../lib/platform/package-path.ts";
import { cleanEnvironment, run, scratchFolder, Stack } from "./support/stack.ts";

const scratch = scratchFolder();
const clone = join(scratch, "clone");

async function succeed(cwd, command, ...args) {
  const { code, stdout, stderr } = await run(command, args, { cwd, env: cleanEnvironment() });
  assert.equal(code, 0, `${command} ${args.join(" ")}\n${stdout}${stderr}`);
}

async function checkDemo(what, cwd, start, pbx) {
  const stack = await Stack.start({ command: start, cwd, limitMs: 600_000 });
  const { stdout, stderr } = await run(pbx[0], [...pbx.slice(1), "demo"], { cwd, env: stack.env }).finally(() =>
    stack.stop(),
  );
  assert.match(stdout + stderr, /Audio is good both ways/);
  console.log(`${what}: the demo call works`);
}

async function checkInstall(what, specifier) {
  const folder = join(scratch, what.replaceAll(" ", "-"));
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), "{}");
  await succeed(folder, "npm", "install", specifier);
  const pbx = join(folder, "node_modules/.bin/pbx");
  await checkDemo(what, folder, [pbx, "dev"], [pbx]);
}

try {
  await succeed(scratch, "git", "clone", packagePath("."), clone);
  await checkInstall("git URL", `git+file://${clone}`);
  await succeed(clone, "npm", "pack", "--pack-destination", scratch);
  await checkInstall(
    "npm pack",
    join(
      scratch,
      readdirSync(scratch).find((name) => name.endsWith(".tgz")),
    ),
  );
  await succeed(clone, "git", "clean", "-xdfq");
  await checkDemo("npm start on a fresh clone", clone, ["npm", "start"], ["npx", "pbx"]);
} finally {
  rmSync(scratch, { recursive: true });
}
