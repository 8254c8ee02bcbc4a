/** Q.921, 5.3: how the terminals on a bus get, prove and lose their identifiers. */
import { isDue } from "../machine.ts";
import { releasedLink } from "./data-link.ts";
import { GROUP_TEI, Sapi } from "./frame.ts";
import type { LapdTurn } from "./lapd-turn.ts";
import { RETRY_MS } from "./service.ts";

const ENTITY = 0x0f;
const FIRST_AUTOMATIC = 64;
const N202 = 3;
/** A bus takes eight terminals, and some ask for a second TEI. */
export const MAX_TERMINALS = 16;

/** Table 8, by code. */
const types = [
  undefined,
  "identity request",
  "identity assigned",
  "identity denied",
  "identity check request",
  "identity check response",
  "identity remove",
  "identity verify",
] as const;

export interface TeiMessage {
  type: NonNullable<(typeof types)[number]>;
  /** Ri */
  reference: number;
  /** Ai */
  teis: number[];
}

export function decodeTeiMessage(information: string): TeiMessage | undefined {
  const octets = Buffer.from(information, "hex");
  const type = octets.length >= 5 && octets[0] === ENTITY ? types[octets.readUInt8(3)] : undefined;
  return type && { type, reference: octets.readUInt16BE(1), teis: Array.from(octets.subarray(4), (ai) => ai >> 1) };
}

function send(turn: LapdTurn, type: TeiMessage["type"], tei: number, reference = 0): void {
  const octets = [ENTITY, reference >> 8, reference & 0xff, types.indexOf(type), (tei << 1) | 1];
  turn.broadcast(Sapi.management, Buffer.from(octets).toString("hex"));
}

/** 5.3.3. One check runs at a time. */
export function startCheck(
  turn: LapdTurn,
  tei: number,
  attempts = 1,
  answers: Record<number, number> = {},
  suspects?: number[],
): void {
  if (turn.state.check) return;
  turn.state.check = { tei, attempts, dueMs: turn.context.nowMs + turn.context.t201Ms, answers, suspects };
  send(turn, "identity check request", tei);
}

/** 5.3.4: it is sent twice, since nothing acknowledges it. */
function withdraw(turn: LapdTurn, tei: number): void {
  send(turn, "identity remove", tei);
  send(turn, "identity remove", tei);
  turn.remove(tei);
}

/** Of two answers, one may be a late one to an earlier request. Withdrawal ends calls, so it takes two such checks. */
function endCheck(
  turn: LapdTurn,
  { tei, attempts, answers, suspects = [] }: NonNullable<LapdTurn["state"]["check"]>,
): void {
  const checked = turn.teis.filter((known) => tei === GROUP_TEI || known === tei);
  turn.state.check = undefined;
  const doubled = checked.filter((candidate) => (answers[candidate] ?? 0) > 1);
  for (const known of doubled.filter((candidate) => suspects.includes(candidate))) {
    turn.complain(`two terminals have TEI ${known}, so it is withdrawn`);
    withdraw(turn, known);
  }
  // A data link that is established has shown its terminal to be there.
  const silent = checked.filter((known) => !(known in answers) && turn.state.links[known]?.state !== "established");
  // An answer to either request proves a terminal, but only two to the same one prove a duplicate.
  const heard = Object.fromEntries(Object.keys(answers).map((known) => [known, 0]));
  const unproven = doubled.filter((candidate) => !suspects.includes(candidate));
  for (const known of attempts > 1 ? silent : []) turn.remove(known);
  if (unproven.length > 0 || (silent.length > 0 && attempts === 1)) startCheck(turn, tei, 2, heard, unproven);
}

/** 5.3.2 */
function assign(turn: LapdTurn, reference: number, asked: number): void {
  let tei = FIRST_AUTOMATIC;
  while (tei in turn.state.links) tei++;
  if (asked === GROUP_TEI && turn.teis.length < MAX_TERMINALS) {
    turn.state.links[tei] = releasedLink;
    noteAnswer(turn, tei, 0);
    send(turn, "identity assigned", tei, reference);
  } else if (asked >= FIRST_AUTOMATIC) {
    send(turn, "identity denied", asked, reference);
    if (asked === GROUP_TEI) startCheck(turn, GROUP_TEI);
  }
}

function noteAnswer({ state }: LapdTurn, tei: number, count: number): void {
  const { check } = state;
  if (check) state.check = { ...check, answers: { ...check.answers, [tei]: (check.answers[tei] ?? 0) + count } };
}

function receiveAsNetwork(turn: LapdTurn, { type, reference, teis }: TeiMessage): void {
  const [first = GROUP_TEI] = teis;
  if (type === "identity request") assign(turn, reference, first);
  if (type === "identity verify" && first !== GROUP_TEI) startCheck(turn, first);
  if (type !== "identity check response") return;
  for (const tei of new Set(teis)) {
    if (tei !== GROUP_TEI && turn.teis.length < MAX_TERMINALS) turn.state.links[tei] ??= releasedLink;
    noteAnswer(turn, tei, 1);
  }
}

/** 5.3.2 */
export function requestTei(turn: LapdTurn, attempts = 1): void {
  const { context } = turn;
  const reference = context.random();
  turn.state.request = { reference, attempts, dueMs: context.nowMs + context.t202Ms };
  send(turn, "identity request", GROUP_TEI, reference);
}

/** 5.3.5 */
function verifyTei(turn: LapdTurn, tei: number, attempts: number): void {
  turn.state.verify = { attempts, dueMs: turn.context.nowMs + turn.context.t202Ms };
  send(turn, "identity verify", tei);
}

/** Table II.1: the network checks the TEI, and a terminal asks it to. */
export function doubtTei(turn: LapdTurn, tei: number): void {
  if (!(tei in turn.state.links)) return;
  if (turn.context.isNetwork) startCheck(turn, tei);
  else if (!turn.state.verify) verifyTei(turn, tei, 1);
}

function receiveAsUser(turn: LapdTurn, { type, reference, teis: [tei = GROUP_TEI] }: TeiMessage): void {
  const { state } = turn;
  const [own] = turn.teis;
  const isOurs = own !== undefined && (tei === own || tei === GROUP_TEI);
  if (type === "identity assigned" && reference === state.request?.reference && tei !== GROUP_TEI) {
    state.links[tei] = { ...releasedLink, queue: state.waiting };
    Object.assign(state, { request: undefined, waiting: [] });
  } else if (isOurs && type === "identity check request") {
    state.verify = undefined;
    send(turn, "identity check response", own, turn.context.random());
  } else if (isOurs && (type === "identity remove" || type === "identity assigned")) {
    turn.remove(own);
  }
}

export function receiveTeiMessage(turn: LapdTurn, information: string): void {
  const message = decodeTeiMessage(information);
  if (!message) turn.complain("a TEI management message is malformed");
  else if (turn.context.isNetwork) receiveAsNetwork(turn, message);
  else receiveAsUser(turn, message);
}

export function expireTeiTimers(turn: LapdTurn): void {
  const { state, context } = turn;
  if (state.check && isDue(state.check.dueMs, context.nowMs)) endCheck(turn, state.check);
  const [own] = turn.teis;
  if (own !== undefined && state.verify && isDue(state.verify.dueMs, context.nowMs)) {
    if (state.verify.attempts === 1) verifyTei(turn, own, 2);
    else turn.remove(own);
  }
  if (!state.request || !isDue(state.request.dueMs, context.nowMs)) return;
  if (state.request.attempts < N202) {
    requestTei(turn, state.request.attempts + 1);
    return;
  }
  Object.assign(state, { request: undefined, waiting: [], retryAtMs: context.nowMs + 10 * RETRY_MS });
  turn.complain("the network assigns no TEI");
  turn.outputs.push({ kind: "down" });
}
