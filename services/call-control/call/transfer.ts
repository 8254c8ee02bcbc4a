/** A party's request to transfer an answered call: from the services engine's say to the new call, or to a hand-over. */
import { numberDialled } from "../../../lib/platform/directory/emergency.ts";
import { isIsdn } from "../../../lib/platform/directory/model.ts";
import { DecisionPoint, type DecideResponse } from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { Answer } from "../../../lib/platform/grpc/questions.ts";
import { ownCause } from "../../../lib/protocols/leg/cause.ts";
import type { EventOf, Origin } from "../../../lib/protocols/leg/messages.ts";
import type { LegReference, ServiceError } from "../../../lib/protocols/leg/services.ts";
import { give } from "./hand-over.ts";
import { renameCall } from "./identifiers.ts";
import { legsOf, originOf, otherLeg, save, SIDES, uncounted } from "./legs.ts";
import { partyOf } from "./parties.ts";
import { putQuestion } from "./questions.ts";
import { noteTransfer } from "./record.ts";
import { route } from "./routing.ts";
import type { Call, Leg } from "./state.ts";
import type { Turn } from "./turn.ts";

/** For all that comes before the call itself changes. */
const PREPARING_MS = 20_000;
const MAX_TRANSFERS = 20;

export const transferorOf = (call: Call): Leg | undefined => legsOf(call).find(({ id }) => id === call.transfer?.legId);

/** Two parties talk, and nothing else is under way. */
export const isSettled = (call: Call): boolean =>
  !call.transfer && !call.referral && !call.announcement && legsOf(call).every(({ arriving }) => !arriving);

export const hasRoomForTransfer = ({ transfers = [] }: Call): boolean => transfers.length < MAX_TRANSFERS;

export function requestTransfer(turn: Turn, leg: Leg, { to: dialled, other }: EventOf<"transfer">): void {
  const { call } = turn;
  const by = originOf(call, leg);
  const isPossible = call.phase === "answered" && otherLeg(call, leg) !== undefined && isSettled(call);
  if (!by || !isPossible || !hasRoomForTransfer(call)) {
    turn.command(leg, { kind: "outcome", status: "refused", error: isPossible ? "notAvailable" : "invalidCallState" });
    return;
  }
  const to = other ? undefined : (numberDialled(turn.tenant, turn.linkOf(by), dialled ?? "", true) ?? "");
  beginTransfer(turn, leg, by, { to, other });
}

export function beginTransfer(
  turn: Turn,
  leg: Leg,
  by: Origin,
  { to, other }: { to?: string; other?: LegReference },
): void {
  const { call } = turn;
  call.transfer = { legId: leg.id, to, other, stage: "deciding", untilMs: turn.nowMs + PREPARING_MS };
  putQuestion(turn, DecisionPoint.TRANSFER, { by, served: partyOf(call, leg).number ?? "", to });
}

/** RFC 3891: a new call's own leg is to take another's place. */
export function beginReplacing(turn: Turn, other: LegReference): void {
  const { call } = turn;
  call.transfer = {
    legId: call.caller.id,
    other,
    givesItself: true,
    stage: "deciding",
    untilMs: turn.nowMs + PREPARING_MS,
  };
  proceedWith(turn, other);
}

/** If the user who asked has hung up meanwhile, the other party has nobody left. */
export function refuseTransfer(turn: Turn, error: ServiceError, why: string): void {
  const { call } = turn;
  const [leg, { givesItself, picks } = {}] = [transferorOf(call), call.transfer];
  call.transfer = undefined;
  turn.note(`the transfer is refused: ${why}`);
  if (givesItself) turn.refuse(picks === undefined ? "invalidCallReference" : "callRejected", why);
  else if (leg?.isGone) turn.end(ownCause("normalClearing"), leg === call.caller ? "caller" : "callee");
  else if (leg) turn.command(leg, { kind: "outcome", status: "refused", error });
}

export function transferDecided(turn: Turn, answer: Answer<DecideResponse> | undefined): void {
  const { transfer } = turn.call;
  if (transfer?.stage !== "deciding") return;
  if (!answer || answer.refusal) {
    refuseTransfer(
      turn,
      (answer?.refusal ?? "notAvailable") as ServiceError,
      answer?.why ?? "the services engine did not answer",
    );
    return;
  }
  turn.note(answer.why);
  if (transfer.other) proceedWith(turn, transfer.other);
  else refer(turn, transfer.to ?? "");
}

function proceedWith(turn: Turn, other: LegReference): void {
  const { call } = turn;
  const { transfer } = call;
  const transferor = transferorOf(call);
  const party = transferor && (transfer?.givesItself ? transferor : otherLeg(call, transferor));
  if (!transfer || !party) return;
  const link = turn.linkOf(originOf(call, party));
  transfer.other = other;
  if ("owner" in other) {
    transfer.stage = "finding";
    turn.commands.push(
      uncounted(turn.call.id, { id: transfer.legId, owner: other.owner }, { kind: "find", token: other.token }),
    );
  } else if (other.callId === call.id) {
    refuseTransfer(turn, "notAvailable", "a call cannot be joined with itself");
  } else if (link && isIsdn(link) && link.loopTest && transfer.stage !== "testing") {
    transfer.stage = "testing";
    turn.command(party, { kind: "testLoop" });
  } else {
    give(turn, party, other);
  }
}

export function found(turn: Turn, { other }: EventOf<"found">): void {
  if (turn.call.transfer?.stage !== "finding") return;
  if (other) proceedWith(turn, other);
  else refuseTransfer(turn, "invalidCallState", "the other call is not one of ours, or is over");
}

/** EN 300 369-1, 10.3. Only a loop that is found stops the transfer. */
export function loopTested(turn: Turn, { result }: EventOf<"loopTested">): void {
  const { stage, other } = turn.call.transfer ?? {};
  if (stage !== "testing" || !other) return;
  if (result === "loop") refuseTransfer(turn, "notAvailable", "it would close a loop");
  else proceedWith(turn, other);
}

/** The other party becomes the caller of a new attempt, for which the transferor pays. */
function refer(turn: Turn, to: string): void {
  const { call } = turn;
  const transferor = transferorOf(call);
  const party = transferor && otherLeg(call, transferor);
  const [by, origin] = [transferor, party].map((leg) => leg && originOf(call, leg));
  if (!transferor || !party || !by || !origin) return;
  const [payer, calling] = [{ origin: by, number: partyOf(call, transferor).number ?? "" }, partyOf(call, party)];
  call.referral = {
    ...{ transferor: transferor.isGone ? undefined : transferor, wasCaller: transferor === call.caller },
    before: save(call, SIDES),
  };
  noteTransfer(turn, payer.number);
  party.isAnswered = true;
  Object.assign(call, { caller: party, callees: [], origin, calling, payer, dialled: to, forwardedBy: [] });
  Object.assign(call, { traits: { acknowledges: false, needsRingback: true }, said: {} });
  call.transfer = call.heard = call.connected = call.diversion = call.notice = call.carried = call.hopsLeft = undefined;
  call.wishes = call.location = undefined;
  renameCall(turn, undefined, [party]);
  route(turn, to);
}
