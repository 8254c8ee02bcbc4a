/** "Zawieszanie połączenia": hold and resume, by either side and by any member. */
import { FAULT, isOff, TRUE, type Message, type Reply } from "./messages.ts";
import { callOn } from "./seizing.ts";
import { T, type Call } from "./state.ts";
import type { Turn } from "./turn.ts";
import { connectVoice, hangUp } from "./voice.ts";

export function holdAnswered(turn: Turn, call: Call, reply: Reply): void {
  // Reading 14: the caller's hold has won, and ours waits until that is over.
  if (call.phase !== "talking") return;
  if (isOff(reply)) {
    hangUp(turn, call, "unreachable");
  } else if (reply.kind !== "true") {
    if (call.wish === "hold") call.wish = "talk";
    turn.tell("holdRefused", call);
  } else {
    turn.closeVoice(call);
    Object.assign(call, { phase: "holding", keeper: turn.me, probeMs: turn.nowMs + T.nie_zyje });
    turn.announce({ method: "zawiesilem", linia: call.line ?? 0, on: call.peer, port: call.peerPort ?? 0 });
    turn.tell("holding", call);
  }
}

export function receiveHold(turn: Turn, call: Call, { ja, grupa }: Message<"zawieszenie">): Reply {
  if (call.phase !== "talking" || ja !== call.peer || (call.asking === "zawieszenie" && call.isCaller)) return FAULT;
  Object.assign(call, { phase: "held", peerGroup: [ja, ...grupa], probeMs: turn.nowMs + T.zyje });
  turn.tell("held", call);
  return TRUE;
}

export const mayResume = (call: Call, ja: string): boolean => call.phase === "held" && call.peerGroup.includes(ja);

export function receiveResume(turn: Turn, call: Call, { ja, port }: Message<"odwieszenie" | "rozmawiamy">): void {
  connectVoice(turn, call, ja, port);
  turn.tell("resumed", call);
}

/** We do not know who made the call, so we claim the caller's precedence: at worst, two crossing holds both fail. */
export function pickUp(turn: Turn, id: string, number: number): void {
  const line = turn.line(number);
  const fields = { id, phase: "holding", wish: "talk", isCaller: true, isTold: true } as const;
  if (line?.parked && !callOn(turn, line) && turn.state.phase === "serving") {
    turn.addCall({ ...fields, peer: line.parked.on, peerPort: line.parked.port, line: number, keeper: line.holder });
  } else {
    const call = { ...fields, peer: "", peerGroup: [], early: [], bids: 0 };
    turn.effects.push({ kind: "news", what: "ended", call, why: "gone" });
  }
}

/** Reading 5: to the main port. The held side does this each T_zyje, and the holder once those have stopped. */
export function probe(turn: Turn, call: Call): void {
  if (call.probeMs !== undefined) call.probeMs = turn.nowMs + T.zyje;
  turn.ask(call.peer, { method: "zyje" }, { call: call.id }, turn.idIn(call));
}

export function probeAnswered(turn: Turn, call: Call, reply: Reply): void {
  if (call.asking === undefined && isOff(reply)) hangUp(turn, call, "unreachable");
}

export function heardFromPeer(turn: Turn, ja: string): void {
  for (const call of turn.state.calls)
    if (call.phase === "holding" && call.peer === ja) call.probeMs = turn.nowMs + T.nie_zyje;
}
