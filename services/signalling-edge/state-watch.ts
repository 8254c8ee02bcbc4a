/** A machine cannot see that the edge which held its socket has gone, so its owner looks. */
import { every, type Clock } from "../../lib/platform/clock.ts";
import type { Membership } from "../../lib/platform/members.ts";
import type { Owner } from "./edge.ts";

export const WATCH_MS = 1000;

/** Shows `review` each of a protocol's machines, except while it is not known which edges are alive. */
export function watchStates(
  clock: Clock,
  members: Membership,
  owner: Owner,
  protocol: string,
  review: (key: string, state: unknown) => void,
): void {
  const prefix = `${protocol}/`;
  every(clock, WATCH_MS, () => {
    if (!members.isSettled()) return;
    for (const [key, state] of owner.states()) if (key.startsWith(prefix)) review(key, state);
  });
}
