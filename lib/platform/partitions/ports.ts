/** What a partition's owner needs from outside. Redis and JetStream provide it in production, the simulation in tests. */

export interface Lease {
  partition: number;
  /** The holder's instance. */
  owner: string;
  epoch: number;
}

/** An entry's place in the log. */
export interface Position {
  sequence: number;
  /** When the log took it. This finds the place again in a log that has lost entries. */
  timeMs: number;
}

export const LOG_START: Position = { sequence: 0, timeMs: 0 };

export interface Snapshot {
  lease: Lease;
  revision: number;
  position: Position;
  fields: Map<string, string>;
}

export interface Write {
  /** The revision that these changes build on. The store's own becomes the next one. */
  revision: number;
  position: Position;
  /** `undefined` deletes. */
  fields: Map<string, string | undefined>;
  /** `fields` is everything, and replaces what the store has. */
  whole: boolean;
  /** Gives the lease up, where any other write renews it. */
  release: boolean;
}

/**
 * Which partitions may be taken. Each claim includes the one before it: one that was given up, one whose lease has run
 * out, and one that an earlier process of the same name still holds.
 */
export type Claim = "released" | "expired" | "inherited";

export interface Store {
  /** A lease that one of the `dead` holds may be taken under any claim. */
  acquire(partition: number, owner: string, claim: Claim, dead: readonly string[]): Promise<Snapshot | undefined>;
  /** `fenced`: somebody else has a later lease. `behind`: the store has lost writes that it acknowledged. */
  write(lease: Lease, write: Write): Promise<"done" | "fenced" | "behind">;
}

export interface InputLog {
  /** Gives the entry's sequence number. An id that was appended lately is not appended again. */
  append(partition: number, id: string, entry: string): Promise<number>;
  /** Delivers each entry after `position`, once and in order, until the function that it gives is called. */
  follow(partition: number, position: Position, deliver: (entry: string, position: Position) => void): () => void;
}

/** FNV-1a. Stored state depends on it, so it must never change. */
export function hashOf(key: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ key.charCodeAt(at), 0x01000193);
  return (hash ^ (hash >>> 16)) >>> 0;
}

export const partitionOf = (key: string, partitions: number): number => hashOf(key) % partitions;
