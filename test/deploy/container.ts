/** A process in place of a container. Its mounts are folders, whose paths replace the mount points. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { inject } from "vitest";

export class Container {
  output = "";

  constructor(name, words, environment, mounts = {}) {
    const points = Object.keys(mounts);
    const mounted = (text) =>
      points.length === 0
        ? text
        : text.replace(new RegExp(`(?<=^|=)(${points.join("|")})(?=/|$)`), (point) => mounts[point]);
    const [command, ...args] = words.map(mounted);
    this.name = name;
    this.env = Object.fromEntries(Object.entries(environment).map(([key, value]) => [key, mounted(value)]));
    const env = { PATH: `${process.env.PATH}:/usr/sbin`, ...this.env };
    this.child = spawn(command, args, { cwd: inject("image").cwd, env, stdio: ["ignore", "pipe", "pipe"] });
    this.exited = once(this.child, "close").then(([code]) => code);
    for (const stream of [this.child.stdout, this.child.stderr]) stream.on("data", (text) => (this.output += text));
  }

  /** Fails at once if the process has ended. */
  async answers(url) {
    if (this.child.exitCode !== null) throw new Error(`${this.name} has ended: ${this.output}`);
    return fetch(url).then(
      ({ ok }) => ok,
      () => false,
    );
  }

  stop(signal = "SIGKILL") {
    this.child.kill(signal);
    return this.exited;
  }
}
