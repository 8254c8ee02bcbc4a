/** Terminals, hosts and applications that reach the built product over TCP and gRPC. */
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { Client, credentials, Metadata } from "@grpc/grpc-js";
import { PacketServiceService } from "../../lib/platform/gen/centralka/v1/packets.ts";
import { Engine } from "../../lib/protocols/frames/engine.ts";
import { DChannel } from "../../lib/protocols/frames/line.ts";
import { tpktEnd, Wire } from "../../lib/protocols/frames/wire.ts";
import { Xot } from "../../lib/protocols/x25/xot.ts";
import { program } from "./packet-net.ts";
import { Mailbox } from "./wait.ts";

export class Peers {
  engine = new Engine(Date.now());
  ticker = setInterval(() => this.engine.advance(Date.now()), 5);
  closers = [];

  act(action) {
    this.engine.nowMs = Date.now();
    const result = action();
    this.engine.settle();
    return result;
  }

  /** `tap(octets, isSent)` sees each piece of the stream, and may give another to stand for it. */
  adopt(socket, open, tap = () => undefined) {
    const write = (octets) => socket.write(tap(octets, true) ?? octets);
    const wire = this.act(() => open({ isFull: false, isPaused: false, write, close: () => socket.end() }));
    let rest = Buffer.alloc(0);
    socket.setNoDelay().on("error", () => {});
    socket.on("data", (chunk) => {
      const octets = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
      rest = octets.subarray(this.act(() => wire.read(octets)));
      tap(octets.subarray(0, octets.length - rest.length), false);
    });
    socket.on("close", () => this.act(() => wire.closed()));
    this.closers.push(() => socket.destroy());
    return wire;
  }

  async dial(address, localAddress, open, tap) {
    const socket = connect({ ...address, localAddress });
    await once(socket, "connect");
    return Object.assign(this.adopt(socket, open, tap), { socket });
  }

  /** A D-channel that loses a frame, in either direction, when `line.loses()` says so. `line.heard` keeps the first. */
  async line(address, from) {
    const line = Object.assign(new DChannel(this.engine, false), { loses: undefined, lost: 0, heard: [] });
    const keeps = () => !(line.loses?.() && ++line.lost);
    const sift = (octets, onFrame = () => {}) => {
      const kept = [];
      let at = 0;
      for (let end; (end = tpktEnd(octets, at)) > 0; at = end) {
        onFrame(octets.subarray(at + 4, end));
        if (keeps()) kept.push(octets.subarray(at, end));
      }
      return { kept: Buffer.concat(kept), used: at };
    };
    const tap = (octets, isSent) => (isSent && line.loses ? sift(octets).kept : undefined);
    const wire = await this.dial(address, from, (port) => new Wire(this.engine, port), tap);
    line.attach(wire);
    const read = wire.read.bind(wire);
    wire.read = (octets) => {
      if (!line.loses && line.heard.length >= 200) return read(octets);
      const { kept, used } = sift(
        octets,
        (frame) => line.heard.length < 200 && frame[0] >> 2 && line.heard.push(frame),
      );
      read(kept);
      return used;
    };
    return line;
  }

  /** An XOT host that takes each call. */
  async host(host) {
    const calls = new Mailbox();
    const server = createServer((socket) => {
      const callee = Object.assign(program(), { heard: [], socket });
      const called = (call, caller) => {
        caller.join(callee.end);
        callee.end.accept();
        calls.put(Object.assign(callee, { call }));
      };
      const keep = (octets, isSent) => void (!isSent && callee.heard.length < 5 && callee.heard.push(octets));
      this.adopt(socket, (port) => new Xot(this.engine, port, { called }), keep);
    });
    await once(server.listen(1998, host), "listening");
    this.closers.push(() => server.close());
    return { next: () => calls.take("an XOT call", () => true) };
  }

  /** Passes each connection on, from `from`, and lets a test cut one. */
  async patchPanel(at, to, from) {
    const cords = [];
    const server = createServer({ noDelay: true }, (near) => {
      const far = connect({ ...to, localAddress: from, noDelay: true });
      const cord = { octets: 0, cut: () => [near, far].forEach((socket) => socket.destroy()) };
      for (const socket of [near, far]) socket.on("error", () => {}).on("close", cord.cut);
      near
        .on("data", ({ length }) => (cord.octets += length))
        .pipe(far)
        .pipe(near);
      cords.push(cord);
      this.closers.push(cord.cut);
    });
    await once(server.listen(at.port, at.host), "listening");
    this.closers.push(() => server.close());
    return cords;
  }

  /** An application's `Circuit` stream. Its end is put in the mailbox too, as `status`. */
  circuit(stack, first, key = stack.key) {
    const client = new Client(stack.api.address, credentials.createInsecure(), { "grpc.enable_http_proxy": 0 });
    const { path, requestSerialize, responseDeserialize } = PacketServiceService.circuit;
    const metadata = new Metadata();
    metadata.set("authorization", `Bearer ${key}`);
    const stream = client.makeBidiStreamRequest(path, requestSerialize, responseDeserialize, metadata);
    const box = new Mailbox((item) => Object.keys(item).find((name) => item[name] !== undefined));
    stream.on("data", (response) => box.put(response)).on("error", () => {});
    stream.on("status", (status) => box.put({ status }));
    const send = (request) => stream.write({ tenant: "", ...request });
    send(first);
    this.closers.push(() => (stream.cancel(), client.close()));
    return {
      stream,
      box,
      send,
      next: async (name) => (await box.take(name, (item) => item[name] !== undefined))[name],
    };
  }

  close() {
    clearInterval(this.ticker);
    for (const close of this.closers) close();
  }
}
