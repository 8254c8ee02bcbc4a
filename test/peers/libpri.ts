/** libpri as a QSIG exchange on ECMA-336. libpri makes and reads the messages; this adds the framing and the RCI. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { createInterface } from "node:readline";
import { rci, readFrames, tpkt, TYPES } from "../support/qsig-agent.ts";
import { Mailbox } from "../support/wait.ts";
import { compiled } from "./compiled.ts";

/** One pri-peer process. `transmit` gets what libpri sends, in hex. */
export class PriPeer {
  events = new Mailbox();

  constructor(args, transmit) {
    this.child = spawn(compiled("pri-peer", "pri"), args, {
      stdio: ["pipe", "pipe", process.env.PRI_DEBUG ? "inherit" : "ignore"],
    });
    this.child.stdin.on("error", () => {});
    createInterface({ input: this.child.stdout }).on("line", (text) => {
      const line = JSON.parse(text);
      if (line.tx) transmit(line.tx);
      else if (this.onEvent) this.onEvent(line);
      else this.events.put(line);
    });
  }

  command(line) {
    this.child.stdin.write(`${line}\n`);
  }

  expect(event) {
    return this.events.take(event, (line) => line.event === event);
  }

  close() {
    this.child.kill();
  }
}

export class Libpri extends PriPeer {
  /** Every message from the product, as the scripted agent reads them. */
  received = [];
  /** The RCI of each SETUP that awaits our first reply. */
  offered = new Map();
  unsent = [];

  static async attach(server, host, audio) {
    const peer = new Libpri(["qsig", "user", "q931"], (message) => peer.transmit(message));
    Object.assign(peer, { host, audio });
    await peer.expect("up");
    await peer.connect(server);
    // The answer shows that the product knows of the connection.
    peer.command("restart 30");
    await peer.expect("restart-ack");
    return peer;
  }

  /** libpri's data link is inside pri-peer and never fails, so what it sends meanwhile waits here, as it would in LAPD. */
  async connect(server) {
    const socket = connect({ ...server, localAddress: this.host, noDelay: true });
    await once(socket, "connect");
    this.socket = socket;
    readFrames(socket, (message) => {
      if (!this.onEvent) this.received.push(message);
      if (message.type === "SETUP") this.offered.set(message.reference | 0x8000, message.audio);
      this.command(`rx ${message.hex}`);
    });
    for (const frame of this.unsent.splice(0)) socket.write(frame);
  }

  transmit(message) {
    const reference = parseInt(message.slice(4, 8), 16);
    const theirs = this.offered.get(reference);
    this.offered.delete(reference);
    const type = message.slice(8, 10);
    const media =
      type === TYPES.SETUP
        ? rci(this.audio)
        : theirs && type !== TYPES["RELEASE COMPLETE"]
          ? rci(this.audio, theirs.codec, theirs.packetMs)
          : "";
    const frame = Buffer.from(tpkt(message, media), "hex");
    return this.socket.writable ? this.socket.write(frame) : this.unsent.push(frame);
  }

  /** Where the product wants the latest call's audio. */
  get farEnd() {
    return this.received.findLast(({ audio }) => audio).audio;
  }

  close() {
    this.socket.destroy();
    super.close();
  }
}
