/** A link to subscribers of the peer-to-peer protocol. docs/p2p.md gives the meanings. */
import type { LinkBase } from "./model.ts";

export interface P2pLink extends LinkBase {
  protocol: "p2p";
  transport: "tcp";
  /** By our main port: the number that it rings. */
  expose: Record<string, string>;
}
