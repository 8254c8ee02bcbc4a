/** The points at which the services engine has a say in a call that is not answered yet, and what its answers do. */
import { numberFrom } from "../../../lib/platform/directory/dial-plan.ts";
import { DecisionPoint, type DecideResponse } from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { Answer } from "../../../lib/platform/grpc/questions.ts";
import { CauseValue, ownCause } from "../../../lib/protocols/leg/cause.ts";
import type { EventOf } from "../../../lib/protocols/leg/messages.ts";
import type { ServiceError } from "../../../lib/protocols/leg/services.ts";
import { announce } from "./announcement.ts";
import { beginDiversion, tellServed } from "./diversion.ts";
import { callGroup } from "./groups.ts";
import { endAfterProceeding, obstruct, takeWishes } from "./insistence.ts";
import { currentCallees } from "./legs.ts";
import { beginPickup } from "./pickup.ts";
import { ask } from "./questions.ts";
import { route, seek } from "./routing.ts";
import { seize } from "./shared-lines.ts";
import type { Asking, Leg } from "./state.ts";
import type { Turn } from "./turn.ts";

const BUSY: readonly number[] = [CauseValue.userBusy, CauseValue.noChannelAvailable];
/** A phone that is off does not reply either. */
const NO_REPLY: readonly number[] = [
  ...[CauseValue.noUserResponding, CauseValue.noAnswer, CauseValue.subscriberAbsent],
  ...[CauseValue.destinationOutOfOrder, CauseValue.timerExpiry],
];

/** Every callee has gone, or there was none. `reason` is given where the failure is ours, and not the callee's. */
export function failed(turn: Turn, reason?: string): void {
  const { call } = turn;
  const { failure = ownCause("normalUnspecified") } = call;
  const isUnanswered = call.noReply !== undefined && NO_REPLY.includes(failure.value);
  call.noReply = undefined;
  if (BUSY.includes(failure.value) && !call.signallingOnly && !call.ringsFirst && !call.emergency)
    ask(turn, { point: DecisionPoint.BUSY }, { cause: failure.value });
  else if (isUnanswered) ask(turn, { point: DecisionPoint.NO_REPLY });
  else turn.end(failure, reason === undefined ? "callee" : "exchange", reason);
}

/** The time for ringing is up. */
export function unanswered(turn: Turn): void {
  const { call } = turn;
  call.failure = call.announced ?? ownCause(call.said.alert ? "noAnswer" : "noUserResponding");
  turn.releaseCallees(call.failure);
  call.fallback = call.hunt = undefined;
  failed(turn, "nobody answered in time");
}

/** EN 300 207-1, 9.2.4.4.1: T-CFNR has run out. */
export function noReply(turn: Turn): void {
  if (turn.call.phase === "offering") turn.note(`no reply after ${turn.call.noReply?.seconds} s`);
  turn.call.noReply = undefined;
  if (turn.call.phase === "offering") ask(turn, { point: DecisionPoint.NO_REPLY });
}

export function requestDiversion(turn: Turn, leg: Leg, request: EventOf<"divert">): void {
  const { call } = turn;
  const { rerouting, showsNumber } = request;
  if (call.phase !== "offering" || leg.isRetained || call.ringsFirst) {
    const error = call.phase === "answered" ? "incomingCallAccepted" : "requestAlreadyAccepted";
    turn.command(leg, { kind: "outcome", status: "refused", error });
    return;
  }
  const to = numberFrom(turn.linkOf(call.reached), request.to, true);
  const diversions = Math.max(call.diversion?.count ?? 0, (rerouting?.count ?? 0) - 1);
  const point = rerouting ? DecisionPoint.REROUTING : DecisionPoint.DEFLECTION;
  ask(turn, { point, legId: leg.id, request }, { by: call.reached, to, showsNumber, diversions });
}

/** The call is not diverted after all. Legs that still ring keep it. */
function goOn(turn: Turn, { point, legId }: Asking, refusal: ServiceError): void {
  const { call } = turn;
  const asker = call.callees.find(({ id }) => id === legId);
  if (asker) turn.command(asker, { kind: "outcome", status: "refused", error: refusal });
  if (currentCallees(call).length > 0) call.phase = "offering";
  else if (legId !== undefined) failed(turn);
  else if (point === DecisionPoint.BUSY && call.wishes && call.failure)
    endAfterProceeding(turn, { cause: call.failure, by: "callee" });
  else turn.end(call.failure ?? ownCause("noAnswer"), point === DecisionPoint.BUSY ? "callee" : "exchange");
}

export function decided(turn: Turn, answer: Answer<DecideResponse> | undefined): void {
  const { call } = turn;
  const { asking } = call;
  if (call.phase !== "deciding" || !asking) return;
  call.asking = undefined;
  const refusal = answer?.refusal as ServiceError | undefined;
  if (answer?.why) turn.note(answer.why);
  if (answer?.notifyServed) tellServed(turn, asking, refusal !== undefined);
  call.reminder ||= answer?.reminder;
  if (answer?.diversion) {
    beginDiversion(turn, asking, answer.diversion);
  } else if (answer?.announcement) {
    announce(turn, answer.announcement);
  } else if (answer?.obstacle) {
    obstruct(turn, answer);
  } else if (answer?.dialling?.group !== undefined) {
    seize(turn, answer.dialling.group, { to: answer.dialling.to });
  } else if (answer?.dialling) {
    takeWishes(turn, answer.dialling.insists ?? {});
    route(turn, answer.dialling.to);
  } else if (answer?.pickup) {
    beginPickup(turn, answer.pickup);
  } else if (asking.point !== DecisionPoint.BEFORE_OFFER && asking.point !== DecisionPoint.FEATURE_CODE) {
    goOn(turn, asking, refusal ?? "notAvailable");
  } else if (!answer) {
    turn.refuse("temporaryFailure", "the services engine did not answer");
  } else if (refusal) {
    turn.refuse(refusal === "numberOfDiversionsExceeded" ? "routingError" : "callRejected", answer.why);
  } else {
    call.noReply = answer.noReplySeconds === undefined ? undefined : { seconds: answer.noReplySeconds };
    Object.assign(call, { via: answer.via, isWaiting: answer.isWaiting });
    if (answer.ringing) callGroup(turn, answer.ringing.members);
    else seek(turn);
  }
}
