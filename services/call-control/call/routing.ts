/** From the first digit to the offer: quota, dial plan, the services engine's say, and the devices to ring. */
import { linkTraits, type Extension } from "../../../lib/platform/directory/model.ts";
import { DecisionPoint } from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import { CauseValue, Location, ownCause } from "../../../lib/protocols/leg/cause.ts";
import { isG711 } from "../../../lib/protocols/leg/media.ts";
import { isNumber, legOwnerKey, linkOwnerKey } from "../../../lib/protocols/leg/messages.ts";
import type { Destination, EventEnvelope, EventOf, SetupDetails } from "../../../lib/protocols/leg/messages.ts";
import { analyse, numberFrom, numberToward, partyFrom, type Analysis, type Target } from "../dial-plan.ts";
import { callerCodecs } from "./codecs.ts";
import { calleeIdentity, callerIdentity, extensionParty, targetOf } from "./parties.ts";
import type { Call, CallInput, CallOptions, Quota } from "./state.ts";
import { Turn } from "./turn.ts";

export function begin(
  { callId, legId, owner }: EventEnvelope,
  setup: EventOf<"setup">,
  nowMs: number,
  options: CallOptions,
): Turn {
  const { origin, traits, called, complete, calling, hopsLeft, atTransitLimit, signallingOnly, carried, media } = setup;
  const call: Call = {
    ...{
      id: callId,
      tenant: "",
      phase: "admitting",
      origin,
      traits,
      calling,
      dialled: called,
      complete,
      target: "",
      forwardedBy: [],
      hopsLeft,
      atTransitLimit,
      signallingOnly,
      carried,
    },
    caller: { id: legId, owner, eventsSeen: 1, commandsSent: 0, deferred: [], peer: media },
    ...{
      callees: [],
      legsMade: 1,
      said: {},
      round: 0,
      endpoints: {},
      mediaRevision: 0,
      quality: [],
      lines: {},
      startedMs: nowMs,
    },
  };
  const turn = new Turn(call, nowMs, options);
  const link = turn.originLink;
  call.tenant =
    origin.kind === "trunk"
      ? (options.directory().tenantOfInward(origin.trunk, numberFrom(link, called, true) ?? "")?.name ?? "")
      : origin.tenant;
  const { tenant } = turn;
  if (link) call.calling = partyFrom(link, calling);
  else if (origin.kind === "extension") call.calling = extensionParty(tenant, origin.number, calling);

  if (!tenant) {
    turn.refuse("unallocatedNumber", `no tenant has the number ${called}`);
  } else if (tenant.limits.calls !== undefined || tenant.limits.callsPerSecond !== undefined) {
    call.counted = true;
    turn.effects.push({ kind: "admit", callId, tenant: tenant.name, limits: tenant.limits });
  } else {
    route(turn);
  }
  return turn;
}

export function admitted(turn: Turn, quota: Quota | undefined): void {
  if (turn.call.phase !== "admitting") return;
  if (quota === "granted") route(turn);
  else if (quota)
    turn.refuse(quota === "calls" ? "noChannelAvailable" : "congestion", `the tenant is at its limit of ${quota}`);
  else turn.refuse("temporaryFailure", "the tenant's quota could not be checked");
}

export function receiveDigits(turn: Turn, { digits, complete }: EventOf<"digits">): void {
  const { call } = turn;
  if (call.complete || call.said.alert === true || call.phase === "answered") return;
  call.dialled += digits;
  call.complete = complete;
  if (call.dialled !== "" && !isNumber(call.dialled)) {
    turn.refuse("invalidNumberFormat", "the number is too long, or has a character that cannot be dialled");
  } else if (call.phase === "collecting") {
    route(turn);
  } else if (call.overlaps) {
    call.target += digits;
    for (const leg of call.callees) {
      const [offer] = leg.deferred;
      if (offer?.kind === "offer") Object.assign(offer, { called: offer.called + digits, complete });
      else turn.command(leg, { kind: "digits", digits, complete });
    }
    if (complete) turn.proceed();
  }
}

/** A link that is rewritten on the way out, or that cannot take digits one by one, gets the number whole. */
function takesOverlap(target: Target): boolean {
  return (
    target.kind === "link" && linkTraits(target.link).takesOverlap && target.link.rewrite.outgoing.called.length === 0
  );
}

export const playsDialTone = ({ phase, dialled, traits }: Call): boolean =>
  phase === "collecting" && dialled === "" && traits.needsDialTone === true;

function collectDigits({ call }: Turn): void {
  const inBand = playsDialTone(call) || undefined;
  if (inBand) call.caller.codec ??= callerCodecs(call)[0];
  if (!call.said.collect) call.caller.deferred.push({ kind: "collectDigits", inBand });
  call.said.collect = true;
}

function analysed(turn: Turn, number: string | undefined): Analysis {
  const { tenant, call, options } = turn;
  if (number === undefined) return { kind: "incomplete" };
  return tenant ? analyse(options.directory(), tenant, number, call.complete) : { kind: "unallocated" };
}

/** Routes what was dialled, or else the number to which the call is forwarded. */
function route(turn: Turn, number = numberFrom(turn.originLink, turn.call.dialled, turn.call.complete)): void {
  const { call } = turn;
  const analysis = analysed(turn, number);
  if (analysis.kind === "unallocated") {
    turn.refuse("unallocatedNumber", `nothing has the number ${number}`);
  } else if (analysis.kind !== "routed" && call.complete) {
    turn.refuse("invalidNumberFormat", `the number ${number} is incomplete`);
  } else if (analysis.kind !== "routed" || (analysis.open && !takesOverlap(analysis.target))) {
    call.phase = "collecting";
    collectDigits(turn);
  } else if (
    analysis.target.kind !== "extension" &&
    analysis.target.link.public &&
    turn.originLink?.public &&
    call.forwardedBy.length === 0
  ) {
    turn.refuse("callRejected", "a call from a public network may not go out to one");
  } else {
    Object.assign(call, { target: analysis.number, overlaps: analysis.open, complete: !analysis.open });
    if (analysis.open) collectDigits(turn);
    ask(turn, DecisionPoint.BEFORE_OFFER);
  }
}

function ask(turn: Turn, point: DecisionPoint): void {
  const { call } = turn;
  call.phase = "deciding";
  const question = {
    point,
    tenant: call.tenant,
    served: call.target,
    calling: call.calling.number ?? "",
    forwardedBy: [...call.forwardedBy],
  };
  turn.effects.push({ kind: "decide", callId: call.id, round: ++call.round, question });
}

export function decided(turn: Turn, { round, answer }: Extract<CallInput, { kind: "decided" }>): void {
  const { call } = turn;
  if (call.phase !== "deciding" || round !== call.round) return;
  if (answer?.why) turn.note(answer.why);
  if (answer?.forwardTo !== undefined) {
    call.forwardedBy.push(call.target);
    Object.assign(call, { failure: undefined, announced: undefined, complete: true, destination: undefined });
    route(turn, answer.forwardTo);
  } else if (answer?.refuseCause !== undefined) {
    turn.end({ value: answer.refuseCause, location: Location.privateLocal }, "exchange", answer.why);
  } else if (call.failure) {
    turn.end(call.failure, call.failure.value === CauseValue.userBusy ? "callee" : "exchange");
  } else if (answer) {
    seek(turn);
  } else {
    turn.refuse("temporaryFailure", "the services engine did not answer");
  }
}

/** Every callee has gone, or the time for ringing is up. */
export function failed(turn: Turn): void {
  const { failure = ownCause("normalUnspecified") } = turn.call;
  if (failure.value === CauseValue.userBusy) ask(turn, DecisionPoint.BUSY);
  else turn.end(failure, "callee");
}

export function unanswered(turn: Turn): void {
  const { call } = turn;
  call.failure = call.announced ?? ownCause(call.said.alert ? "noAnswer" : "noUserResponding");
  turn.releaseCallees(call.failure);
  ask(turn, DecisionPoint.NO_REPLY);
}

function seek(turn: Turn): void {
  const { call } = turn;
  const target = targetOf(turn);
  if (!target) {
    turn.refuse("unallocatedNumber", `nothing has the number ${call.target}`);
    return;
  }
  call.destination = target.kind === "extension" ? `extension ${call.target}` : `${target.kind} ${target.link.name}`;
  turn.note(`${call.target} is routed to ${call.destination}`);
  if (call.signallingOnly && (target.kind === "extension" || !linkTraits(target.link).takesSignallingOnly)) {
    turn.refuse("bearerNotImplemented", `${call.destination} takes no connection without a bearer`);
  } else if (target.kind === "extension") {
    seekExtension(turn, target.extension);
  } else if (call.hopsLeft === 0 || (call.atTransitLimit && linkTraits(target.link).countsTransits)) {
    turn.refuse("routingError", "the call has crossed too many exchanges");
  } else {
    const { link } = target;
    const destination: Destination =
      target.kind === "link" ? { kind: "link", link: link.name } : { kind: "trunk", trunk: link.name };
    const shared = linkTraits(link).sharesSignalling ? linkOwnerKey(link.protocol, call.tenant, link.name) : undefined;
    addCallee(
      turn,
      link.protocol,
      destination,
      { called: numberToward(target, call.target), calling: callerIdentity(turn) },
      shared,
    );
  }
}

function seekExtension(turn: Turn, { number, echo }: Extension): void {
  const { call } = turn;
  if (!echo) {
    call.phase = "locating";
    turn.effects.push({
      kind: "locate",
      callId: call.id,
      round: ++call.round,
      question: { tenant: call.tenant, number },
    });
    return;
  }
  call.caller.codec ??= callerCodecs(call).find(isG711) ?? callerCodecs(call)[0];
  Object.assign(call, { phase: "answered", answeredMs: turn.nowMs, heard: call.caller.id });
  turn.reply({ kind: "answer", ...calleeIdentity(turn) });
}

export function located(turn: Turn, { round, answer }: Extract<CallInput, { kind: "located" }>): void {
  const { call } = turn;
  if (call.phase !== "locating" || round !== call.round) return;
  if (!answer) turn.refuse("temporaryFailure", "the line registry did not answer");
  else if (answer.bindings.length === 0)
    turn.refuse("subscriberAbsent", `extension ${call.target} has no registered device`);
  for (const { protocol, contact } of answer?.bindings ?? []) {
    addCallee(
      turn,
      protocol,
      { kind: "extension", number: call.target, protocol, contact },
      { called: call.target, calling: call.calling },
    );
  }
}

function addCallee(
  turn: Turn,
  protocol: string,
  destination: Destination,
  numbers: Pick<SetupDetails, "called" | "calling">,
  sharedOwner?: string,
): void {
  const { call } = turn;
  const id = `${call.id}.${call.legsMade++}`;
  const { tenant, complete, carried, signallingOnly } = call;
  const hopsLeft = call.hopsLeft === undefined ? undefined : Math.max(0, call.hopsLeft - 1);
  const offer = {
    kind: "offer" as const,
    tenant,
    destination,
    ...numbers,
    complete,
    hopsLeft,
    carried,
    signallingOnly,
    fromPublic: turn.originLink?.public,
  };
  call.callees.push({
    id,
    owner: sharedOwner ?? legOwnerKey(protocol, id),
    eventsSeen: 0,
    commandsSent: 0,
    deferred: [offer],
  });
  call.phase = "offering";
  call.ringUntilMs = turn.nowMs + turn.options.ringMs;
  if (complete) turn.proceed();
}
