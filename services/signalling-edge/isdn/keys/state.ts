/** What a link keeps for its terminals' feature keys. Each value is replaced, never changed. */
import type { KeyMap } from "../../../../lib/platform/directory/feature-keys.ts";
import type { LineStatus } from "../../../../lib/protocols/leg/line-status.ts";
import type { Element } from "../../../../lib/protocols/q931/message.ts";
import type { LinkTurn } from "../link-turn.ts";
import { sendConnectionless } from "../services/answers.ts";
import { ServiceLeg } from "../services/service-leg.ts";

/** Who has pressed a key, and in which call if any. Only a bus has a `tei`. */
export interface Source {
  tei?: number;
  legId?: string;
}

export interface Press extends Source {
  /** The line of its key map, and that map's place in the list. */
  number: string;
  map: number;
  key: number;
  /** What the user has given for a prompt. */
  digits?: string;
}

export interface Terminal {
  tei?: number;
  map: number;
  /** It has initialised itself (annex A). */
  tid?: number;
}

export interface KeysState {
  terminals: Terminal[];
  /** In order. The first is with the services engine, which is asked how the line stands and then to change it. */
  presses: Press[];
  asked?: { id: string; isChange: boolean; dueMs: number };
  prompts: (Press & { digits: string; dueMs: number })[];
  lines: Record<string, LineStatus | undefined>;
  /** When the watch on those lines is renewed, and the maps for which it was set. */
  renewAtMs?: number;
  watchedFor?: string;
}

const IDLE: KeysState = { terminals: [], presses: [], prompts: [], lines: {} };

export const keysOf = ({ state }: LinkTurn): KeysState => state.keys ?? IDLE;
export const mapsOf = ({ link }: LinkTurn): readonly KeyMap[] => link.featureKeys ?? [];

export function change(turn: LinkTurn, changes: Partial<KeysState>): void {
  turn.state.keys = { ...keysOf(turn), ...changes };
}

/** 6.2.3.3: once the call has gone, on the dummy call reference. */
export function inform(turn: LinkTurn, { tei, legId }: Source, elements: Element[]): void {
  const leg = ServiceLeg.of(turn, legId);
  if (leg) leg.send("information", elements, tei);
  else sendConnectionless(turn, elements, tei, "information");
}
