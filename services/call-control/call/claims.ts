/** What a call holds outside itself: its lines' states, and its place in the tenant's quota. Both lapse unless renewed. */
import { LineState } from "../../../lib/platform/gen/centralka/v1/lines.ts";
import { isHolding } from "./hold.ts";
import type { Call, CallEffect, Leg } from "./state.ts";
import type { Turn } from "./turn.ts";

type Role = keyof Call["lines"];
type Line = NonNullable<Call["lines"][Role]>;

const ROLES: readonly Role[] = ["caller", "callee"];

const talking = (leg: Leg): LineState => (isHolding(leg) ? LineState.HELD : LineState.BUSY);

function lineOf(call: Call, role: Role): Line | undefined {
  const { phase, origin, caller, callees, destination, target } = call;
  if (phase === "ending") return undefined;
  if (role === "caller")
    return origin.kind === "extension" ? { number: origin.number, state: talking(caller) } : undefined;
  const callee = callees.find(({ isRetained }) => !isRetained);
  if (!callee || !destination?.startsWith("extension")) return undefined;
  return { number: target, state: phase === "answered" ? talking(callee) : LineState.RINGING };
}

function engage({ id, tenant }: Call, role: Role, { number, state }: Line, expiresInSeconds: number): CallEffect {
  return {
    kind: "engage",
    callId: id,
    question: { tenant, number, engagement: { legId: `${id} ${role}`, state, expiresInSeconds } },
  };
}

export function settleLines({ call, effects, options }: Turn): void {
  for (const role of ROLES) {
    const [before, now] = [call.lines[role], lineOf(call, role)];
    if (before && before.number !== now?.number)
      effects.push(engage(call, role, { ...before, state: LineState.IDLE }, 0));
    if (now && (now.number !== before?.number || now.state !== before.state))
      effects.push(engage(call, role, now, options.claimSeconds));
    call.lines[role] = now;
  }
}

export function renewClaims(call: Call, claimSeconds: number): CallEffect[] {
  const lines = ROLES.flatMap((role) => (call.lines[role] ? engage(call, role, call.lines[role], claimSeconds) : []));
  return call.counted && call.phase !== "admitting"
    ? [...lines, { kind: "keepQuota", callId: call.id, tenant: call.tenant }]
    : lines;
}
