import type { Leg } from "./state.ts";
import type { Turn } from "./turn.ts";

/** Has the leg's relay play keys to it. */
export function pressKeys(turn: Turn, { id, relay }: Leg, keys: string): void {
  const callId = turn.call.id;
  if (relay === undefined) return;
  const question = { callId, revision: turn.nextRevision(), set: [], close: [], press: { endpointId: id, keys } };
  turn.effects.push({ kind: "updateMedia", callId, relay, question });
}
