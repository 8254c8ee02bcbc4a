/** What the keys of a line's terminals do. docs/services.md gives their meanings. */
import type { Condition } from "../../protocols/leg/services.ts";

export type FeatureKey =
  | { feature: "doNotDisturb" }
  /** Without a number, the user is prompted for one. */
  | { feature: "forwarding"; condition: Condition; number?: string }
  /** `number` is that of the voicemail system. */
  | { feature: "messages"; number?: string }
  | { feature: "line" | "dial"; number: string };

/** ECMA-161, A.2: a user service profile. Its USID is its place in the link's list, from 1. The first is the default. */
export interface KeyMap {
  number: string;
  spid?: string;
  keys: Record<number, FeatureKey>;
}
