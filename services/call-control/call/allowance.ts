/** What a call takes of its tenant's limits, and of those of the extension that pays for it. */
import { mayBeEmergency } from "../../../lib/platform/directory/emergency.ts";
import { publicLimits, SUSPENDED } from "../../../lib/platform/directory/rights.ts";
import { legsOf } from "./legs.ts";
import type { Call, CallEffect, Leg, Quota } from "./state.ts";
import type { Turn } from "./turn.ts";

const lineScope = ({ tenant }: Call, line: string): string => `${tenant}/${line}`;

/** Whose counts the call may have a place in. */
export const scopesOf = (call: Call): string[] => [
  ...(call.counted ? [call.tenant] : []),
  ...(call.meter ? [lineScope(call, call.meter.line)] : []),
];

export const quotaEffects = (call: Call, kind: "keepQuota" | "freeQuota"): CallEffect[] =>
  scopesOf(call).map((tenant) => ({ kind, callId: call.id, tenant }));

/** False if there is no answer to wait for. */
export function askTenantQuota(turn: Turn): boolean {
  const { call, tenant } = turn;
  if (tenant?.suspended) {
    if (turn.originLink?.public) turn.effects.push({ kind: "admitCallback", callId: call.id, tenant: tenant.name });
    else call.overQuota = "suspended";
    return call.overQuota === undefined;
  }
  if (!tenant || (tenant.limits.calls ?? tenant.limits.callsPerSecond) === undefined) return false;
  const { calls, callsPerSecond } = tenant.limits;
  call.counted = true;
  turn.effects.push({ kind: "admit", callId: call.id, tenant: tenant.name, limits: { calls, callsPerSecond } });
  return true;
}

/** For an emergency call that is sent on to an ordinary number. False if there is no answer to wait for. */
export function askOwedQuota(turn: Turn, number: string | undefined): boolean {
  const { call } = turn;
  if (!call.owesQuota) return false;
  call.owesQuota = undefined;
  if (!askTenantQuota(turn)) return false;
  call.phase = "admitting";
  call.sentOnTo = number;
  return true;
}

/** An emergency call that another is joined to takes that one's place in the tenant's count. */
export function inheritQuota({ call, tenant, effects }: Turn): void {
  if (!call.owesQuota || tenant?.limits.calls === undefined) return;
  call.owesQuota = undefined;
  call.counted = true;
  effects.push(...quotaEffects(call, "keepQuota"));
}

/** For a call that is about to go out to a public network. False if it need not wait for an answer. */
export function askLineQuota(turn: Turn): boolean {
  const { call } = turn;
  const payer = call.payer?.origin ?? call.origin;
  if (payer.kind !== "extension" || (call.meter?.line === payer.number && call.meter.isGranted)) return false;
  const { callsPerLine, callsPerLineMinute } = { ...publicLimits, ...turn.tenant?.limits.public };
  if (call.meter) turn.effects.push({ kind: "freeQuota", callId: call.id, tenant: lineScope(call, call.meter.line) });
  Object.assign(call, { phase: "admitting", meter: { line: payer.number } });
  const limits = { calls: callsPerLine, callsPerMinute: callsPerLineMinute };
  turn.effects.push({ kind: "admit", callId: call.id, tenant: lineScope(call, payer.number), limits });
  return true;
}

/** True if the call is refused. One that may yet turn out to be an emergency call is let dial on. */
export function refuseOverQuota(turn: Turn): boolean {
  const { call } = turn;
  const { overQuota, meter, dialled, complete } = call;
  if (!overQuota || (!meter && !call.payer && mayBeEmergency(turn.tenant, turn.originLink, dialled, complete)))
    return false;
  call.overQuota = undefined;
  if (overQuota === "suspended") {
    turn.count("barred", SUSPENDED);
    turn.refuse("callRejected", SUSPENDED);
    return true;
  }
  const names: Partial<Record<Quota, string>> = { calls: "callsPerLine", callsPerMinute: "callsPerLineMinute" };
  const reason = meter
    ? `extension ${meter.line} is at its limit of ${names[overQuota]}`
    : `the tenant is at its limit of ${overQuota}`;
  turn.count("limit", reason);
  turn.refuse(overQuota === "calls" ? "noChannelAvailable" : "congestion", reason);
  return true;
}

/** The limit belongs to the leg, and so follows it through a transfer. */
export function limitDuration(turn: Turn, leg: Leg): void {
  if (turn.call.emergency || !turn.linkOf(leg.shared?.origin ?? turn.call.reached)?.public) return;
  leg.endsAtMs ??= turn.nowMs + 1000 * (turn.tenant?.limits.public?.callSeconds ?? publicLimits.callSeconds);
}

export const durationDeadlines = (call: Call): (number | undefined)[] => legsOf(call).map(({ endsAtMs }) => endsAtMs);
