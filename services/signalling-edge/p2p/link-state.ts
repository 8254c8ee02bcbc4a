/** A peer-to-peer link's machine: a subscriber for each main port that is in use, and a leg for each call. */
import type { Directory } from "../../../lib/platform/directory/directory.ts";
import type { P2pLink } from "../../../lib/platform/directory/p2p.ts";
import type { Binding } from "../../../lib/protocols/leg/binding.ts";
import type { Address } from "../../../lib/protocols/leg/media.ts";
import { readLinkKey, type CommandEnvelope, type EventEnvelope } from "../../../lib/protocols/leg/messages.ts";
import type { Note } from "../../../lib/protocols/machine.ts";
import type { Subscriber, WireEffect, WireInput } from "../../../lib/protocols/p2p/state.ts";

export interface P2pLeg {
  binding: Binding;
  /** The subscriber's main port, and its id for the call. */
  main: number;
  call: string;
  isOutgoing: boolean;
  relay?: Address;
}

export interface LinkState {
  /** The sockets on which the subscribers' calls and questions live. */
  station: string;
  /** By main port. 0 stands for a link that exposes none. */
  subscribers: Record<string, Subscriber>;
  legs: Record<string, P2pLeg>;
}

export type LinkInput =
  | CommandEnvelope
  /** `whyBusy`: no new call can be taken. */
  | (WireInput & { whyBusy?: string })
  | { kind: "audit" }
  /** The link's keys or its sockets may have changed. */
  | { kind: "review" };

export type LinkEffect = WireEffect | EventEnvelope | Note;

export interface LinkOptions {
  directory(): Directory;
  /** Our address in subscribers' ids. */
  advertisedHost: string;
  /** Where a relay reaches this edge. */
  mediaHost: string;
  /** Names the sockets that this edge has for a machine. */
  stationOf(key: string): string;
}

export function linkOfKey(directory: Directory, key: string): { tenant: string; link: P2pLink | undefined } {
  const { tenant, name } = readLinkKey(key);
  const link = directory.link(tenant, name);
  return { tenant, link: link?.protocol === "p2p" ? link : undefined };
}
