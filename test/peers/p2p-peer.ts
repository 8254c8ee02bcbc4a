/** Drives p2p-peer.py, and `pbx peer`. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { packagePath } from "../../lib/platform/package-path.ts";
import { cleanEnvironment, PBX } from "../support/stack.ts";
import { Mailbox, until } from "../support/wait.ts";

export class PythonPeer {
  events = new Mailbox();
  heard = Buffer.alloc(0);
  tags = 0;

  static async start(ip, port = 7001, replies = {}) {
    const child = spawn("python3", [packagePath("test/peers/p2p-peer.py"), ip, String(port)], {
      stdio: ["pipe", "pipe", "inherit"],
    });
    const peer = Object.assign(new PythonPeer(), {
      child,
      id: { ip, port },
      line: port + 1,
      exited: once(child, "close"),
    });
    createInterface({ input: child.stdout }).on("line", (line) => {
      const event = JSON.parse(line);
      if (event.event === "audio") peer.heard = Buffer.concat([peer.heard, Buffer.from(event.hex, "hex")]);
      else peer.events.put(event);
    });
    await peer.expect("ready");
    await peer.replies(replies);
    return peer;
  }

  order(order) {
    this.child.stdin.write(`${JSON.stringify(order)}\n`);
  }

  replies(replies) {
    this.order({ replies });
    return this.expect("ready");
  }

  /** Gives the parameters of a message. */
  async expect(name) {
    return (await this.events.take(name, ({ event }) => event === name)).params;
  }

  async sendAs(ja, to, method, ...params) {
    const tag = ++this.tags;
    this.order({ call: { tag, ...to, method, params: [ja, ...params] } });
    return (await this.events.take(`the reply to ${method}`, (event) => event.tag === tag)).value;
  }

  send(to, method, ...params) {
    return this.sendAs(this.id, to, method, ...params);
  }

  say(octets) {
    this.order({ say: octets.toString("hex") });
  }

  close() {
    this.child.kill();
    return this.exited;
  }
}

export class CliPeer {
  lines = new Mailbox();

  constructor(id, ...args) {
    this.id = id;
    this.child = spawn(process.execPath, [PBX, "peer", "--listen", id, ...args], { env: cleanEnvironment() });
    this.exited = once(this.child, "close");
    for (const input of [this.child.stdout, this.child.stderr])
      createInterface({ input }).on("line", (line) => this.lines.put(line));
  }

  prints(pattern) {
    return this.lines.take(String(pattern), (line) => pattern.test(line));
  }

  type(command, pattern) {
    this.child.stdin.write(`${command}\n`);
    return pattern && this.prints(pattern);
  }

  /** Asks about a group's only line until it stands so. */
  shows(pattern) {
    return until(`a line like ${pattern}`, async () => {
      this.lines.unread = [];
      return pattern.test(await this.type("lines", /^line 0: /));
    });
  }

  close() {
    this.child.kill("SIGKILL");
    return this.exited;
  }
}
