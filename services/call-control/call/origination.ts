/** Click to call. Until the first party answers, the caller's place is kept by a leg that no edge holds. */
import { isEmergency } from "../../../lib/platform/directory/emergency.ts";
import { ownCause } from "../../../lib/protocols/leg/cause.ts";
import type { Origination } from "../../../lib/protocols/leg/requests.ts";
import { askTenantQuota } from "./allowance.ts";
import { newCall } from "./legs.ts";
import { extensionParty } from "./parties.ts";
import { route } from "./routing.ts";
import type { CallOptions, Leg } from "./state.ts";
import { Turn } from "./turn.ts";

const SHOWN_NAME = "Click to call";

export function originate(
  { callId, tenant, origin, from, to }: Origination,
  nowMs: number,
  options: CallOptions,
): Turn {
  const caller = { id: `${callId}.0`, owner: "", eventsSeen: 0, commandsSent: 0, deferred: [], isGone: true };
  const traits = { acknowledges: false, needsRingback: false };
  const details = { tenant, origin, traits, calling: { number: to, name: SHOWN_NAME }, dialled: to, complete: true };
  const turn = new Turn({ ...newCall(callId, caller, nowMs, details), ringsFirst: from }, nowMs, options);
  turn.call.tenantCreatedMs = options.directory().tenant(tenant)?.createdMs;
  turn.note(`the API has ${from} call ${to}, so ${from} is rung first`);
  if (isEmergency(turn.tenant, to) || !askTenantQuota(turn)) route(turn);
  return turn;
}

/** The first party has answered, and is the caller from now on. */
export function callOnward(turn: Turn, leg: Leg): void {
  const { call } = turn;
  const { origin, ringsFirst: number = "", dialled } = call;
  turn.releaseCallees(ownCause("answeredElsewhere"), leg);
  leg.isAnswered = true;
  const calling = origin.kind === "extension" ? extensionParty(turn.tenant, number) : { number, verified: true };
  Object.assign(call, {
    caller: leg,
    callees: [],
    calling,
    said: {},
    traits: { acknowledges: false, needsRingback: true },
  });
  call.ringsFirst = call.heard = call.failure = call.announced = undefined;
  route(turn, dialled);
}
