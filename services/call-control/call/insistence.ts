/** A callee that is busy or will not be disturbed, and the caller's ways past that: ETS 300 364 and ECMA-192. */
import { permitted } from "../../../lib/platform/directory/services.ts";
import { DecisionPoint, type DecideResponse } from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { Answer } from "../../../lib/platform/grpc/questions.ts";
import { callsOf } from "../../../lib/platform/line-settings.ts";
import { NOT_TO_BE_DISTURBED, ownCause, type Cause } from "../../../lib/protocols/leg/cause.ts";
import type { EventOf } from "../../../lib/protocols/leg/messages.ts";
import type { Wishes } from "../../../lib/protocols/leg/services.ts";
import { codecForOwnAudio } from "./codecs.ts";
import { failed } from "./decisions.ts";
import { ask } from "./questions.ts";
import type { Call, CallEffect, CallInput, CallOptions } from "./state.ts";
import type { Turn } from "./turn.ts";

/** PRT1 */
const RETAINED_MS = 60_000;
const TONE_MS = 4000;
const DO_NOT_DISTURB: Cause = { ...ownCause("callRejected"), ...NOT_TO_BE_DISTURBED };

export function takeWishes(turn: Turn, wishes: Wishes): void {
  const { call, tenant } = turn;
  const holder = turn.holderOf(call.origin);
  call.wishes = {
    ...permitted(tenant, holder, wishes),
    retains: wishes.retains && permitted(tenant, holder, wishes.retains),
  };
}

/** ETS 300 364, 6.5.1.1, and ECMA-192, 6.6.2.2: what these services have to say goes in DISCONNECT, which needs that first. */
export function endAfterProceeding(turn: Turn, refusal: NonNullable<Call["refusal"]>): void {
  const { call } = turn;
  if (call.traits.acknowledges && !call.said.proceed && !call.fallback) {
    Object.assign(call, { phase: "obstructed", refusal, complete: true });
    turn.proceed();
  } else {
    turn.end(refusal.cause, refusal.by, refusal.reason);
  }
}

/** A call that can go back to whoever sent it on does that, and is not kept waiting. */
export function obstruct(turn: Turn, { obstacle, hasTone, retained, why }: Answer<DecideResponse>): void {
  const { call, nowMs } = turn;
  const isBusy = obstacle === "busy";
  const failure = isBusy ? (call.failure ?? { ...ownCause("userBusy"), isLocal: true }) : DO_NOT_DISTURB;
  const codec = codecForOwnAudio(call);
  if (isBusy && !retained) {
    call.failure = failure;
    failed(turn, why);
  } else if (call.fallback || call.caller.isAnswered || !(retained ?? hasTone)) {
    endAfterProceeding(turn, { cause: failure, by: "exchange", reason: why });
  } else {
    const untilMs = nowMs + (retained ? RETAINED_MS : TONE_MS);
    Object.assign(call, { phase: "obstructed", ringUntilMs: undefined, heard: undefined, complete: true });
    call.announcement = { tone: isBusy ? "busy" : "information", untilMs, failure, retained };
    call.caller.codec = codec;
    call.said.inBand = true;
    turn.reply({ kind: "progress", inBand: true, retained, cause: retained ? undefined : failure });
  }
}

/** The call is put to the services engine again, now with the wish. A path that another exchange has retained is its affair. */
export function invoke(turn: Turn, { service }: EventOf<"invoke">): void {
  const { call } = turn;
  const { announcement, wishes, callees } = call;
  const granted = announcement?.retained?.[service];
  const [callee] = callees.filter(({ isRetained, commandsSent }) => !isRetained && commandsSent > 0);
  if (granted) {
    Object.assign(call, { announcement: undefined, failure: undefined });
    call.wishes = { ...wishes, [service]: granted, retains: { ...wishes?.retains, [service]: undefined } };
    if (service === "override") turn.reply({ kind: "invoked", service });
    ask(turn, { point: DecisionPoint.BEFORE_OFFER });
  } else if (callee?.retainsPath && wishes?.retains?.[service]) {
    turn.command(callee, { kind: "invoke", service });
  } else {
    turn.reply({ kind: "invoked", service, error: "notAvailable" });
  }
}

export function passInsisting(turn: Turn, event: EventOf<"retained" | "invoked" | "freed">): void {
  const { call } = turn;
  if (call.caller.isAnswered) return;
  if (event.kind !== "retained") {
    turn.reply(event);
  } else if (call.wishes?.retains) {
    for (const leg of call.callees) leg.retainsPath = true;
    turn.reply({ kind: "progress", inBand: true, retained: event.services });
  }
}

function watch({ id, tenant }: Call, number: string, expiresInSeconds: number): CallEffect {
  return {
    kind: "watch",
    callId: id,
    question: { tenant, number, watch: { key: id, isCall: true, expiresInSeconds } },
  };
}

/** ECMA-192, 6.6.2.1: the caller is told when the callee's other calls have ended. */
export function watchOf(call: Call, { ringMs }: CallOptions): CallEffect[] {
  return call.watched === undefined ? [] : [watch(call, call.watched, Math.ceil(ringMs / 1000))];
}

/** Ends each step. A line has room for only so many watchers, so a call that waits no more gives its place back. */
export function settleWatch({ call, effects, options }: Turn): void {
  const wanted = call.isWaiting && call.phase !== "ending" ? call.target : undefined;
  if (wanted === call.watched) return;
  if (call.watched !== undefined) effects.push(watch(call, call.watched, 0));
  call.watched = wanted;
  effects.push(...watchOf(call, options));
}

export function isFreed(
  { isWaiting, target }: Call,
  { number, answer }: Extract<CallInput, { kind: "lineSeen" }>,
): boolean {
  return (
    isWaiting === true &&
    number === target &&
    answer !== undefined &&
    callsOf(answer).every(({ state }) => state === "ringing")
  );
}

export function freed(turn: Turn): void {
  const { call } = turn;
  call.isWaiting = undefined;
  if (call.said.alert && call.phase === "offering" && !call.caller.isAnswered) turn.reply({ kind: "freed" });
}
