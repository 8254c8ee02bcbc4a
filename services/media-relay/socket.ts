/** What an endpoint needs of a UDP socket. Node's own have the first part, and those of the fast path all of it. */
import type { Address } from "../../lib/protocols/leg/media.ts";
import type { Passage } from "../../lib/protocols/rtp/converter.ts";
import type { Run } from "../../lib/protocols/rtp/reception.ts";

export interface Source {
  address: string;
  port: number;
}

export interface RunTerms extends Passage {
  to: MediaSocket;
  destination: Address;
  clockRate: number;
  /** The most packets that the run may take. */
  budget: number;
  jitterMs: number;
}

export interface MediaSocket {
  on(event: "message", listener: (packet: Buffer, source: Source) => void): unknown;
  send(packet: Buffer, port: number, host: string): void;
  close(): void;
  /** Called from the listener: the successors of the packet in hand are forwarded without it. */
  startRun?(terms: RunTerms): void;
  /** `undefined` if the run took no packet. */
  endRun?(): Run | undefined;
}

/** `undefined` if the port is taken. */
export type Bind = (host: string, port: number) => Promise<MediaSocket | undefined> | MediaSocket | undefined;
