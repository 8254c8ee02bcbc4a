import { expect, test } from "vitest";
import { Random } from "../../../test/simulation/virtual-time.ts";
import { LAPD } from "../../../test/support/packet-net.ts";
import { anyPacket } from "../../../test/support/x25-packets.ts";
import { bridges } from "../frames/bridge.ts";
import { Engine } from "../frames/engine.ts";
import { DChannel } from "../frames/line.ts";
import { Link } from "../frames/link.ts";
import { Wire } from "../frames/wire.ts";
import { tpkt } from "../tpkt.ts";
import { Flow } from "../x25/flow.ts";
import { coreOf } from "./core.ts";

/** More wires than there are outlets, and enough links for the look-ahead. */
const [LINES, TEIS] = [300, 3];
const [SABME, UA, DISC, UI] = [0x7f, 0x73, 0x53, 0x03];
const nothing = () => undefined;
const sizeOf = (engine) => coreOf(engine).exports.memory.buffer.byteLength;
const frameOf = (tei, isCommand, ...rest) => tpkt(Buffer.of(isCommand ? 0x40 : 0x42, (tei << 1) | 1, ...rest));

/** Each TEI of an even line is bridged to the same TEI of the next. `sent` has each data link's frames. */
function exchange(technique, hasShortcuts) {
  const [engine, sent] = [new Engine(0), new Map()];
  const rig = { engine, sent, slowFrames: 0 };
  rig.lines = Array.from({ length: LINES }, (_, n) => {
    const write = (octets) => {
      for (let at = 0, end; at < octets.length; at = end) {
        const name = `${n}/${octets[at + 5] >> 1}`;
        end = at + octets.readUInt16BE(at + 2);
        sent.set(name, [...(sent.get(name) ?? []), octets.toString("hex", at, end)]);
      }
    };
    const [line, wire] = [new DChannel(engine, true), new Wire(engine, { write, close: nothing })];
    line.attach(wire);
    const { onFrame } = wire;
    wire.onFrame = (...frame) => (rig.slowFrames++, onFrame(...frame));
    if (!hasShortcuts) wire.shortcut = undefined;
    return line;
  });
  for (let n = 0; n < LINES; n += 2)
    for (let tei = 0; tei < TEIS; tei++) {
      const sides = [n, n + 1].map((line) => ({ lane: rig.lines[line].lane(16, tei), parameters: LAPD }));
      bridges[technique](...sides, nothing);
    }
  /** It comes in two reads. */
  rig.feed = (line, octets, cut = 0) => {
    const { wire } = rig.lines[line];
    wire?.read(octets.subarray(wire.read(octets.subarray(0, cut))));
  };
  for (let n = 0; n < LINES; n++)
    for (let tei = 0; tei < TEIS; tei++) rig.feed(n, n % 2 ? frameOf(tei, false, UA) : frameOf(tei, true, SABME));
  engine.settle();
  return rig;
}

/** Mostly what is due on a data link, by the variables of one that never parks. */
function framesFor(random, line) {
  const extra = Array(TEIS).fill(0);
  const next = () => {
    const tei = random.between(0, TEIS - 1);
    const { vs = 0, vr = 0 } = line.lane(16, tei).user;
    const information = (length) => Array.from({ length }, () => random.between(0, 255));
    const numbered = () => [((vr + extra[tei]++) & 127) << 1, vs << 1];
    if (random.chance(0.7)) return frameOf(tei, true, ...numbered(), ...information(random.pick([0, 1, 33, 128, 260])));
    if (random.chance(0.9)) return frameOf(tei, false, 1, vs << 1);
    return random.pick([
      frameOf(tei, true, vr << 1, vs << 1, ...information(261)),
      frameOf(tei, random.chance(0.5), ...information(random.between(0, 3))),
      frameOf(tei, true, random.pick([SABME, SABME, DISC])),
      frameOf(tei, false, UA),
      frameOf(tei, true, UI, 0),
      frameOf(TEIS, true, 0, 1),
      tpkt(Buffer.of(0x41, (tei << 1) | 1, 1, vs << 1)),
      tpkt(Buffer.of(0x42, tei << 1, 1, vs << 1)),
      tpkt(Buffer.alloc(0)),
      random.chance(0.1) ? Buffer.of(2, 0, 0, 8, 0x42, (tei << 1) | 1, 1, vs << 1) : Buffer.alloc(0),
    ]);
  };
  return Buffer.concat(Array.from({ length: random.between(1, 5) }, next));
}

test.each(["relaying", "switching"])(
  "frame %s on 900 links sends and counts the same without the shortcut",
  (technique) => {
    const [plain, quick] = [false, true].map((hasShortcuts) => exchange(technique, hasShortcuts));
    const random = new Random(1);
    for (let round = 1; round <= 12; round++) {
      for (const [n, line] of plain.lines.entries()) {
        const octets = framesFor(random, line);
        const cut = random.between(0, octets.length);
        for (const rig of [plain, quick]) rig.feed(n, octets, cut);
      }
      for (const rig of [plain, quick]) rig.engine.advance(10 * round);
    }
    for (const name of new Set([...plain.sent.keys(), ...quick.sent.keys()]))
      expect(quick.sent.get(name), name).toEqual(plain.sent.get(name));
    expect(quick.engine.counts).toEqual(plain.engine.counts);
    expect(plain.engine.counts.dropped.malformed).toBeGreaterThan(50);
    expect(quick.slowFrames).toBeLessThan(plain.slowFrames / 2);
  },
);

test("what a full wire cannot take from the rows is counted, frame by frame", () => {
  const rig = exchange("relaying", true);
  const rr = frameOf(0, false, 1, 0);
  rig.feed(0, rr);
  rig.lines[1].wire.port.isFull = true;
  const before = rig.slowFrames;
  rig.feed(0, Buffer.concat(Array(2000).fill(rr)));
  expect([rig.engine.counts.dropped.congested, rig.slowFrames]).toEqual([2000, before]);
});

test.each([8, 128])("a window's packets in modulo %i are those that tshark has checked", (modulo) => {
  const [engine, sent, limit] = [new Engine(0), [], { packetSize: 16, window: modulo - 1 }];
  const user = { number: 0xabc, send: (packet) => sent.push(packet), passedOn: nothing };
  const flow = new Flow(engine, user, modulo, limit, limit);
  const expected = [];
  flow.open();
  for (let n = 0; n < 2 * modulo; n++) {
    const [ps, pr] = [n % modulo, (n + 1) % modulo];
    const data = { type: "data", ps, userData: Buffer.alloc(16, n), more: n % 2 === 1, qualified: n % 3 === 1 };
    expect(flow.receive({ ...data, pr: ps })).toBeUndefined();
    flow.taken();
    engine.settle();
    flow.push(data.userData, data.more, data.qualified);
    expected.push({ type: "rr", pr }, { ...data, pr });
  }
  expect(sent).toEqual(expected.map((body) => anyPacket(modulo, user.number, body)));
});

test("the memory grows for long queues, keeps them whole, and is used again after they have gone", () => {
  const [engine, sent] = [new Engine(0), []];
  const line = new DChannel(engine, true);
  const limit = { packetSize: 128, window: 2 };
  line.attach(new Wire(engine, { write: (octets) => sent.push(Buffer.from(octets)) }));
  const fillAndDrop = () => {
    const link = new Link(line.lane(16, 1), LAPD, { up: nothing, down: nothing, data: nothing });
    const flow = new Flow(engine, { number: 1, send: nothing, passedOn: nothing }, 8, limit, limit);
    flow.open();
    flow.push(Buffer.alloc(20_000), false, false);
    for (let n = 0; n < 200; n++) link.send(Buffer.alloc(60 + n, n + 1));
    line.wire.read(frameOf(1, true, SABME));
    engine.settle();
    expect(sent.at(-1).subarray(-66)).toEqual(Buffer.alloc(66, 7));
    flow.reset();
    link.abandon();
    engine.settle();
    return sizeOf(engine);
  };
  const [empty, full] = [sizeOf(engine), fillAndDrop()];
  expect(full).toBeGreaterThan(empty);
  for (let n = 0; n < 2000; n++) expect(fillAndDrop()).toBe(full);
});

test("a field that is too long, and memory past the limit, are refused with an error", () => {
  const core = coreOf(new Engine(0));
  expect(() => core.newPiece(Buffer.alloc(4101))).toThrow("a field of 4101 octets cannot be sent");
  expect(() => core.exports.newInput(2 ** 30)).toThrow("have used all the memory that they may have");
});
