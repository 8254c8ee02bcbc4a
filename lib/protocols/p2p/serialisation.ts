/** "Synchronizacja": one serialised message at a time, and EAGAIN to break a cycle of members that wait for each other. */
import { isDue } from "../machine.ts";
import { EAGAIN, isSerialised } from "./messages.ts";
import { T, type Request, type Round } from "./state.ts";
import type { Turn } from "./turn.ts";

export const MAX_INBOX = 256;
/** A round then goes on without those who say EAGAIN, so that one member cannot stop all that we have to say. */
const MAX_AGAINS = 500;

/** Reading 15: the logarithm's base is 2. */
export const synchronProbability = (members: number): number => Math.ceil(Math.log2(members)) / members;

export function enqueue(turn: Turn, request: Request): void {
  const { state, nowMs } = turn;
  if (state.inbox.length >= MAX_INBOX) turn.reply(request.id, EAGAIN);
  else state.inbox.push({ request, tickMs: nowMs + T.synchron, untilMs: nowMs + T.obsluga });
}

/** The requests that may be handled now. */
export function takeInbox({ state }: Turn): Request[] {
  return state.awaited === undefined ? state.inbox.splice(0).map(({ request }) => request) : [];
}

export function expireInbox(turn: Turn): void {
  const { state, nowMs } = turn;
  if (isDue(state.pauseMs, nowMs)) state.pauseMs = undefined;
  state.inbox = state.inbox.filter((entry) => {
    if (!isDue(entry.tickMs, nowMs)) return true;
    entry.tickMs = Math.min(nowMs + T.synchron, entry.untilMs);
    const givesUp = isDue(entry.untilMs, nowMs) || turn.random() < synchronProbability(turn.others.length + 1);
    if (givesUp) turn.reply(entry.request.id, EAGAIN);
    return !givesUp;
  });
}

/** After EAGAIN. False if the message has been refused too often. */
export function sendAgain(turn: Turn, round: Round, to: string): boolean {
  round.reached = round.reached.filter((id) => id !== to);
  if (++round.agains > MAX_AGAINS) return false;
  round.to.unshift(to);
  turn.state.pauseMs = turn.nowMs + 1 + Math.floor((turn.random() * T.synchron) / 4);
  return true;
}

function sendTo(turn: Turn, round: Round, to: string): string {
  round.reached.push(to);
  round.unanswered++;
  return turn.ask(to, round.body, { round: round.id });
}

/** What concerns one line goes round by round, so that no member hears it out of order. */
export function sendRounds(turn: Turn): void {
  const { state } = turn;
  const lines = new Set<number>();
  for (const round of state.rounds) {
    const { body, to } = round;
    if ("linia" in body) {
      if (lines.has(body.linia)) continue;
      lines.add(body.linia);
    }
    if (!isSerialised(body.method)) {
      for (const member of to.splice(0)) sendTo(turn, round, member);
    } else if (state.awaited === undefined && state.pauseMs === undefined) {
      const [member] = to.splice(body.method === "pozwol" ? Math.floor(turn.random() * to.length) : 0, 1);
      if (member !== undefined) state.awaited = sendTo(turn, round, member);
    }
  }
}
