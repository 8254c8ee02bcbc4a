import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../support/stack.ts";

/** Runs SIPp with every socket on `host`. `done` gives its exit code, its counts and the messages, if traced. */
export function sipp(
  host,
  args,
  { port = 5080, mediaPort = 26000, trace = false, timed = false, rows: injected = undefined } = {},
) {
  const folder = scratchFolder();
  const common = [
    "-i",
    host,
    "-mi",
    host,
    "-ci",
    host,
    "-p",
    port,
    "-mp",
    mediaPort,
    "-bind_local",
    "-nostdin",
    "-buff_size",
    2 ** 22,
  ];
  const files = [
    "-trace_stat",
    "-stf",
    "stats.csv",
    "-trace_err",
    "-error_file",
    "errors.log",
    ...(trace ? ["-trace_msg", "-message_file", "messages.log"] : []),
    ...(timed ? ["-trace_rtt", "-rtt_freq", 100] : []),
    ...(injected ? ["-inf", "rows.csv"] : []),
  ];
  if (injected) writeFileSync(join(folder, "rows.csv"), ["SEQUENTIAL", ...injected, ""].join("\n"));
  const child = spawn("sipp", [...args, ...common, ...files].map(String), { cwd: folder, stdio: "ignore" });
  const read = (name) => (existsSync(join(folder, name)) ? readFileSync(join(folder, name), "utf8") : "");
  const done = once(child, "close").then(([code]) => {
    const rows = read("stats.csv")
      .trim()
      .split("\n")
      .map((line) => line.split(";"));
    const count = (name) => Number(rows.at(-1)[rows[0].indexOf(name)]);
    const result = {
      code,
      successful: count("SuccessfulCall(C)"),
      failed: count("FailedCall(C)"),
      errors: read("errors.log"),
      messages: read("messages.log"),
      /** When each call was answered, and how long after its INVITE, in milliseconds. */
      times: read(readdirSync(folder).find((name) => name.endsWith("_rtt.csv")) ?? "none")
        .split("\n")
        .slice(1, -1)
        .map((line) => line.split(";", 2).map(Number)),
    };
    rmSync(folder, { recursive: true });
    return result;
  });
  // SIGUSR1 has it place no more calls, and end when those under way have.
  return { done, finish: () => (child.kill("SIGUSR1"), done), close: () => (child.kill("SIGTERM"), done) };
}
