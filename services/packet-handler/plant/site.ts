/** What a tenant's plant needs of the process that runs it. With this it runs in virtual time as well. */
import type { AlarmEvent } from "../../../lib/platform/packet/stored.ts";
import type { Engine } from "../../../lib/protocols/frames/engine.ts";
import type { Port, Receiver } from "../../../lib/protocols/frames/wire.ts";
import type { Address } from "../../../lib/protocols/leg/media.ts";
import type { CallFacts } from "../../../lib/protocols/x25/packet.ts";
import type { Journal } from "../../../lib/protocols/x25/party.ts";

/** A data link that one end of a bundle has registered with the other. */
export interface Registration {
  bundle: string;
  lic: number;
  operation: number;
  number: string;
  /** We asked for it, so we take it back once the tenant file no longer has it. */
  isOurs: boolean;
  /** At a frame handler: where the terminal is. */
  line?: string;
  tei?: number;
}

/** A terminal's report that its provider is not yet known to have. */
export interface QueuedReport {
  /** Rises with each of the tenant's. */
  place: number;
  terminal: string;
  reportType: number;
  diagnostic?: number;
  /** Hex. */
  data?: string;
}

/** What outlives the process. */
export interface Memory {
  /** By `standingKey`. */
  readonly standing: ReadonlyMap<string, AlarmEvent>;
  readonly registrations: ReadonlyMap<string, Registration>;
  /** Oldest first. */
  readonly reports: ReadonlyMap<number, QueuedReport>;
  /** Too much waits to be stored. */
  readonly isBehind: boolean;
  record(event: Omit<AlarmEvent, "id" | "atMs">): void;
  register(key: string, registration: Registration | undefined): void;
  enqueue(report: Omit<QueuedReport, "place">): QueuedReport;
  dequeue(report: QueuedReport): void;
}

export interface Site {
  readonly engine: Engine;
  readonly memory: Memory;
  dial(protocol: "phi" | "xot", address: Address, opened: (port: Port) => Receiver, failed: () => void): void;
  /** Asks for an edge to make a call on an `x31` link, and gives the id of its leg. */
  summon(link: string): string;
  journal(call: Pick<CallFacts, "called" | "calling">, octets: () => number): Journal;
}
