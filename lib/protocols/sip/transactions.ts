/** RFC 3261, 17, as amended by RFC 6026: client and server transactions as data. The functions edit a step's draft. */
import { earliest, isDue } from "../machine.ts";
import type { Flow } from "./flow.ts";
import type { Request, Response } from "./message.ts";

export interface TimerValues {
  t1Ms: number;
  t2Ms: number;
}

/** Timers A, E and G. */
export interface Repeat {
  atMs: number;
  intervalMs: number;
  /** Absent where the interval doubles without end. */
  capMs?: number;
}

interface Transaction {
  method: string;
  cseq: number;
  branch: string;
  flow: Flow;
  /** What is sent again: our request or our ACK, or our last response. */
  text?: string;
  /** The last response, sent or received. 0 before any. */
  status: number;
  repeat?: Repeat;
  /** Timers B, D, F, H, J, L and M. */
  endsAtMs?: number;
}

export interface ServerTransaction extends Transaction {
  /** The lines that each response repeats, until the final one is sent. */
  head: string;
  /** Our 2xx has an offer in it, so its ACK must have the answer. */
  hasOffer?: boolean;
}

export interface ClientTransaction extends Transaction {
  /** The To tag of the final response, which tells its retransmission from another fork's answer. */
  finalTag?: string;
}

export const timeoutMs = ({ t1Ms }: TimerValues): number => 64 * t1Ms;

export function firstRepeat(nowMs: number, { t1Ms }: TimerValues, capMs?: number): Repeat {
  return { atMs: nowMs + t1Ms, intervalMs: t1Ms, capMs };
}

/** Whether it is time to send again; if so, sets the next time. */
export function repeatIsDue(repeat: Repeat | undefined, nowMs: number): boolean {
  if (!repeat || !isDue(repeat.atMs, nowMs)) return false;
  repeat.intervalMs = Math.min(2 * repeat.intervalMs, repeat.capMs ?? Infinity);
  repeat.atMs = nowMs + repeat.intervalMs;
  return true;
}

/** Something is still awaited: a final response, or the ACK for ours. Otherwise it only absorbs retransmissions. */
export function isPending(transaction: Transaction): boolean {
  return transaction.status < 200 || transaction.repeat !== undefined;
}

/** A transaction that only lingers can be dropped at any later step, so it asks for no wake-up of its own. */
export function pendingDeadline(transaction: Transaction): number | undefined {
  return isPending(transaction) ? earliest([transaction.repeat?.atMs, transaction.endsAtMs]) : undefined;
}

/** 17.1.1.2 and 17.1.2.2 */
export function startClient(
  request: Pick<Transaction, "method" | "cseq" | "branch" | "flow" | "text">,
  nowMs: number,
  timers: TimerValues,
): ClientTransaction {
  const capMs = request.method === "INVITE" ? undefined : timers.t2Ms;
  const repeat = request.flow.transport === "udp" ? firstRepeat(nowMs, timers, capMs) : undefined;
  return { ...request, status: 0, repeat, endsAtMs: nowMs + timeoutMs(timers) };
}

/** 17.1.3 */
export function answers(response: Response, transaction: ClientTransaction): boolean {
  return transaction.branch === response.via.parameters.branch && transaction.method === response.method;
}

/** Notes a response to a transaction that had no final one yet. */
export function noteResponse(
  transaction: ClientTransaction,
  response: Response,
  nowMs: number,
  timers: TimerValues,
): void {
  const isInvite = transaction.method === "INVITE";
  transaction.status = response.status;
  if (response.status >= 200) {
    const lingers = isInvite && (response.status < 300 || transaction.flow.transport === "udp");
    Object.assign(transaction, { text: undefined, repeat: undefined, finalTag: response.to.parameters.tag });
    transaction.endsAtMs = nowMs + (lingers ? timeoutMs(timers) : 0);
  } else if (isInvite) {
    Object.assign(transaction, { text: undefined, repeat: undefined });
  } else if (transaction.repeat) {
    transaction.repeat.intervalMs = timers.t2Ms;
  }
}

/** 17.2.3. The Call-ID and the From tag have matched already, which with CSeq also serves RFC 2543 peers. */
export function belongsTo(request: Request, transaction: ServerTransaction, method = request.method): boolean {
  return transaction.method === method && transaction.cseq === request.cseq && transaction.branch === branchOf(request);
}

export const branchOf = (request: Request): string => request.via.parameters.branch ?? "";

/** 17.2.1, 17.2.2 and 13.3.1.4: notes a response that we send. */
export function noteSent(
  transaction: ServerTransaction,
  status: number,
  text: string,
  nowMs: number,
  timers: TimerValues,
): void {
  transaction.status = status;
  transaction.text = text;
  if (status < 200) return;
  const isUdp = transaction.flow.transport === "udp";
  const isInvite = transaction.method === "INVITE";
  transaction.head = "";
  transaction.endsAtMs = nowMs + (isUdp || isInvite ? timeoutMs(timers) : 0);
  if (isInvite && (isUdp || status < 300)) transaction.repeat = firstRepeat(nowMs, timers, timers.t2Ms);
}

export function noteAck(transaction: ServerTransaction): void {
  transaction.repeat = undefined;
  transaction.text = undefined;
}
