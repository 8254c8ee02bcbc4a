/** The leg as the recipient of REFER, and the notifier of its subscription: RFC 3515, 2.4; RFC 6665, 4.2; RFC 3891, 3. */
import type { CommandEnvelope, CommandOf, EventEnvelope } from "../../leg/messages.ts";
import type { ServiceError } from "../../leg/services.ts";
import { isDue } from "../../machine.ts";
import { statusFor } from "../causes.ts";
import { parseCount, parseParameters } from "../grammar.ts";
import { header, type Request, type Response } from "../message.ts";
import { readReplaces, referredTo } from "../replaces.ts";
import { NO_SUBSCRIPTION, statusLine, type Refusal } from "../response.ts";
import type { ServerTransaction } from "../transactions.ts";
import { hasTags } from "./dialog.ts";
import type { SipLeg } from "./state.ts";
import { MAX_TRANSACTIONS, type Turn } from "./turn.ts";

const SUBSCRIPTION_SECONDS = 300;

const statusByError: Partial<Record<ServiceError, number>> = {
  notSubscribed: 403,
  notAuthorized: 403,
  invalidDivertedToNr: 404,
  invalidCallState: 481,
};

function whyNotNow({ phase, farewell, isTransferring, subscription, clients }: SipLeg): Refusal | undefined {
  if (phase === "inviting" || farewell) return { status: 403, why: "only an answered call can be transferred" };
  const isBusy = isTransferring === true || (subscription && !subscription.isClosed);
  return isBusy || clients.length >= MAX_TRANSACTIONS
    ? { status: 491, why: "an earlier request is still under way" }
    : undefined;
}

/** 2.4.2 */
export function receiveRefer(turn: Turn, refer: Request, transaction: ServerTransaction): void {
  const { leg } = turn;
  const asked = referredTo(refer);
  const verdict = "status" in asked ? asked : (whyNotNow(leg) ?? asked);
  if ("status" in verdict) {
    turn.refuse(transaction, verdict);
    return;
  }
  turn.respond(transaction, 202, [turn.contact]);
  leg.isTransferring = true;
  leg.subscription = { id: refer.cseq, status: 100, expiresAtMs: turn.nowMs + 1000 * SUBSCRIPTION_SECONDS };
  turn.tell({ kind: "transfer", ...verdict });
}

/** 2.4.4: the subscription may be prolonged or ended, which leaves the transfer as it is. */
export function receiveSubscribe(turn: Turn, request: Request, transaction: ServerTransaction): void {
  const { subscription } = turn.leg;
  const { id } = parseParameters(header(request, "event") ?? "");
  if (!subscription || subscription.ending || (id !== undefined && Number(id) !== subscription.id)) {
    turn.refuse(transaction, NO_SUBSCRIPTION);
    return;
  }
  const seconds = Math.min(parseCount(header(request, "expires")) ?? Infinity, SUBSCRIPTION_SECONDS);
  Object.assign(subscription, { expiresAtMs: turn.nowMs + 1000 * seconds, told: undefined });
  turn.respond(transaction, 200, [turn.contact, `Expires: ${seconds}`]);
}

/** How the transfer stands, as the status of the call that was asked for. */
export function noteStatus(leg: SipLeg, status: number): void {
  const { isTransferring, subscription } = leg;
  if (!isTransferring) return;
  if (status >= 200) leg.isTransferring = undefined;
  if (!subscription || subscription.ending) return;
  subscription.status = status;
  if (status >= 200) subscription.ending = "noresource";
}

export function takeOutcome(leg: SipLeg, { status, error, cause }: CommandOf<"outcome">): void {
  if (status === "ringing") noteStatus(leg, 180);
  else if (status !== "accepted") noteStatus(leg, cause ? statusFor(cause) : ((error && statusByError[error]) ?? 503));
}

/** One NOTIFY at a time, so that they cannot overtake each other. Each says all there is to say (2.4.5). */
export function notifyIfNeeded(turn: Turn): void {
  const { leg, nowMs } = turn;
  const { subscription } = leg;
  if (!subscription) return;
  // Call control tells a leg that is over nothing more.
  if (leg.phase === "ended") subscription.ending ??= "noresource";
  if (isDue(subscription.expiresAtMs, nowMs)) subscription.ending ??= "timeout";
  const { id, status, told, ending, expiresAtMs, notifying } = subscription;
  if (notifying !== undefined || (!ending && told === status)) return;
  const state = ending ? `terminated;reason=${ending}` : `active;expires=${Math.ceil((expiresAtMs - nowMs) / 1000)}`;
  subscription.notifying = turn.request("NOTIFY", {
    lines: [turn.contact, `Event: refer;id=${id}`, `Subscription-State: ${state}`],
    content: { type: "message/sipfrag;version=2.0", body: `${statusLine(status)}\r\n` },
  });
  Object.assign(subscription, { told: status, isClosed: ending && true });
}

/** RFC 6665, 4.2.2. There is no response if the transaction timed out. */
export function finishNotify(leg: SipLeg, cseq: number, response: Response | undefined): void {
  const { subscription } = leg;
  if (subscription?.notifying !== cseq) return;
  subscription.notifying = undefined;
  const isUnwanted = !response || (response.status >= 300 && response.status !== 500 && response.status !== 503);
  if (subscription.isClosed || isUnwanted) leg.subscription = undefined;
}

function isNamedBy(leg: SipLeg, token: string): boolean {
  const named = readReplaces(token);
  if (!named || leg.binding.over || named.callId !== leg.dialog.callId) return false;
  return hasTags(leg, named.localTag, named.remoteTag) && (!named.isEarlyOnly || leg.phase === "inviting");
}

/** The answer to `find`. Whether the asker has a right to the leg is for call control to say. */
export function found(
  leg: SipLeg | undefined,
  { callId, legId, owner }: CommandEnvelope,
  token: string,
): EventEnvelope {
  const other = leg && isNamedBy(leg, token) ? { callId: leg.binding.callId, legId: leg.binding.legId } : undefined;
  return { kind: "event", callId, legId, owner, sequence: 0, event: { kind: "found", other } };
}
