/** One party holds the call: the other is told, and hears something meanwhile. */
import { optionsOf } from "../../../lib/platform/directory/services.ts";
import { originOf, otherLeg } from "./legs.ts";
import type { Leg } from "./state.ts";
import type { Turn } from "./turn.ts";

export const isHolding = (leg: Leg | undefined): boolean => leg?.holds === true || leg?.peer?.held === true;

/** Ends each step. A caller that has been transferred to somebody who still rings is held no longer. */
export function settleHold(turn: Turn): void {
  const { call } = turn;
  if (call.phase === "ending") return;
  const isAnswered = call.phase === "answered";
  for (const leg of isAnswered ? [call.caller, ...call.callees] : [call.caller]) {
    const holder = isAnswered ? otherLeg(call, leg) : undefined;
    const isHeld = isHolding(holder);
    if (isHeld === (leg.waits !== undefined) || leg.deferred.length > 0) continue;
    turn.command(leg, { kind: "held", isHeld });
    // An exchange that holds a call in SIP has music of its own, or may have.
    const hearsHolder = holder && !holder.holds && originOf(call, holder)?.kind !== "extension";
    const { holdAudio } = optionsOf(turn.tenant);
    leg.waits = isHeld
      ? { tone: { music: "music", tone: "hold", silence: undefined }[holdAudio], hearsHolder }
      : undefined;
  }
}
