/** Follows the Dockerfile's COPY and RUN lines with no container engine: each stage's root is a scratch folder. */
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, renameSync } from "node:fs";
import { rm } from "node:fs/promises";
import { basename, join, relative } from "node:path";
import { packagePath } from "../../lib/platform/package-path.ts";
import { cleanEnvironment, scratchFolder } from "../support/stack.ts";

const linesOf = (path) =>
  readFileSync(packagePath(path), "utf8")
    .split("\n")
    .filter((line) => /^[^#]/.test(line));

const ignored = linesOf(".dockerignore").map(
  (pattern) =>
    new RegExp(
      `^${pattern.replaceAll(".", "\\.").replaceAll(/\*\*\/|\*/g, (stars) => (stars === "*" ? "[^/]*" : "(.*/)?"))}$`,
    ),
);
const isInContext = (path) => !ignored.some((pattern) => pattern.test(relative(packagePath("."), path)));

function build(scratch) {
  let root, cwd;
  for (const [instruction, ...words] of linesOf("infra/Dockerfile").map((line) => line.split(" "))) {
    if (instruction === "FROM") {
      mkdirSync(join((root = join(scratch, words[2] ?? "final")), "usr/local/bin"), { recursive: true });
    } else if (instruction === "WORKDIR") {
      mkdirSync((cwd = join(root, words[0])));
    } else if (instruction === "RUN") {
      const command = words.map((word) => (word.startsWith("/") ? join(root, word) : word)).join(" ");
      execFileSync("sh", ["-c", command], { cwd, env: { ...cleanEnvironment(), NODE_ENV: "" }, stdio: "pipe" });
    } else if (instruction === "COPY") {
      const stage = /^--from=(.*)/.exec(words[0])?.[1];
      const target = words.at(-1);
      for (const source of words.slice(stage ? 1 : 0, -1)) {
        const to = join(cwd, target, target.endsWith("/") ? basename(source) : "");
        if (stage) renameSync(join(scratch, stage, source), to);
        else cpSync(packagePath(source), to, { recursive: true, filter: isInContext });
      }
    }
  }
  return { cwd, pbx: join(root, "usr/local/bin/pbx") };
}

export default async function setup(project) {
  const scratch = scratchFolder();
  const remove = () => rm(scratch, { recursive: true });
  try {
    project.provide("image", build(scratch));
  } catch (error) {
    await remove();
    throw error;
  }
  return remove;
}
