/**
 * OsmoMGW as the media gateway. It has no time slots here, so a second connection on the endpoint stands for the
 * B-channel. The product speaks to it through a relay, by which a test sees the commands and can lose some.
 */
import { spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { capture } from "../support/capture.ts";
import { scratchFolder } from "../support/stack.ts";
import { Mailbox, sleep, until } from "../support/wait.ts";

const [FRONT_PORT, OWN_PORT] = [2427, 2428];

const configuration = (host) => `line vty
 bind ${host}
ctrl
 bind ${host}
mgcp
 bind ip ${host}
 bind port ${OWN_PORT}
 rtp bind-ip ${host}
 rtp port-range 4002 8001
 no rtp ip-probing
 number endpoints 1024
`;

async function bound(host, port) {
  const socket = createSocket("udp4");
  await once(socket.bind(port, host), "listening");
  return socket;
}

function read(text) {
  const [verb, transaction, endpoint] = text.split(/\s+/);
  const field = (pattern) => pattern.exec(text)?.[1];
  return { text, verb, transaction, endpoint, callId: field(/^C: (\w+)/m), port: Number(field(/^m=audio (\d+)/m)) };
}

export class OsmoMgw {
  /** What the product has sent, lost or not; and those of its commands that OsmoMGW has carried out. */
  sent = new Mailbox(({ text }) => text.split("\r")[0]);
  done = new Mailbox(({ text }) => text.split("\r")[0]);
  refusals = [];
  answers = new Mailbox(({ text }) => text);
  askers = new Map();
  lastTransaction = 0;
  loses = () => false;

  static async start(host) {
    const gateway = Object.assign(new OsmoMgw(), { host, folder: scratchFolder() });
    writeFileSync(join(gateway.folder, "mgw.cfg"), configuration(host));
    const [front, back] = (gateway.sockets = [await bound(host, FRONT_PORT), await bound(host, 0)]);
    front.on("message", (octets, source) => {
      capture("mgcp", octets);
      const command = read(octets.toString());
      gateway.sent.put(command);
      if (/^\d/.test(command.verb) || gateway.loses(command)) return;
      gateway.askers.set(command.transaction, { source, command });
      back.send(octets, OWN_PORT, host);
    });
    back.on("message", (octets) => {
      const response = read(octets.toString());
      const { source, command } = gateway.askers.get(response.transaction) ?? {};
      if (!source) return gateway.answers.put(response);
      front.send(octets, source.port, source.address);
      return response.verb.startsWith("2") ? gateway.done.put(command) : gateway.refusals.push(response.text);
    });
    await gateway.launch();
    return gateway;
  }

  async launch() {
    this.child = spawn("osmo-mgw", ["-c", "mgw.cfg"], { cwd: this.folder, stdio: "ignore" });
    this.exited = once(this.child, "close");
    await until("OsmoMGW", () => this.ask("AUEP", "rtpbridge/1@mgw", [], 100).catch(() => undefined));
  }

  ask(verb, endpoint, lines, limitMs = undefined) {
    const id = String(++this.lastTransaction);
    this.sockets[1].send([`${verb} ${id} ${endpoint} MGCP 1.0`, ...lines, ""].join("\r\n"), OWN_PORT, this.host);
    return this.answers.take(`the answer to ${verb}`, ({ transaction }) => transaction === id, limitMs);
  }

  /** The keys of a link whose endpoints have this digit ahead of the slot. */
  settings(digit) {
    return { address: this.host, endpoint: `rtpbridge/${digit}{slot}@mgw` };
  }

  /** Waits for the product's connection on a slot, and joins `audio` to it. Gives where `audio` must send. */
  async bChannel(digit, slot, audio, [type, encoding] = [8, "PCMA"]) {
    const name = `rtpbridge/${digit}${slot}@mgw`;
    const { callId } = await this.done.take(`CRCX on ${name}`, (one) => one.verb === "CRCX" && one.endpoint === name);
    const { text, port } = await this.ask("CRCX", name, [
      ...[`C: ${callId}`, "M: sendrecv", "", "v=0", `o=- 1 1 IN IP4 ${audio.host}`, "s=-", `c=IN IP4 ${audio.host}`],
      ...["t=0 0", `m=audio ${audio.port} RTP/AVP ${type}`, `a=rtpmap:${type} ${encoding}/8000`],
    ]);
    if (!port) throw new Error(text);
    return { host: this.host, port, hangUp: () => this.ask("DLCX", name, [`C: ${callId}`]) };
  }

  /** OsmoMGW does not announce itself, so the RSIP is made here. */
  async restart(agent) {
    this.child.kill("SIGKILL");
    await this.exited;
    await this.launch();
    this.sockets[0].send("RSIP 77 rtpbridge/*@mgw MGCP 1.0\r\nRM: restart\r\n", agent.port, agent.host);
    await this.sent.take("the answer to RSIP", ({ text }) => text.startsWith("200 77"));
  }

  /** Once each connection that the product made has been deleted. */
  async close() {
    const count = (verb) => new Set(this.sent.all.flatMap((one) => (one.verb === verb ? one.transaction : []))).size;
    await until("DLCX", () => count("DLCX") >= count("CRCX")).finally(async () => {
      await sleep(50);
      this.child.kill("SIGKILL");
      await this.exited;
      for (const socket of this.sockets) socket.close();
      rmSync(this.folder, { recursive: true });
    });
  }
}
