/** The voice channel: whoever answers or resumes listens, and the other side connects. */
import { addressOf } from "./ids.ts";
import { T, type Call, type Ending } from "./state.ts";
import type { Turn } from "./turn.ts";

/** Before the message that names our port goes, since the connection may overtake its reply. */
export function acceptVoice(turn: Turn, call: Call): void {
  call.voice = { id: turn.world.newId(), isUp: false, isAwaited: true };
  turn.effects.push({ kind: "acceptVoice", id: call.voice.id, port: call.port ?? 0, from: addressOf(call.peer).host });
}

/** The peer has answered or resumed. Reading 1: the port that it names is its control port too. */
export function connectVoice(turn: Turn, call: Call, peer: string, port: number): void {
  const voice = { id: turn.world.newId(), isUp: false, untilMs: turn.nowMs + T.przedawnienie };
  Object.assign(call, { phase: "talking", peer, peerPort: port, voice, untilMs: undefined, probeMs: undefined });
  turn.effects.push({ kind: "connectVoice", id: voice.id, port: call.port ?? 0, to: { ...addressOf(peer), port } });
}

/** "Kończenie połączenia": the call is over from the moment that the message is sent. */
export function hangUp(turn: Turn, call: Call, why: Ending): void {
  turn.askPeer(call, { method: "zakonczenie" });
  turn.end(call, why);
}

export function voiceChanged(turn: Turn, id: string, isUp: boolean): void {
  const voice = turn.state.calls.find((call) => call.voice?.id === id)?.voice;
  if (!voice) return;
  voice.untilMs = isUp ? undefined : turn.nowMs + (voice.isUp ? T.voiceGrace : 0);
  Object.assign(voice, { isUp, isAwaited: undefined });
}
