/** A call to a group, or from one of its lines: it gets a line, and rings the members all at once or in turn. */
import { analyse } from "../../../lib/platform/directory/dial-plan.ts";
import { groupOf } from "../../../lib/platform/directory/groups.ts";
import { costlyKinds } from "../../../lib/platform/directory/model.ts";
import { whyBarred } from "../../../lib/platform/directory/rights.ts";
import type { Member } from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import { ownCause } from "../../../lib/protocols/leg/cause.ts";
import type { LegEvent } from "../../../lib/protocols/leg/messages.ts";
import { failed, unanswered } from "./decisions.ts";
import { currentCallees, describeOrigin, originFor } from "./legs.ts";
import { offerToDevices, offerToLink } from "./offer.ts";
import { extensionParty } from "./parties.ts";
import { route } from "./routing.ts";
import { seize } from "./shared-lines.ts";
import type { CallInput, Leg, Share } from "./state.ts";
import type { Turn } from "./turn.ts";

export function callGroup(turn: Turn, members: Member[]): void {
  const { call } = turn;
  call.destination = `group ${call.target}`;
  if (call.signallingOnly) {
    turn.refuse("bearerNotImplemented", "a group takes no connection without a bearer");
  } else if (members.length === 0) {
    call.failure = ownCause("subscriberAbsent");
    failed(turn, `group ${call.target} has no member that can be rung`);
  } else {
    seize(turn, call.target, { members });
  }
}

/** While the members ring, the callee is the group. Each leg knows its own member. */
function ring(turn: Turn, { number, bindings }: Member, share: Omit<Share, "member" | "origin">): void {
  const { call, tenant, options } = turn;
  const analysis = tenant && analyse(options.directory(), tenant, number, true, false);
  if (analysis?.kind !== "routed" || (analysis.target.kind !== "extension" && call.hopsLeft === 0)) return;
  // Listing a member allows calling it, as far as the operator does.
  const barring = tenant && whyBarred(tenant, { number: share.group, allow: [...costlyKinds] }, analysis);
  if (barring) {
    turn.count("barred", barring);
    return;
  }
  const [{ target }, { reached, ringUntilMs }, first] = [analysis, call, call.callees.length];
  const origin = (call.reached = originFor(call, target));
  if (target.kind === "extension") offerToDevices(turn, number, bindings);
  else offerToLink(turn, target, number);
  for (const leg of call.callees.slice(first)) leg.shared = { ...share, member: number, origin };
  Object.assign(call, { reached, ringUntilMs: ringUntilMs ?? call.ringUntilMs });
}

/** False if no member is left. */
export function huntOn(turn: Turn): boolean {
  const { call, nowMs } = turn;
  const { hunt } = call;
  for (let next; hunt && currentCallees(turn.call).length === 0 && (next = hunt.members.shift());) {
    ring(turn, next, hunt.share);
    hunt.untilMs = nowMs + hunt.eachMs;
  }
  const rings = currentCallees(turn.call).length > 0;
  if (!rings) call.hunt = undefined;
  return rings;
}

/** The time of the member that rings is up. */
export function expireHunt(turn: Turn): void {
  const { call } = turn;
  if (call.phase === "offering") turn.release(currentCallees(turn.call), ownCause("noAnswer"));
  else if (call.hunt) call.hunt.untilMs = turn.nowMs + call.hunt.eachMs;
  if (call.phase === "offering" && !huntOn(turn)) unanswered(turn);
}

export function seized(turn: Turn, { round, answer }: Extract<CallInput, { kind: "seized" }>): void {
  const { call, tenant } = turn;
  const { token, members = [], to } = call.seizing ?? {};
  const asked = call.seized?.find((one) => one.token === token);
  if (call.phase !== "seizing" || round !== call.round || !asked) return;
  const { group: number, isCallee, member } = asked;
  const [group, line] = [groupOf(tenant, number), answer?.shared.find((hold) => hold.token === token)?.line];
  const share = { token: asked.token, group: number, line, isCallee };
  call.seizing = undefined;
  if (!answer || !group) {
    turn.refuse("temporaryFailure", `no line of ${number} could be seized`);
  } else if (line === undefined) {
    call.failure = ownCause(isCallee ? "userBusy" : "noChannelAvailable");
    if (isCallee) failed(turn, `group ${number} has no free line`);
    else turn.end(call.failure, "exchange", `group ${number} has no free line`);
  } else if (to !== undefined) {
    call.caller.shared = { ...share, member, origin: call.origin };
    call.payer = { origin: call.origin, number: member };
    call.calling = extensionParty(tenant, number, call.calling);
    route(turn, to);
  } else {
    turn.note(`the call has line ${line} of ${number}`);
    call.ringUntilMs = undefined;
    if (group.hunt === "all") for (const one of members) ring(turn, one, share);
    else call.hunt = { share, members, eachMs: 1000 * group.huntSeconds };
    if (huntOn(turn)) return;
    call.failure = ownCause("subscriberAbsent");
    failed(turn, `group ${number} has no member that can be rung`);
  }
}

/**
 * Until it has answered, a member speaks only for its own phone: it cannot send the group's call elsewhere, play to the
 * caller, or name the callee. `undefined` if nothing is left of the event.
 */
export function fromMember(turn: Turn, leg: Leg, event: LegEvent): LegEvent | undefined {
  if (event.kind === "divert") turn.command(leg, { kind: "outcome", status: "refused", error: "notAvailable" });
  if (event.kind === "alerting") return { kind: "alerting", inBand: false, media: event.media };
  if (event.kind === "progress") return event.media && { kind: "proceeding", media: event.media };
  return event.kind === "proceeding" || event.kind === "answered" || event.kind === "released" ? event : undefined;
}

/** A member in a public network is called at the group's cost. */
export function answeredByMember(turn: Turn, { group, origin }: Share): void {
  const { call } = turn;
  if (turn.linkOf(origin)?.public)
    call.payer = { origin: { kind: "extension", tenant: call.tenant, number: group }, number: group };
  Object.assign(call, { reached: origin, destination: describeOrigin(origin) });
}
