/** From the first digit to the destination: quota, dial plan and rights. */
import { analyse, numberFrom, partyFrom } from "../../../lib/platform/directory/dial-plan.ts";
import type { Analysis, Target } from "../../../lib/platform/directory/dial-plan.ts";
import { mayBeEmergency, mayCallEmergency, numberDialled } from "../../../lib/platform/directory/emergency.ts";
import { needsWholeNumber, publicNumberOf, whyBarred } from "../../../lib/platform/directory/rights.ts";
import { isSharedLine } from "../../../lib/platform/directory/groups.ts";
import { linkTraits, speaksQsig } from "../../../lib/platform/directory/model.ts";
import { DecisionPoint } from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import { isNumber } from "../../../lib/protocols/leg/messages.ts";
import type { EventEnvelope, EventOf } from "../../../lib/protocols/leg/messages.ts";
import { askLineQuota, askOwedQuota, askTenantQuota, refuseOverQuota } from "./allowance.ts";
import { callerCodecs } from "./codecs.ts";
import { awaitsNextDigit, callEmergency } from "./emergency.ts";
import { assigned } from "./identifiers.ts";
import { takeWishes } from "./insistence.ts";
import { describeOrigin, newCall, originFor } from "./legs.ts";
import { offerToLink, seekExtension } from "./offer.ts";
import { extensionParty } from "./parties.ts";
import { ask } from "./questions.ts";
import type { Call, CallOptions, Quota } from "./state.ts";
import { beginReplacing } from "./transfer.ts";
import { Turn } from "./turn.ts";

export function begin(
  { callId, legId, owner }: EventEnvelope,
  setup: EventOf<"setup">,
  nowMs: number,
  options: CallOptions,
): Turn {
  const { origin, traits, called, complete, calling, hopsLeft, atTransitLimit, signallingOnly, carried, media } = setup;
  const caller = { id: legId, owner, eventsSeen: 1, commandsSent: 0, deferred: [], peer: media };
  const call = newCall(callId, caller, nowMs, {
    ...{ tenant: "", origin, traits, calling, dialled: called, complete },
    ...{ hopsLeft, atTransitLimit, signallingOnly, carried, service: setup.service },
  });
  const turn = new Turn(call, nowMs, options);
  const link = turn.originLink;
  call.tenant =
    origin.kind === "trunk"
      ? (options.directory().tenantOfInward(origin.trunk, numberFrom(link, called, true) ?? "")?.name ?? "")
      : origin.tenant;
  call.tenantCreatedMs = options.directory().tenant(call.tenant)?.createdMs;
  const { tenant } = turn;
  const isEmergency = mayBeEmergency(tenant, link, called, true);
  if (isEmergency) call.location = setup.location;
  if (link) call.calling = partyFrom(link, calling);
  else if (origin.kind === "extension") call.calling = extensionParty(tenant, origin.number, calling);

  turn.noteLeg(legId, describeOrigin(origin), `${describeOrigin(origin)} calls${called && ` ${called}`}`);
  if (setup.wishes) takeWishes(turn, setup.wishes);
  if (setup.ids?.global) assigned(turn, setup.ids);
  if (link && setup.diversion) {
    const { first, last } = setup.diversion;
    call.diversion = { ...setup.diversion, last: partyFrom(link, last), first: first && partyFrom(link, first) };
  }

  if (setup.replaces) {
    beginReplacing(turn, setup.replaces);
  } else if (!tenant) {
    turn.refuse("unallocatedNumber", `no tenant has the number ${called}`);
  } else if ((isEmergency && complete) || !askTenantQuota(turn)) {
    route(turn);
  }
  return turn;
}

export function admitted(turn: Turn, quota: Quota | undefined): void {
  const { call } = turn;
  if (call.phase !== "admitting") return;
  call.overQuota = quota === "granted" ? undefined : quota;
  call.isCallback ||= (quota === "granted" && turn.tenant?.suspended && turn.originLink?.public) || undefined;
  if (!quota) {
    turn.refuse("temporaryFailure", "the quota could not be checked");
  } else if (call.sentOnTo !== undefined) {
    const { sentOnTo } = call;
    call.sentOnTo = undefined;
    route(turn, sentOnTo);
  } else if (!call.meter) {
    route(turn);
  } else if (!refuseOverQuota(turn)) {
    call.meter.isGranted = true;
    seek(turn);
  }
}

export function receiveDigits(turn: Turn, { digits, complete }: EventOf<"digits">): void {
  const { call } = turn;
  call.digitsUntilMs = undefined;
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

/** A code that the dial plan has no use for is the services engine's. It ends with a # that follows a digit. */
function dialCode(turn: Turn, code: string): void {
  const { call } = turn;
  if (!call.complete && !/\d#$/.test(code)) {
    call.phase = "collecting";
    collectDigits(turn);
    return;
  }
  Object.assign(call, { target: code, complete: true });
  ask(turn, { point: DecisionPoint.FEATURE_CODE }, { served: call.calling.number ?? "", to: code });
}

function bar(turn: Turn, why: string): void {
  turn.count("barred", why);
  turn.refuse("callRejected", why);
}

/** Routes what was dialled, or else the number to which the call is sent on. */
export function route(
  turn: Turn,
  number = turn.call.ringsFirst ?? numberDialled(turn.tenant, turn.originLink, turn.call.dialled, turn.call.complete),
): void {
  const { call, tenant } = turn;
  const holder = turn.holderOf(call.payer?.origin ?? call.origin);
  call.emergency = undefined;
  if (
    number !== undefined &&
    !call.ringsFirst &&
    mayCallEmergency(tenant, holder, number) &&
    !awaitsNextDigit(turn, number)
  ) {
    callEmergency(turn, number);
    return;
  }
  if (askOwedQuota(turn, number) || refuseOverQuota(turn)) return;
  // Digits that may be the start of an emergency number ring no shorter number, and go to no link, until it is known.
  const mustWait = call.overQuota ?? (!call.complete && mayBeEmergency(tenant, turn.originLink, call.dialled, false));
  const analysis = mustWait ? ({ kind: "incomplete" } as const) : analysed(turn, number);
  const barring =
    tenant && !call.ringsFirst && analysis.kind === "routed" ? whyBarred(tenant, holder, analysis) : undefined;
  const mayBeCode =
    /^[*#]/.test(number ?? "") && !call.payer && !turn.originLink?.public && (!call.complete || number?.endsWith("#"));
  if (
    analysis.kind === "unallocated" &&
    !call.payer &&
    !turn.originLink?.public &&
    isSharedLine(turn.tenant, number ?? "")
  ) {
    dialCode(turn, `*8*${number}#`);
  } else if (analysis.kind === "unallocated" && mayBeCode) {
    dialCode(turn, number ?? "");
  } else if (analysis.kind === "unallocated") {
    turn.refuse("unallocatedNumber", `nothing has the number ${number}`);
  } else if (analysis.kind !== "routed" && call.complete) {
    turn.refuse("invalidNumberFormat", `the number ${number} is incomplete`);
  } else if (
    analysis.kind !== "routed" ||
    (analysis.open && ((tenant && needsWholeNumber(tenant, holder, analysis)) || !takesOverlap(analysis.target)))
  ) {
    call.phase = "collecting";
    collectDigits(turn);
  } else if (barring !== undefined) {
    bar(turn, barring);
  } else {
    Object.assign(call, { target: analysis.number, overlaps: analysis.open, complete: !analysis.open });
    call.reached = originFor(call, analysis.target);
    call.divertedTo = call.isRedirectionRestricted = call.via = call.isWaiting = call.hunt = undefined;
    if (analysis.open) collectDigits(turn);
    if (call.signallingOnly || call.ringsFirst) seek(turn);
    else ask(turn, { point: DecisionPoint.BEFORE_OFFER });
  }
}

/** The target is looked up again: digits may have come meanwhile, and the directory may have changed. */
export function seek(turn: Turn): void {
  const { call, tenant, options } = turn;
  const analysis = tenant && analyse(options.directory(), tenant, call.via ?? call.target, true, false);
  if (analysis?.kind !== "routed") {
    turn.refuse("unallocatedNumber", `nothing has the number ${call.target}`);
    return;
  }
  const { target } = analysis;
  // Where a cordless user is has been said by a peer, and is no way around the user's rights.
  const user = call.via !== undefined && publicNumberOf(analysis) !== undefined ? call.reached : undefined;
  const barring = tenant && user && whyBarred(tenant, turn.holderOf(user), analysis);
  call.reached = originFor(call, target);
  call.destination = describeOrigin(call.reached);
  turn.note(`${call.target} is routed to ${call.destination}`);
  if (barring !== undefined) {
    bar(turn, barring);
  } else if (call.signallingOnly && (target.kind === "extension" || !linkTraits(target.link).takesSignallingOnly)) {
    turn.refuse("bearerNotImplemented", `${call.destination} takes no connection without a bearer`);
  } else if (target.kind === "extension") {
    seekExtension(turn, target.extension);
  } else if (call.hopsLeft === 0 || (call.atTransitLimit && !call.payer && linkTraits(target.link).countsTransits)) {
    turn.refuse("routingError", "the call has crossed too many exchanges");
  } else if (!target.link.public || !askLineQuota(turn)) {
    // A visited exchange knows the user by the user's own number, and a terminal only by the terminal's.
    offerToLink(turn, target, speaksQsig(target.link) ? call.target : (call.via ?? call.target));
  }
}
