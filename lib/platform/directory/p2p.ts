/** A link to subscribers of the peer-to-peer protocol. docs/p2p.md gives the meanings. */
import type { Address } from "../../protocols/leg/media.ts";
import type { LinkBase } from "./model.ts";

/** A group of outside peers, of which one of our exposed ports is a member. */
export interface P2pGroup {
  /** Needed only where several ports are exposed. */
  port?: number;
  members: Address[];
  lines: number;
  firstLine: number;
  /** Dialling it resumes a call that an outside member has put on hold. */
  resume?: string;
}

export interface P2pLink extends LinkBase {
  protocol: "p2p";
  transport: "tcp";
  /** By our main port: the number that it rings. */
  expose: Record<string, string>;
  group?: P2pGroup;
}

export const exposedPorts = ({ expose }: P2pLink): number[] => Object.keys(expose).map(Number);

export const groupPort = (link: P2pLink): number | undefined =>
  link.group && (link.group.port ?? exposedPorts(link)[0]);
