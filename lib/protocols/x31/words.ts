/**
 * What an edge and the packet handler say of a call on an `x31` link. Each call has a strand, on which these go among its
 * LAPB frames. Each side opens a strand with its latest word, so a call can go on over another, from any edge.
 */
import type { Element } from "../q931/message.ts";

/** The data link on which a terminal has taken a call that was offered on its D-channel. */
export interface Award {
  link: string;
  tei: number;
}

export type Word =
  /** The edge's first word for a call that the packet handler has asked for. */
  | { kind: "join" }
  | { kind: "setup"; elements: Element[] }
  | { kind: "proceed" }
  | { kind: "connect" }
  | { kind: "release"; causeValue: number; award?: Award }
  /** The call has another strand now. */
  | { kind: "replaced" };

/** The packet handler has a call to make. It is an input of the edge's machine for that leg. */
export interface Summons {
  kind: "summons";
  tenant: string;
  link: string;
}

/** For an edge to reach the packet handler, or to come back to it. */
export const REACH_MS = 10_000;

/** A LAPB address is odd. */
const MARK = 0;

export const isLapb = (frame: Buffer): boolean => (frame[0] ?? MARK) % 2 === 1;

/** `legId` names the call. */
export const encodeWord = (legId: string, word: Word): Buffer =>
  Buffer.concat([Buffer.of(MARK), Buffer.from(JSON.stringify([legId, word]))]);

/** Only our own services write these. */
export const decodeWord = (frame: Buffer): [legId: string, word: Word] =>
  JSON.parse(frame.toString("utf8", 1)) as [string, Word];
