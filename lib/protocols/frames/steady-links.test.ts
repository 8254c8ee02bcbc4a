import fc from "fast-check";
import { expect, test } from "vitest";
import { hex, LAPD } from "../../../test/support/packet-net.ts";
import { Engine } from "./engine.ts";
import { DChannel } from "./line.ts";
import { Link } from "./link.ts";
import { Wire } from "./wire.ts";

/** The network's end of TEI 1, established. `log` has what it sends and tells, with the time. */
function linkEnd(parks, parameters = LAPD) {
  const [engine, log] = [new Engine(0), []];
  const note = (text) => log.push(`${engine.nowMs} ${text}`);
  const write = (octets) => {
    for (let at = 0; at < octets.length;) note(octets.toString("hex", at + 4, (at += octets.readUInt16BE(at + 2))));
  };
  const [wire, line] = [new Wire(engine, { write }), new DChannel(engine, true)];
  line.attach(wire);
  const link = new Link(line.lane(16, 1), parameters, {
    up: (isReset) => note(`up ${isReset}`),
    down: (why) => note(`down ${why}`),
    data: (octets) => note(`data ${octets.toString("hex")}`),
  });
  if (!parks) link.park = () => undefined;
  const end = {
    ...{ engine, link, log },
    isParked: () => link.isParked,
    receive: (...frame) => wire.read(Buffer.of(3, 0, 0, 4 + frame.length, ...frame)),
    wait(ms) {
      engine.settle();
      const endMs = engine.nowMs + ms;
      while (engine.nextMs <= endMs) engine.advance(engine.nextMs);
      engine.advance(endMs);
    },
  };
  end.receive(0x40, 3, 0x7f);
  end.wait(0);
  log.length = 0;
  return end;
}

test("5.6.7: T200 of a parked link runs out on time, and it polls", () => {
  const end = linkEnd(true);
  end.wait(123);
  end.link.send(hex("41"));
  end.wait(999);
  expect(end.isParked()).toBe(true);
  end.wait(1);
  expect(end.log).toEqual(["123 4203000041", "1123 42030101"]);
});

test("5.10.3: each frame puts T203 of a parked link off", () => {
  const end = linkEnd(true);
  end.wait(7777);
  end.receive(0x42, 3, 1, 0);
  end.wait(9999);
  expect([end.isParked(), end.log]).toEqual([true, []]);
  end.wait(1);
  expect(end.log).toEqual(["17777 42030101"]);
});

const mostly = (usual, rare) => fc.oneof({ weight: 15, arbitrary: usual }, { weight: 1, arbitrary: rare });
const seldom = mostly(fc.constant(0), fc.constant(1));
/** How many of the outstanding frames it acknowledges, and how far its N(R) is past those. */
const numbered = { acknowledged: fc.nat(9), overshoot: seldom, poll: seldom };
const step = mostly(
  fc.oneof(
    fc.record({ kind: fc.constant("I"), gap: seldom, isResponse: seldom, ...numbered }),
    fc.record({ kind: fc.constant("S"), code: mostly(fc.constant(1), fc.constantFrom(5, 9)), ...numbered }),
    fc.record({ kind: fc.constant("send"), count: mostly(fc.integer({ min: 1, max: 9 }), fc.constant(300)) }),
    fc.record({ kind: fc.constant("wait"), ms: mostly(fc.nat(400), fc.nat(12_000)) }),
  ),
  fc.oneof(
    fc.record({ kind: fc.constant("U"), code: fc.constantFrom(0x7f, 0x53, 0x03) }),
    fc.record({ kind: fc.constantFrom("open", "reopen", "verify", "finish", "UA", "answer") }),
  ),
);

/** `state` is that of the link that never parks, before the step. */
function play(end, { kind, ...rest }, { va, vs, vr }, tag) {
  const nr = (va + Math.min(rest.acknowledged, (vs - va) & 127) + rest.overshoot) & 127;
  if (kind === "I") end.receive(0x40 | (rest.isResponse << 1), 3, (vr + rest.gap) << 1, (nr << 1) | rest.poll, tag);
  else if (kind === "S") end.receive(0x42, 3, rest.code, (nr << 1) | rest.poll);
  else if (kind === "answer") end.receive(0x42, 3, 1, (vs << 1) | 1);
  else if (kind === "U") end.receive(0x40, 3, rest.code);
  else if (kind === "UA") end.receive(0x42, 3, 0x73);
  else if (kind === "send") for (let n = 0; n < rest.count; n++) end.link.send(Buffer.of(tag, n));
  else if (kind === "wait") end.wait(rest.ms);
  else end.link[kind]();
}

test("a link that parks sends and tells the same, at the same times, as one that never does", () => {
  let parkedSteps = 0;
  fc.assert(
    fc.property(fc.array(step, { minLength: 100, maxLength: 400 }), fc.constantFrom(100, 1000), (steps, t200Ms) => {
      const [plain, parking] = [false, true].map((parks) => linkEnd(parks, { ...LAPD, t200Ms }));
      for (const [tag, each] of steps.entries()) {
        const { va, vs, vr } = plain.link;
        parkedSteps += Number(parking.isParked());
        for (const end of [plain, parking]) play(end, each, { va, vs, vr }, tag);
        expect(parking.link.queued).toBe(plain.link.queued);
      }
      for (const end of [plain, parking]) end.wait(20_000);
      expect(parking.log).toEqual(plain.log);
    }),
    { numRuns: 200 },
  );
  expect(parkedSteps).toBeGreaterThan(1000);
});
