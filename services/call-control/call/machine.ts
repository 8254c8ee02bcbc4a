/** A call as a state machine. It knows legs and numbers, and no wire protocol. */
import { checkOrder } from "../../../lib/protocols/leg/binding.ts";
import { ownCause } from "../../../lib/protocols/leg/cause.ts";
import type { EventEnvelope, RelayReport } from "../../../lib/protocols/leg/messages.ts";
import { draftOf, earliest, isDue, type Machine, type Step, type Tick } from "../../../lib/protocols/machine.ts";
import { durationDeadlines, quotaEffects } from "./allowance.ts";
import { renewClaims, settleLines } from "./claims.ts";
import { decided, noReply, unanswered } from "./decisions.ts";
import { rerouted } from "./diversion.ts";
import { expireHunt, seized } from "./groups.ts";
import { adopt, answerTo, expireHandOver, handOverAnswered, MAX_HELD_EVENTS, passOn } from "./hand-over.ts";
import { settleHold } from "./hold.ts";
import { freed, isFreed, settleWatch, watchOf } from "./insistence.ts";
import { legsOf, uncounted } from "./legs.ts";
import { endpointKey } from "./media-plan.ts";
import { isNews, mediaUpdated, relayLost, settleMedia } from "./media.ts";
import { located } from "./offer.ts";
import { canLeave, leaveRelay } from "./relay-drain.ts";
import { originate } from "./origination.ts";
import { pickUp } from "./pickup.ts";
import { fromCallee, fromCaller, fromEither } from "./progress.ts";
import { newsOf, recordOf } from "./record.ts";
import { obeyRequest } from "./requests.ts";
import { admitted, begin, receiveDigits } from "./routing.ts";
import { settleSharedLines } from "./shared-lines.ts";
import { whyStopped } from "./suspension.ts";
import type { Call, CallInput, CallOptions, CallOutput, Leg } from "./state.ts";
import { refuseTransfer, transferDecided } from "./transfer.ts";
import { Turn } from "./turn.ts";

/** Above any revision that a call reaches, so that the relay obeys. */
const FINAL_REVISION = Number.MAX_SAFE_INTEGER;

export function callMachine(options: CallOptions): Machine<Call, CallInput, CallOutput> {
  return {
    step: (call, input, { nowMs }) => step(call, input, nowMs, options),
    deadlineOf,
  };
}

function deadlineOf(call: Call): number | undefined {
  if (call.handOver) return call.handOver.untilMs;
  return earliest([
    ...[
      call.ringUntilMs,
      call.mediaRetryAtMs,
      call.noReply?.atMs,
      call.renewAtMs,
      call.digitsUntilMs,
      ...durationDeadlines(call),
    ],
    ...[call.hunt, call.rerouting, call.announcement, call.transfer, ...legsOf(call).map((leg) => leg.arriving)].map(
      (wait) => wait?.untilMs,
    ),
  ]);
}

const liveLegs = (call: Call | undefined): Leg[] => (call ? legsOf(call) : []);

/** A leg that we have released knows it, or soon will. One that still turns up in an audit does not. */
function stray({ callId, legId, owner, event }: EventEnvelope): CallOutput[] {
  if (event.kind !== "present" && event.kind !== "answered") return [];
  return [uncounted(callId, { id: legId, owner }, { kind: "release", cause: ownCause("temporaryFailure") })];
}

function reviewEndpoint(
  call: Call | undefined,
  { callId, relay, endpointId, fellSilent, key }: RelayReport,
): CallOutput[] {
  if (call?.handOver) return [];
  if (!call?.endpoints[endpointKey(relay, endpointId)]) {
    return [
      {
        kind: "updateMedia",
        callId,
        relay,
        question: { callId, revision: FINAL_REVISION, set: [], close: [endpointId] },
      },
    ];
  }
  if (key !== undefined) return call.callees.map((callee) => uncounted(callId, callee, { kind: "inform", keys: key }));
  const leg = liveLegs(call).find(({ id }) => id === endpointId);
  return leg && fellSilent && call.phase === "answered"
    ? [uncounted(callId, leg, { kind: "check", askPeer: true })]
    : [];
}

function audit(call: Call, options: CallOptions): CallOutput[] {
  const known = liveLegs(call).filter((leg) => !leg.isGone && (leg === call.caller || leg.commandsSent > 0));
  return [
    ...known.map((leg) => uncounted(call.id, leg, { kind: "check", askPeer: false })),
    ...renewClaims(call, options.claimSeconds),
  ];
}

function step(
  before: Call | undefined,
  input: CallInput | Tick,
  nowMs: number,
  options: CallOptions,
): Step<Call, CallOutput> {
  const unchanged = (effects: CallOutput[] = []): Step<Call, CallOutput> => ({ state: before, effects });
  if (input.kind === "relayReport") return unchanged(reviewEndpoint(before, input));
  if (input.kind === "originate") return before ? unchanged() : finish(originate(input, nowMs, options));
  if (
    input.kind === "request" &&
    (before?.tenant !== input.tenant || before.outcomes?.some(({ requestId }) => requestId === input.id))
  )
    return unchanged();
  if (input.kind === "handOver" && !before) return unchanged([answerTo(input, "invalidCallState")]);
  if (input.kind === "event" && input.legId !== before?.handOver?.legId) {
    if (!before && input.event.kind === "setup") return finish(begin(input, input.event, nowMs, options));
    const leg = liveLegs(before).find(({ id }) => id === input.legId);
    if (!leg) return unchanged(stray(input));
    if (!isFresh(leg, input)) return unchanged();
  }
  if (!before || (input.kind === "mediaUpdated" && !isNews(before, input))) return unchanged();
  if (input.kind === "decided" && input.round !== before.round) return unchanged();
  if (input.kind === "lineChanged") return unchanged(watchOf(before, options));
  if (input.kind === "lineSeen" && !isFreed(before, input)) return unchanged();
  if (input.kind === "audit") return unchanged(audit(before, options));
  const stopped = input.kind === "tenantStopped" ? whyStopped(before, options.directory()) : undefined;
  if (input.kind === "tenantStopped" && !stopped) return unchanged();
  // The relay watch asks again each second.
  if (input.kind === "relayLost" && before.handOver) return unchanged();
  if (input.kind === "relayLeaving" && !canLeave(before, input.relay, options)) return unchanged();

  const turn = new Turn(draftOf(before), nowMs, options);
  if (input.kind === "event") receiveEvent(turn, input);
  else if (stopped) turn.hangUp("callRejected", stopped);
  else if (input.kind === "request") obeyRequest(turn, input);
  else if (input.kind === "admitted") admitted(turn, input.quota);
  else if (input.kind === "decided") (before.transfer ? transferDecided : decided)(turn, input.answer);
  else if (input.kind === "located") located(turn, input);
  else if (input.kind === "seized") seized(turn, input);
  else if (input.kind === "mediaUpdated") mediaUpdated(turn, input);
  else if (input.kind === "lineSeen") freed(turn);
  else if (input.kind === "relayLost") relayLost(turn, input.relay);
  else if (input.kind === "relayLeaving") leaveRelay(turn, input.relay);
  else if (input.kind === "handOver") (input.pickup ? pickUp : adopt)(turn, draftOf(input));
  else if (input.kind === "handOverAnswer") for (const held of handOverAnswered(turn, input)) receiveEvent(turn, held);
  else expire(turn);
  return finish(turn);
}

/** An answer or a release counts whatever its number, since an edge that has lost state reuses numbers. */
const isFresh = (leg: Leg, { sequence, event: { kind } }: EventEnvelope): boolean =>
  sequence > leg.eventsSeen || kind === "answered" || kind === "released" || kind === "found";

function receiveEvent(turn: Turn, envelope: EventEnvelope): void {
  const { call } = turn;
  const { legId, sequence, event } = envelope;
  // The answer to a `find` has the id of the leg that asked, which is the one that moves if it is replacing another.
  if (legId === call.handOver?.legId) {
    if (event.kind !== "found") passOn(turn, envelope);
    return;
  }
  const leg = legsOf(call).find(({ id }) => id === legId);
  if (!leg || !isFresh(leg, envelope)) return;
  const { arriving } = leg;
  if (arriving && sequence > leg.eventsSeen + 1 && arriving.early.length < MAX_HELD_EVENTS) {
    arriving.early.push(envelope);
    return;
  }
  turn.effects.push(...checkOrder({ callId: call.id, legId, tenant: call.tenant }, leg.eventsSeen, sequence));
  leg.eventsSeen = Math.max(sequence, leg.eventsSeen);
  if (event.kind === "moved") arrive(turn, leg);
  else if (fromEither(turn, leg, event)) return;
  else if (leg === call.caller) fromCaller(turn, event);
  else fromCallee(turn, leg, event);
}

function arrive(turn: Turn, leg: Leg): void {
  const early = leg.arriving?.early ?? [];
  leg.arriving = undefined;
  for (const envelope of early) receiveEvent(turn, envelope);
}

function expire(turn: Turn): void {
  const { call, nowMs } = turn;
  if (call.handOver) {
    if (isDue(call.handOver.untilMs, nowMs)) expireHandOver(turn);
    return;
  }
  if (isDue(call.mediaRetryAtMs, nowMs)) call.mediaRetryAtMs = undefined;
  for (const leg of legsOf(call)) if (isDue(leg.arriving?.untilMs, nowMs)) arrive(turn, leg);
  if (isDue(call.transfer?.untilMs, nowMs)) refuseTransfer(turn, "notAvailable", "it took too long to prepare");
  if (isDue(call.announcement?.untilMs, nowMs))
    turn.end(call.announcement?.failure ?? ownCause("normalClearing"), "exchange", call.connected?.name);
  if (isDue(call.digitsUntilMs, nowMs)) receiveDigits(turn, { kind: "digits", digits: "", complete: true });
  if (isDue(call.rerouting?.untilMs, nowMs)) rerouted(turn, false);
  if (isDue(call.hunt?.untilMs, nowMs)) expireHunt(turn);
  if (isDue(call.noReply?.atMs, nowMs)) noReply(turn);
  if (isDue(call.ringUntilMs, nowMs)) unanswered(turn);
  if (isDue(earliest(durationDeadlines(call)), nowMs))
    turn.refuse("timerExpiry", "the call has reached its limit of callSeconds");
}

/** The call is over once its ports are closed, since the relay's figures go into the record. */
function finish(turn: Turn): Step<Call, CallOutput> {
  const { call, effects } = turn;
  // While a leg is on offer to another call, nothing may be said to it or to its relay.
  if (!call.handOver?.held) {
    settleHold(turn);
    settleMedia(turn);
  }
  if (call.refusal && call.phase === "obstructed" && call.caller.deferred.length === 0) {
    turn.end(call.refusal.cause, call.refusal.by, call.refusal.reason);
    settleMedia(turn);
  }
  settleLines(turn);
  if (!call.handOver?.held) settleSharedLines(turn);
  settleWatch(turn);
  effects.push(...turn.commands);
  const { id: callId, end } = call;
  // A tenant that has been removed leaves nothing to the next of its name.
  const tenant = turn.tenant?.name ?? "";
  if (end) {
    effects.push(...quotaEffects(call, "freeQuota"));
    call.counted = call.meter = undefined;
  }
  if (!end) effects.push(...newsOf(call, tenant, turn.nowMs));
  if (!end || call.handOver || Object.keys(call.endpoints).length > 0) return { state: call, effects };
  // The last event follows the record, which whoever gets the event may then read.
  effects.push({ kind: "record", callId, tenant, record: recordOf(call, end) }, ...newsOf(call, tenant, end.atMs));
  return { state: undefined, effects };
}
