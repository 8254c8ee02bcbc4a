import { execFileSync } from "node:child_process";
import { hash } from "node:crypto";
import { mkdirSync, readFileSync } from "node:fs";
import { packagePath } from "../../lib/platform/package-path.ts";

const programs = new Map();

/** Builds a peer in this folder against a library, once, and gives the program's path. */
export function compiled(name, library) {
  if (programs.has(name)) return programs.get(name);
  mkdirSync(packagePath("node_modules/.cache"), { recursive: true });
  // Checkouts that share node_modules may differ in the source.
  const source = packagePath(`test/peers/${name}.c`);
  const target = packagePath(`node_modules/.cache/${name}-${hash("sha1", readFileSync(source)).slice(0, 8)}`);
  execFileSync("cc", ["-O2", "-o", target, source, `-l${library}`]);
  programs.set(name, target);
  return target;
}
