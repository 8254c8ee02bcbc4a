import { readdirSync, readFileSync } from "node:fs";

const TICKS_PER_SECOND = 100;

function stat(pid) {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1).split(" ");
    return {
      pid: Number(pid),
      parent: Number(fields[1]),
      seconds: (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND,
    };
  } catch {
    return undefined;
  }
}

/** User and system time of a process, all its threads and its live descendants. */
export function cpuSeconds(root) {
  const all = readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name))
    .flatMap((pid) => stat(pid) ?? []);
  const tree = (pid) =>
    all.reduce(
      (sum, other) => sum + (other.pid === pid ? other.seconds : other.parent === pid ? tree(other.pid) : 0),
      0,
    );
  return tree(root);
}

/** Starts a meter over named processes. Calling what it gives reads each one's seconds since. */
export function meter(pids) {
  const read = () => Object.entries(pids).map(([name, pid]) => [name, cpuSeconds(pid)]);
  const before = Object.fromEntries(read());
  return () => Object.fromEntries(read().map(([name, seconds]) => [name, seconds - before[name]]));
}

/** What each named process has in memory that no file backs, in octets. Sockets in the kernel are not in it. */
export const memoryOf = (pids) =>
  Object.fromEntries(
    Object.entries(pids).map(([name, pid]) => [
      name,
      1024 * Number(/RssAnon:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]),
    ]),
  );
