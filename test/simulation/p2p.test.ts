import { expect, test } from "vitest";
import { T } from "../../lib/protocols/p2p/state.ts";
import { linesInUse, simulateGroup } from "./p2p-group.ts";
import { idAt, Network } from "./p2p-network.ts";

test.each([1, 2])("100 members and 5 lines: no line has two holders, and nobody is stuck (seed %i)", (seed) => {
  const { faults, seized, eagains, crashes } = simulateGroup(seed);
  expect(faults).toEqual([]);
  expect(Math.min(seized, eagains, crashes)).toBeGreaterThan(0);
});

test("the simulation catches members that agree to whatever they are asked", () => {
  const tamper = (advance) => (state, input, world) =>
    ["pozwol", "zajalem"].includes(input.message?.method)
      ? [{ kind: "reply", id: input.id, reply: { kind: "true" } }]
      : advance(state, input, world);
  expect(simulateGroup(1, { tamper, stopsAtFault: true }).faults[0]).toMatch(/line \d is held by .* and /);
});

test("the simulation catches members that never say EAGAIN, and so wait for each other", () => {
  const tamper = (advance) => (state, input, world) => {
    for (const entry of state.inbox) entry.tickMs = entry.untilMs = Infinity;
    for (const asked of Object.values(state.asked)) asked.untilMs = Infinity;
    return advance(state, input, world);
  };
  expect(simulateGroup(1, { tamper }).faults[0]).toMatch(/is stuck/);
});

test("a partition gives one line two holders, and the group is whole again once both calls have ended", () => {
  const network = new Network();
  const ids = [1, 2, 3, 4].map(idAt);
  const [members, far] = [ids.map((id) => network.start(id, ids, 1)), network.start(idAt(9))];
  const [a, , c] = members;
  network.onNews = (node, { what, call }) => what === "incoming" && node.wish("talk", call);
  network.run(5000);
  network.isCut = (from, to) => from !== far && to !== far && from.id < c.id !== to.id < c.id;
  for (const caller of [a, c]) caller.dial(far);
  network.run(5 * T.przedawnienie);
  expect([a, c].map(linesInUse)).toEqual([[0], [0]]);
  network.isCut = () => false;
  network.run(3 * T.zyje);
  expect([a.phases, c.phases]).toEqual([["talking"], ["talking"]]);
  for (const caller of [a, c]) caller.wish("end");
  network.run(1000);
  expect(members.flatMap(({ holders }) => holders)).toEqual([undefined, undefined, undefined, undefined]);
});
