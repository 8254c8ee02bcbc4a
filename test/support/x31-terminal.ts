/** A terminal adapter on a bus: Q.931 by hand on its D-channel, and LAPB in HDLC on its B-channel. */
import { onBeat } from "../../lib/platform/beat.ts";
import { lapbLane } from "../../lib/protocols/frames/line.ts";
import { Link } from "../../lib/protocols/frames/link.ts";
import { Wire } from "../../lib/protocols/frames/wire.ts";
import { splitTpkts } from "../../lib/protocols/tpkt.ts";
import { HdlcReceiver, HdlcSender } from "../../lib/protocols/x31/hdlc.ts";
import { capture } from "./capture.ts";
import { TYPES } from "./isdn-link.ts";
import { hex, LAPD, terminalOn } from "./packet-net.ts";
import { readRtp } from "./rtp-agent.ts";
import { Mailbox } from "./wait.ts";

const CLEAR_MODE = 97;

/** Call control on one TEI. `expect` gives a message's elements in hex, and takes its call as the one spoken of. */
export function signallingOn(peers, line, tei) {
  const inbox = new Mailbox((message) => message.toString("hex"));
  const put = (message) => (capture("q931", Buffer.from(message)), inbox.put(Buffer.from(message)));
  const link = new Link(line.lane(0, tei), { ...LAPD, n200: 30 }, { up: () => {}, down: () => {}, data: put });
  line.lane(0, 127).onUnnumbered = put;
  let [reference, calls] = [0, 0];
  const send = (type, elements = "") =>
    peers.act(() => link.open() && link.send(Buffer.concat([Buffer.of(8, 1, reference), hex(TYPES[type] + elements)])));
  const expect = async (type) => {
    const message = await inbox.take(type, (one) => one.toString("hex", 3, 4) === TYPES[type]);
    reference = message[2] ^ 0x80;
    return message.toString("hex", 4);
  };
  return {
    ...{ send, expect },
    dial: (elements) => ((reference = ++calls), send("SETUP", elements)),
    async hangUp() {
      send("DISCONNECT", "08028090");
      await expect("RELEASE");
      send("RELEASE COMPLETE");
    },
    async hungUp() {
      const elements = await expect("DISCONNECT");
      send("RELEASE");
      await expect("RELEASE COMPLETE");
      return hex(elements)[3] & 0x7f;
    },
  };
}

/** An X.25 terminal on `audio`. `line` has the octets that came, `frames` what was in them, and `loses` drops packets. */
export function terminalOnRtp(peers, audio, to, hasAddressA = false) {
  const [sender, seen] = [new HdlcSender(), { line: [], frames: [], lost: 0, loses: () => false }];
  const write = (tpkts) => splitTpkts(tpkts).payloads.forEach((frame) => sender.send(frame));
  const wire = new Wire(peers.engine, { isClear: true, isFull: false, isPaused: false, write, close: () => {} });
  const frame = (octets) => (seen.frames.push(octets), wire.onFrame(octets));
  const receiver = new HdlcReceiver(300, { frame, damaged: () => {} });
  const isKept = (way) => !(seen.loses(way) && ++seen.lost);
  const listen = (packet) => {
    const { type, payload } = packet.length > 12 ? readRtp(packet) : {};
    if (type === CLEAR_MODE && isKept("received")) peers.act(() => (seen.line.push(payload), receiver.read(payload)));
  };
  audio.socket.on("message", listen);
  const stop = onBeat(20, () => {
    const payload = sender.take(160);
    if (isKept("sent")) audio.send(to, payload, CLEAR_MODE);
  });
  const close = () => (stop(), audio.socket.off("message", listen));
  peers.closers.push(close);
  const terminal = peers.act(() => terminalOn(lapbLane(wire, hasAddressA), {}, { n200: 30 }));
  return Object.assign(terminal, { seen, close });
}
