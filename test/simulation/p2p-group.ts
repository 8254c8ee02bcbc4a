/** 100 members contend for 5 lines, and call, answer, hold and resume, while messages are delayed and members crash. */
import { T } from "../../lib/protocols/p2p/state.ts";
import { idAt, Network } from "./p2p-network.ts";

const [MEMBERS, LINES, OUTSIDERS] = [100, 5, 5];
const STORM_MS = 90_000;

/** By its calls, and not by its table: a line is in use from the end of its seizing until it is held or given up. */
export const linesInUse = ({ state }) =>
  state.calls.flatMap(({ phase, line }) => (["calling", "waiting", "talking", "held"].includes(phase) ? line : []));

/** `tamper` may replace the subscriber's step, to show that a fault would be caught. */
export function simulateGroup(seed, { tamper = (advance) => advance, stopsAtFault = false } = {}) {
  const network = new Network(seed);
  const { random } = network;
  const ids = Array.from({ length: MEMBERS }, (_, n) => idAt(n + 1));
  const counts = { attempts: 0, seized: 0, answered: 0, resumed: 0, eagains: 0, crashes: 0, recovered: 0 };
  const faults = new Set();
  const users = new Map();
  let isStormy = true;

  const step = tamper(network.advance);
  network.advance = (state, input, world) => {
    if (input.reply?.kind === "again") counts.eagains++;
    return step(state, input, world);
  };
  const usualMs = random.pick([2, 6, 12]);
  network.delayMs = () => random.between(1, isStormy && random.chance(0.004) ? 400 : usualMs);
  network.onStep = (node) => {
    if (node.state.config.others.length === 0) return;
    for (const line of linesInUse(node)) {
      const other = users.get(line);
      if (other && other !== node && other.isAlive && linesInUse(other).includes(line))
        faults.add(`line ${line} is held by ${other.id} and ${node.id}`);
      users.set(line, node);
    }
  };

  const soon = (maxMs, action) => network.after(random.between(1, maxMs), action);
  network.onNews = (node, { what, call }) => {
    const isMember = ids.includes(node.id);
    if (!isStormy) return what === "incoming" && node.wish("ring", call);
    if (what === "ringing" && isMember) counts.seized++;
    if (what === "incoming" && (!isMember || random.chance(0.04)))
      soon(1500, () => node.wish(random.chance(0.85) ? "talk" : "end", call));
    if (what === "answered" || what === "resumed") {
      counts.answered += Number(isMember && what === "answered");
      soon(4000, () => node.wish(random.chance(0.4) ? "hold" : "end", call));
    }
    if (what !== "holding") return;
    soon(6000, () => node.wish("talk", call));
    for (let rivals = isMember ? 3 : 0; rivals > 0; rivals--)
      soon(2000, () => {
        const rival = random.pick(members());
        counts.resumed += Number(rival.state.lines[call.line].parked !== undefined);
        rival.pickUp(call.line);
      });
  };

  const outsiders = Array.from({ length: OUTSIDERS }, (_, n) => network.start(idAt(200 + n), [], 10));
  const members = () => [...network.nodes.values()].filter(({ id, isAlive }) => isAlive && ids.includes(id));
  const serving = () => members().filter(({ state }) => state.phase === "serving");
  for (const id of ids) soon(1000, () => network.start(id, ids, LINES));
  network.run(5000);

  function crash() {
    const busy = members().filter(({ state }) => state.calls.some(({ line }) => line !== undefined));
    const victim = random.pick(busy.length > 0 && random.chance(0.4) ? busy : members());
    victim.crash({ isMute: random.chance(0.2) });
    counts.crashes++;
    soon(20_000, () => network.start(victim.id, ids, LINES));
  }

  for (let second = 0; second < STORM_MS / 1000; second++) {
    if (stopsAtFault && faults.size > 0) return { faults: [...faults], ...counts };
    const callers = second === 5 ? serving() : serving().filter(() => random.chance(0.015));
    counts.attempts += callers.length;
    for (const caller of callers) soon(second === 5 ? 50 : 1000, () => caller.dial(random.pick(outsiders)));
    if (random.chance(0.4)) soon(1000, () => random.pick(outsiders).dial(random.pick(ids)));
    if (random.chance(0.08)) soon(1000, crash);
    network.run(1000);
  }

  // Then the faults stop and everybody hangs up. Whatever is left after the protocol's longest waits is stuck.
  isStormy = false;
  const everybody = () => [...members(), ...outsiders];
  const isClear = ({ state }) =>
    state.phase === "serving" &&
    state.calls.length + state.rounds.length + state.inbox.length === 0 &&
    state.lines.every(
      ({ holder, bidders, quarantineMs = 0 }) => !holder && !bidders[0] && quarantineMs < network.nowMs,
    );
  const limitMs = network.nowMs + 2 * T.nie_zyje + T.nie_uzywam + T.ring;
  network.run(20_000);
  while (network.nowMs < limitMs && !everybody().every(isClear)) {
    for (const node of everybody()) for (const call of node.state.calls) node.wish("end", call);
    network.run(2000);
  }
  for (const node of everybody()) if (!isClear(node)) faults.add(`${node.id} is stuck`);
  counts.recovered = Number(members().some(({ notes }) => notes.some((text) => text.includes("taken back"))));

  for (const caller of members().slice(0, LINES)) caller.dial(outsiders[0]);
  network.run(T.seize);
  const usable = new Set(members().flatMap(linesInUse)).size;
  if (usable < LINES) faults.add(`only ${usable} lines can be seized afterwards`);
  return { faults: [...faults], ...counts };
}
