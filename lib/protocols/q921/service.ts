/** What layer 3 asks of the data links on one D-channel, whether we run Q.921 ourselves or a gateway runs it for us. */
import type { Parameters } from "./data-link.ts";

export interface Layer2Context extends Parameters {
  nowMs: number;
  /** 16 random bits. */
  random(): number;
  isNetwork: boolean;
  multipoint: boolean;
  t201Ms: number;
  t202Ms: number;
  /** IUA's interface identifier. */
  interfaceId: number;
}

/**
 * Only the network side of a multipoint bus has several data links, and names them by `tei`. Anywhere else it is
 * absent. Messages are hex.
 */
export type Layer2Input =
  | { kind: "opened" | "closed" | "tick" }
  | { kind: "received"; payload: Buffer }
  | { kind: "send"; tei?: number; message: string }
  /** These data links have calls, and must be established if they are not. */
  | { kind: "needed"; teis: readonly (number | undefined)[] };

export type Layer2Output =
  | { kind: "transmit"; payload: Buffer }
  | { kind: "message"; tei?: number; message: string }
  | { kind: "up" | "reset" | "down"; tei?: number }
  | { kind: "complain"; text: string };

export interface Layer2<State> {
  /** With no connection. */
  closed: State;
  step(state: State, input: Layer2Input, context: Layer2Context): { state: State; outputs: Layer2Output[] };
  deadlineOf(state: State): number | undefined;
  /** `isUp`: a call could be offered now. */
  report(state: State, context: Pick<Layer2Context, "multipoint">): { isUp: boolean; teis: number[] };
  /** The layer 3 message in a payload, if it has one. It changes nothing. */
  peek(payload: Buffer): Buffer | undefined;
}

/** After a data link has failed, it is left alone for this long. */
export const RETRY_MS = 1000;

export const hasTerminals = ({ isNetwork, multipoint }: Layer2Context): boolean => isNetwork && multipoint;
