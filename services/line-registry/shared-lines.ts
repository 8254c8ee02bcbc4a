/** A group's lines. One step seizes one, so no two calls can have the same. */
import type { Seizure, SharedLine } from "../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import { LineState } from "../../lib/platform/gen/centralka/v1/lines.ts";

/** T_nie_uzywam of the peer-to-peer protocol: a holder that is taken for dead may only be cut off, and come back. */
export const QUARANTINE_MS = 65_000;
/** After this long, a member counts as one that has had no call. */
const TURNS_MS = 86_400_000;
const MAX_TURNS = 100;

interface Hold extends Omit<SharedLine, "isQuarantined"> {
  expiresMs: number;
}

export interface Shared {
  holds: Hold[];
  /** The members in the order in which their last calls ended, for a group that hunts by that. */
  turns?: { members: string[]; expiresMs: number };
}

function seize(
  holds: Hold[],
  { lines, line: wanted, expiresInSeconds, token, callId, state, member }: Seizure,
  nowMs: number,
): Hold[] {
  const others = holds.filter((hold) => hold.token !== token);
  const isFree = (line: number): boolean => !others.some((hold) => hold.line === line);
  const own = holds.find((hold) => hold.token === token)?.line;
  // A call that was taken for dead for too long may have its line back, but no other.
  const line = own ?? (wanted ? [wanted] : Array.from({ length: lines }, (_, n) => n + 1)).find(isFree);
  const hold =
    line === undefined ? [] : [{ line, token, callId, state, member, expiresMs: nowMs + 1000 * expiresInSeconds }];
  return [...others, ...hold].sort((a, b) => a.line - b.line);
}

export function stepShared(
  before: Shared | undefined,
  seizure: Seizure | undefined,
  nowMs: number,
): Shared | undefined {
  let holds = before?.holds.filter(({ expiresMs }) => expiresMs + QUARANTINE_MS > nowMs) ?? [];
  let turns = before?.turns && before.turns.expiresMs > nowMs ? before.turns : undefined;
  if (seizure?.expiresInSeconds) holds = seize(holds, seizure, nowMs);
  // A line that has gone to another call with its leg is not the old call's to free.
  else if (seizure) holds = holds.filter(({ token, callId }) => token !== seizure.token || callId !== seizure.callId);
  if (seizure?.keepsTurns && seizure.member && seizure.state !== LineState.RINGING) {
    const members = [...(turns?.members.filter((member) => member !== seizure.member) ?? []), seizure.member];
    turns = { members: members.slice(-MAX_TURNS), expiresMs: nowMs + TURNS_MS };
  }
  return holds.length > 0 || turns ? { holds, turns } : undefined;
}

export const linesOf = (shared: Shared | undefined, nowMs: number): SharedLine[] =>
  shared?.holds.map(({ expiresMs, ...hold }) => ({ ...hold, isQuarantined: expiresMs <= nowMs })) ?? [];

/** When each thing that it keeps is of no more use. */
export const lapsesOf = (shared: Shared | undefined): number[] => [
  ...(shared?.holds.map(({ expiresMs }) => expiresMs + QUARANTINE_MS) ?? []),
  ...(shared?.turns ? [shared.turns.expiresMs] : []),
];
