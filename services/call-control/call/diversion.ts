/** Sends a call on, and tells each party what it may know: EN 300 207-1, 9.2, and ETS 300 257, 6.5. */
import {
  DecisionPoint,
  type Diversion as Decided,
} from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import { linkTraits, speaksQsig } from "../../../lib/platform/directory/model.ts";
import { ownCause } from "../../../lib/protocols/leg/cause.ts";
import { linkOwnerKey, type EventOf, type Party } from "../../../lib/protocols/leg/messages.ts";
import { callerNotices, type CallerNotice, type DiversionReason } from "../../../lib/protocols/leg/services.ts";
import { ATTEMPT, currentCallees, save } from "./legs.ts";
import { calleeParty, callerIdentity, concealed, diversionToward, numberFor, toward } from "./parties.ts";
import { route } from "./routing.ts";
import type { Asking, Plan } from "./state.ts";
import type { Turn } from "./turn.ts";

/** Longer than the edge waits for the answer to a rerouting request. */
const REROUTING_MS = 20_000;
const HIDDEN: Party = { restricted: true, nameRestricted: true };

function reasonOf({ point, request }: Asking): DiversionReason {
  return (
    request?.reason ?? (point === DecisionPoint.BUSY ? "busy" : point === DecisionPoint.NO_REPLY ? "noReply" : "always")
  );
}

const stricter = (a: CallerNotice, b: CallerNotice = a): CallerNotice =>
  callerNotices.indexOf(a) < callerNotices.indexOf(b) ? a : b;

/** 9.2.1.1 and 9.2.2.1. While the served user may still answer, the caller is told nothing. */
export function noteDiversion(turn: Turn, { reason, notice: own, to }: Omit<EventOf<"diverted">, "kind">): void {
  const { call } = turn;
  const isNews = call.notice === undefined || reason === "noReply" || reason === "deflection";
  const notice = (call.notice = stricter(own, call.notice));
  const shown = notice === "withNumber" && to ? toward(turn, call.origin, { number: to }).number : undefined;
  call.untold = [...(call.untold ?? []), { kind: "diverted" as const, reason, notice, to: shown, isNews }].slice(-16);
  if (!call.fallback) tellCaller(turn);
}

function tellCaller(turn: Turn): void {
  const { call } = turn;
  if (!call.caller.isAnswered) for (const notice of call.untold ?? []) turn.reply(notice);
  call.untold = undefined;
}

/** The new callee rings, or has answered. */
export function commitDiversion(turn: Turn): void {
  const { call } = turn;
  if (!call.fallback) return;
  turn.release(
    call.callees.filter(({ isRetained }) => isRetained),
    ownCause("normalUnspecified"),
  );
  call.fallback = undefined;
  tellCaller(turn);
}

function planOf(turn: Turn, asking: Asking, decided: Decided): Plan {
  const { call } = turn;
  const { rerouting, stays = decided.retains } = asking.request ?? {};
  const { count = 0, first, last: earlier } = call.diversion ?? {};
  const reported = (party: Party | undefined): Party | undefined => party && concealed(calleeParty(turn, party));
  const served = decided.showsNumber ? { ...calleeParty(turn), number: call.target } : HIDDEN;
  return {
    to: decided.to,
    notice: rerouting?.notice ?? (decided.notice as CallerNotice),
    diversion: {
      count: Math.max(count + 1, rerouting?.count ?? 0),
      reason: reasonOf(asking),
      last: reported(rerouting?.last) ?? served,
      first: first ?? earlier ?? reported(rerouting?.first),
    },
    // A callee that has not rung while another is retained has nothing to be kept for.
    retains: stays && !call.fallback && call.callees.length > 0,
    askerId: asking.legId,
  };
}

function switchOn(turn: Turn, { to, notice, diversion, retains, askerId }: Plan): void {
  const { call } = turn;
  const served = currentCallees(call);
  if (retains && served.length > 0) {
    call.fallback = save(call, ATTEMPT);
    for (const leg of served) {
      leg.isRetained = true;
      if (leg.id === askerId) turn.command(leg, { kind: "outcome", status: "accepted" });
    }
  } else {
    turn.release(served, ownCause("normalUnspecified"), askerId);
  }
  call.payer = call.reached && { origin: call.reached, number: call.target };
  Object.assign(call, { diversion, forwardedBy: [...call.forwardedBy, call.target], complete: true });
  call.failure = call.announced = call.destination = call.noReply = undefined;
  // ECMA-225, 6.5.6: the new leg counts its transit exchanges afresh.
  if (speaksQsig(turn.originLink)) call.hopsLeft = undefined;
  if (!call.fallback) call.ringUntilMs = undefined;
  noteDiversion(turn, { reason: diversion.reason, notice, to });
  route(turn, to);
}

/** ETS 300 257, 6.5.3.1.5: where the link says so, the caller's exchange is asked first. */
export function beginDiversion(turn: Turn, asking: Asking, decided: Decided): void {
  const { call } = turn;
  const plan = planOf(turn, asking, decided);
  if (!turn.originLink?.reroute || call.caller.isAnswered || call.fallback) {
    switchOn(turn, plan);
    return;
  }
  Object.assign(call, { phase: "rerouting", rerouting: { plan, untilMs: turn.nowMs + REROUTING_MS }, complete: true });
  turn.reply({
    ...{ kind: "reroute", to: numberFor(turn, call.origin, plan.to), notice: plan.notice },
    ...{
      diversion: diversionToward(turn, call.origin, plan.diversion),
      calling: callerIdentity(turn, call.origin),
    },
  });
}

/** 6.5.3.2.5: if it will not, we switch the call onward after all. If it will, it clears a leg that still rings. */
export function rerouted(turn: Turn, isAccepted: boolean): void {
  const { call } = turn;
  const plan = call.phase === "rerouting" ? call.rerouting?.plan : undefined;
  call.rerouting = undefined;
  if (!plan) return;
  if (!isAccepted) {
    switchOn(turn, plan);
  } else if (plan.retains && plan.askerId === undefined && call.callees.length > 0) {
    call.phase = "offering";
  } else {
    turn.release(call.callees, ownCause("normalUnspecified"), plan.askerId);
    turn.end(ownCause("normalUnspecified"), "exchange", `the caller's exchange reroutes the call to ${plan.to}`);
  }
}

/** 9.2.4.1.1 */
export function tellServed(turn: Turn, asking: Asking, isRefused: boolean): void {
  const { call } = turn;
  const { id: callId, reached, target, service = "speech", diversion, carried } = call;
  const link = turn.linkOf(reached);
  if (!reached || !link || !linkTraits(link).sharesSignalling) return;
  turn.effects.push({
    ...{ kind: "tellLine", callId, owner: linkOwnerKey(link.protocol, call.tenant, link.name) },
    id: `${callId}/${call.round}/served`,
    notice: {
      ...{ kind: "lineNotice", callId, about: "diversion", number: numberFor(turn, reached, target), service, carried },
      ...{ reason: reasonOf(asking), calling: concealed(callerIdentity(turn)), isRefused },
      earlier: diversion && diversionToward(turn, reached, diversion),
      wasOffered: asking.point !== DecisionPoint.BEFORE_OFFER && call.failure?.isLocal !== true,
    },
  });
}
