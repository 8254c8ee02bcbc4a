/** A call's hold on the lines of groups. A line goes with the member's leg, and is free again when no leg has it. */
import { groupOf, numberOfLine } from "../../../lib/platform/directory/groups.ts";
import type { Seizure } from "../../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import { LineState } from "../../../lib/platform/gen/centralka/v1/lines.ts";
import { isDue } from "../../../lib/protocols/machine.ts";
import { talking } from "./claims.ts";
import { legsOf } from "./legs.ts";
import type { Call, Leg, Seized } from "./state.ts";
import type { Turn } from "./turn.ts";

/** T_zyje and T_nie_zyje of the peer-to-peer protocol. */
const RENEW_MS = 40_000;
const LEASE_SECONDS = 100;

function seizureOf(
  { call, tenant }: Turn,
  { token, group, line, state, member }: Seized,
  expiresInSeconds: number,
): Seizure {
  const { lines = 0, hunt } = groupOf(tenant, group) ?? {};
  return { token, callId: call.id, line, lines, state, member, expiresInSeconds, keepsTurns: hunt === "longest-idle" };
}

/** The answer is `seized`. Whatever becomes of the call, the line's release follows this in the same lane. */
export function seize(turn: Turn, group: string, purpose: Pick<NonNullable<Call["seizing"]>, "members" | "to">): void {
  const { call } = turn;
  const isCallee = purpose.to === undefined;
  const token = `${call.id}.${++call.round}`;
  const member = isCallee ? "" : (call.calling.number ?? "");
  const seized = { token, group, isCallee, member, state: isCallee ? LineState.RINGING : LineState.BUSY };
  Object.assign(call, { phase: "seizing", seizing: { ...purpose, token }, seized: [...(call.seized ?? []), seized] });
  const question = { tenant: call.tenant, number: group, seizure: seizureOf(turn, seized, LEASE_SECONDS) };
  turn.effects.push({ kind: "seize", callId: call.id, round: call.round, question });
}

/** The group's lamp shows it too, and so does the line's own. */
function tell(turn: Turn, seized: Seized, expiresInSeconds: number): void {
  const { id: callId, tenant } = turn.call;
  const { group, line, state, isCallee, token } = seized;
  const engagement = { legId: `${callId} ${isCallee ? "callee" : "caller"} ${token}`, state, expiresInSeconds };
  const questions = [
    { tenant, number: group, engagement, seizure: seizureOf(turn, seized, expiresInSeconds) },
    ...(line === undefined ? [] : [{ tenant, number: numberOfLine(group, line), engagement }]),
  ];
  turn.effects.push(...questions.map((question) => ({ kind: "engage" as const, callId, question })));
}

function useBy(call: Call, leg: Leg): Seized[] {
  const { shared } = leg;
  const rings = leg !== call.caller && call.phase !== "answered" && leg !== call.referral?.transferor;
  if (!shared || leg.isGone) return [];
  const { token, group, line, isCallee, member } = shared;
  return [
    { token, group, line, isCallee, member: rings ? "" : member, state: rings ? LineState.RINGING : talking(leg) },
  ];
}

/** Ends each step. */
export function settleSharedLines(turn: Turn): void {
  const { call, nowMs } = turn;
  const { seized: before = [], seizing, phase } = call;
  const used = legsOf(call).flatMap((leg) => useBy(call, leg));
  if (before.length + used.length === 0) return;
  const pending = before.filter(({ token }) => phase === "seizing" && token === seizing?.token);
  const now = [...new Map(used.map((seized) => [seized.token, seized])).values()];
  const isRenewal = isDue(call.renewAtMs, nowMs);
  for (const old of before) if (![...pending, ...now].some(({ token }) => token === old.token)) tell(turn, old, 0);
  for (const seized of now) {
    const old = before.find(({ token }) => token === seized.token);
    if (isRenewal || old?.state !== seized.state || old.member !== seized.member || old.line !== seized.line)
      tell(turn, seized, LEASE_SECONDS);
  }
  call.seized = pending.length + now.length > 0 ? [...pending, ...now] : undefined;
  if (now.length === 0) call.renewAtMs = undefined;
  else if (isRenewal || call.renewAtMs === undefined) call.renewAtMs = nowMs + RENEW_MS;
}
