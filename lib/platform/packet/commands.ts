/** What the other services say to the packet handler that owns a tenant. These travel as JSON. */
import type { LoopResult } from "../../protocols/teleaction/loop.ts";

/** The first word on a tunnel. With a `link`, it carries that link's connection; without, an application's circuit. */
export interface Opening {
  tenant: string;
  link?: string;
  /** The connection was attached to an earlier owner. */
  isResumed?: boolean;
}

/** From the application as a teleaction provider. `data` is hex. */
export interface Order {
  kind: "order";
  action: "broadcast" | "alarm" | "cleared" | "data";
  terminal: string;
  data: string;
  diagnostic?: number;
}

export type Command = { kind: "status" } | { kind: "loop"; terminal: string; destination: number } | Order;

export interface BundleStatus {
  link: string;
  isSignallingUp: boolean;
  channels: { reference: number; inService: boolean; links: number }[];
}

export interface TerminalStatus {
  name: string;
  isProvider: boolean;
  diagnostic: number;
  heardMs?: number;
  isLinkUp: boolean;
}

export interface Outcome {
  refusal?: string;
  bundles?: BundleStatus[];
  calls?: number;
  terminals?: TerminalStatus[];
  loop?: LoopResult;
  reached?: number;
}
