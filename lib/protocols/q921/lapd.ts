/** Q.921 on one D-channel: takes each frame to its data link or to TEI management, and keeps the links established. */
import { earliest, isDue } from "../machine.ts";
import { releasedLink } from "./data-link.ts";
import { decodeControl, GROUP_TEI, Sapi, splitFrame } from "./frame.ts";
import { LapdTurn, type Lapd } from "./lapd-turn.ts";
import { hasTerminals, type Layer2, type Layer2Input } from "./service.ts";
import {
  doubtTei,
  expireTeiTimers,
  MAX_TERMINALS,
  receiveTeiMessage,
  requestTei,
  startCheck,
} from "./tei-management.ts";

const POINT_TO_POINT_TEI = 0;
const MAX_WAITING = 64;

/** Where there is one data link, its TEI if it has one. */
const ownTei = (turn: LapdTurn): number | undefined => (turn.context.multipoint ? turn.teis[0] : POINT_TO_POINT_TEI);

function receive(turn: LapdTurn, payload: Buffer): void {
  const frame = splitFrame(payload);
  if (!frame) {
    turn.complain("a frame was ignored: it is too short, or its address is not two octets");
    return;
  }
  const { sapi, tei, cr } = frame.address;
  const control = decodeControl(frame.rest);
  // Terminals keep their TEIs when we lose ours, and some have fixed ones: any that speaks is taken as assigned.
  const isOurs = hasTerminals(turn.context)
    ? tei !== GROUP_TEI && (tei in turn.state.links || turn.teis.length < MAX_TERMINALS)
    : tei === ownTei(turn);
  const isForCalls = sapi === Sapi.callControl;
  if ("problem" in control) {
    turn.complain(`a frame was rejected: ${control.problem}`);
    if (isOurs && isForCalls) turn.run(tei, { kind: "rejectedFrame" });
  } else if (control.type === "UI" && tei === GROUP_TEI && turn.context.multipoint) {
    const message = control.information ?? "";
    if (sapi === Sapi.management) receiveTeiMessage(turn, message);
    else if (isForCalls && !turn.context.isNetwork) turn.outputs.push({ kind: "message", message });
    else if (turn.context.isNetwork) turn.complain(`a terminal's broadcast on SAPI ${sapi} was ignored`);
  } else if (isOurs && isForCalls) {
    turn.run(tei, { kind: "frame", isCommand: cr !== turn.context.isNetwork, control });
  } else if (turn.context.isNetwork || !turn.context.multipoint) {
    const hint = sapi === Sapi.management ? ": the peer seems to be multipoint, and the link is not" : "";
    turn.complain(`a frame for SAPI ${sapi}, TEI ${tei} was ignored${hint}`);
  }
}

function send(turn: LapdTurn, tei: number | undefined, information: string): void {
  const { state } = turn;
  if (tei === GROUP_TEI) turn.broadcast(Sapi.callControl, information);
  else if (tei !== undefined) turn.run(tei, { kind: "send", information });
  else if (state.waiting.length < MAX_WAITING) state.waiting = [...state.waiting, information];
  else turn.complain(`a message was dropped: ${MAX_WAITING} are waiting for a TEI`);
}

/** A point-to-point link is always kept up. On a bus, a data link is established when there is a use for it. */
function establish(turn: LapdTurn, needed: readonly (number | undefined)[]): void {
  const { state, context } = turn;
  const own = ownTei(turn);
  if (isDue(state.retryAtMs, context.nowMs)) state.retryAtMs = undefined;
  if (!state.isOpen) return;
  const mayRetry = state.retryAtMs === undefined;
  if (!hasTerminals(context) && own === undefined && !state.request && mayRetry) requestTei(turn);
  const wanted = context.multipoint ? needed.map((tei) => tei ?? own) : [own];
  for (const tei of new Set([...turn.teis, ...(context.multipoint ? [] : [POINT_TO_POINT_TEI])])) {
    const { state: linkState, queue } = state.links[tei] ?? releasedLink;
    if (linkState === "released" && (queue.length > 0 || (mayRetry && wanted.includes(tei))))
      turn.run(tei, { kind: "establish" });
  }
}

function act(turn: LapdTurn, input: Layer2Input): void {
  const { state, context } = turn;
  switch (input.kind) {
    case "opened":
      state.isOpen = true;
      if (hasTerminals(context)) startCheck(turn, GROUP_TEI);
      break;
    case "closed":
      Object.assign(state, { isOpen: false, waiting: [], retryAtMs: undefined });
      state.request = state.verify = state.check = undefined;
      for (const tei of turn.teis) state.links[tei] = releasedLink;
      break;
    case "received":
      receive(turn, input.payload);
      break;
    case "send":
      send(turn, input.tei ?? ownTei(turn), input.message);
      break;
    case "needed":
      establish(turn, input.teis);
      break;
    case "tick":
      for (const tei of turn.teis) turn.run(tei, { kind: "tick" });
      expireTeiTimers(turn);
  }
}

export const lapd: Layer2<Lapd> = {
  closed: { isOpen: false, links: {}, waiting: [] },
  step(state, input, context) {
    const turn = new LapdTurn(state, context);
    act(turn, input);
    for (const tei of context.multipoint ? turn.doubted : []) doubtTei(turn, tei);
    return { state: turn.state, outputs: turn.outputs };
  },
  deadlineOf: ({ links, retryAtMs, request, verify, check }) =>
    earliest([
      retryAtMs,
      ...[request, verify, check, ...Object.values(links).map(({ timer }) => timer)].map((timer) => timer?.dueMs),
    ]),
  report: ({ isOpen, links }, { multipoint }) => ({
    isUp: isOpen && (multipoint || Object.values(links).some(({ state }) => /^(established|recovering)$/.test(state))),
    teis: multipoint ? Object.keys(links).map(Number) : [],
  }),
  peek(payload) {
    const frame = splitFrame(payload);
    const control = frame?.address.sapi === Sapi.callControl ? decodeControl(frame.rest) : {};
    return "information" in control ? Buffer.from(String(control.information), "hex") : undefined;
  },
};
