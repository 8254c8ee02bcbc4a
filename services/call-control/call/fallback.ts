/** When a diverted or transferred call fails, the user who sent it on gets it back if that user's leg is still there. */
import type { Cause } from "../../../lib/protocols/leg/cause.ts";
import { ATTEMPT, currentCallees, restore, SIDES } from "./legs.ts";
import type { Turn } from "./turn.ts";

/** EN 300 207-1, 9.2.4.4.1, and ETS 300 257, 6.5.4.2. False if no leg was retained. */
export function returnToServed(turn: Turn, cause: Cause): boolean {
  const { call } = turn;
  const retained = call.callees.filter(({ isRetained }) => isRetained);
  if (!call.fallback || retained.length === 0) return false;
  turn.release(currentCallees(call), cause);
  for (const leg of retained) leg.isRetained = undefined;
  restore(call, ATTEMPT, call.fallback);
  Object.assign(call, { phase: "offering", fallback: undefined });
  return true;
}

function returnToTransferor(turn: Turn, cause: Cause): boolean {
  const { call } = turn;
  const { transferor, wasCaller, before } = call.referral ?? {};
  if (!transferor || !before) return false;
  const party = call.caller;
  turn.releaseCallees(cause);
  restore(call, SIDES, before);
  const [caller, callee] = wasCaller ? [transferor, party] : [party, transferor];
  Object.assign(call, { phase: "answered", caller, callees: [callee], heard: callee.id, referral: undefined });
  turn.command(transferor, { kind: "outcome", status: "refused", error: "notAvailable", cause });
  if (party.awaitsAnswer) turn.tellTransferred(party, "answered");
  return true;
}

/** False if there is nobody to give the call back to. */
export function fallBack(turn: Turn, cause: Cause, reason: string): boolean {
  const isServed = returnToServed(turn, cause);
  for (const leg of isServed ? turn.call.callees : []) turn.command(leg, { kind: "outcome", status: "failed", cause });
  if (!isServed && !returnToTransferor(turn, cause)) return false;
  turn.note(`the call goes back to the user who sent it on: ${reason}`);
  return true;
}
