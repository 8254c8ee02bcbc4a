/** What a call holds outside itself: its lines' states, and its place in the tenant's quota. Both lapse unless renewed. */
import { keepsLineStates, speaksQsig } from "../../../lib/platform/directory/model.ts";
import { LineState } from "../../../lib/platform/gen/centralka/v1/lines.ts";
import type { Origin } from "../../../lib/protocols/leg/messages.ts";
import { matches } from "../../../lib/protocols/numbering/pattern.ts";
import { isHolding } from "./hold.ts";
import { quotaEffects } from "./allowance.ts";
import { currentCallees } from "./legs.ts";
import type { Call, CallEffect, Leg } from "./state.ts";
import type { Turn } from "./turn.ts";

type Role = keyof Call["lines"];
type Line = NonNullable<Call["lines"][Role]>;

const ROLES: readonly Role[] = ["caller", "callee"];

export const talking = (leg: Leg): LineState => (isHolding(leg) || leg.holdsBeyond ? LineState.HELD : LineState.BUSY);

function lineAt(turn: Turn, origin: Origin | undefined, number = ""): string | undefined {
  if (origin?.kind !== "link") return origin?.kind === "extension" ? origin.number : undefined;
  const link = turn.linkOf(origin);
  return link && keepsLineStates(link) && link.numbers.some((pattern) => matches(pattern, number)) ? number : undefined;
}

function lineOf(turn: Turn, role: Role): Line | undefined {
  const { phase, origin, calling, caller, callees, reached, via, target, complete, signallingOnly } = turn.call;
  if (role === "caller" && turn.call.ringsFirst) return undefined;
  const leg = role === "caller" ? caller : currentCallees({ callees })[0];
  if (phase === "ending" || signallingOnly || !leg || (role === "callee" && !complete && phase !== "answered"))
    return undefined;
  const state = role === "caller" || phase === "answered" ? talking(leg) : LineState.RINGING;
  if (leg.shared) {
    // Where all the members ring, only the group's own line shows that.
    const isShown = state !== LineState.RINGING || turn.call.hunt;
    const member = isShown ? lineAt(turn, leg.shared.origin, leg.shared.member) : undefined;
    return member === undefined ? undefined : { number: member, state };
  }
  // The number of an exchange that a cordless user visits is no line.
  const called = via !== undefined && speaksQsig(turn.linkOf(reached)) ? undefined : (via ?? target);
  const number = role === "caller" ? lineAt(turn, origin, calling.number) : lineAt(turn, reached, called);
  return number === undefined ? undefined : { number, state };
}

function engage({ id, tenant }: Call, role: Role, { number, state }: Line, expiresInSeconds: number): CallEffect {
  return {
    kind: "engage",
    callId: id,
    question: { tenant, number, engagement: { legId: `${id} ${role}`, state, expiresInSeconds } },
  };
}

export function settleLines(turn: Turn): void {
  const { call, effects, options } = turn;
  for (const role of ROLES) {
    const [before, now] = [call.lines[role], lineOf(turn, role)];
    if (before && before.number !== now?.number)
      effects.push(engage(call, role, { ...before, state: LineState.IDLE }, 0));
    if (now && (now.number !== before?.number || now.state !== before.state))
      effects.push(engage(call, role, now, options.claimSeconds));
    call.lines[role] = now;
  }
}

export function renewClaims(call: Call, claimSeconds: number): CallEffect[] {
  const lines = ROLES.flatMap((role) => (call.lines[role] ? engage(call, role, call.lines[role], claimSeconds) : []));
  return call.phase === "admitting" ? lines : [...lines, ...quotaEffects(call, "keepQuota")];
}
