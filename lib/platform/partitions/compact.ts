/**
 * Makes a resting state small. As a step leaves it, it has objects with room to spare, strings that keep whole messages
 * alive, and its own copy of each codec and address.
 */

/** Longer values are seldom alike. */
const MAX_SHARED_LENGTH = 300;
const MAX_POOL = 1000;

/** By their JSON. */
const pool = new Map<string, unknown>();

function shared(value: unknown): unknown {
  if (value === null || (typeof value !== "object" && typeof value !== "string")) return value;
  const text = JSON.stringify(value);
  const known = pool.get(text);
  if (known !== undefined) return known;
  if (typeof value === "object") {
    const holder = value as Record<string, unknown>;
    for (const key of Object.keys(holder)) holder[key] = shared(holder[key]);
  }
  if (text.length > MAX_SHARED_LENGTH) return value;
  if (pool.size >= MAX_POOL) pool.clear();
  // A machine that edited it would be editing other calls, so it must fail instead.
  pool.set(text, Object.freeze(value));
  return value;
}

/** The same data as a new owner would load, with its small parts shared among all states. */
export const compacted = <State>(state: State): State => shared(JSON.parse(JSON.stringify(state))) as State;
