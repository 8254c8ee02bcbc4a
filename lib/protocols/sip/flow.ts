import type { Address } from "../leg/media.ts";
import type { Via } from "./grammar.ts";

/** A way to one peer. `host` and `port` are the peer's. */
export interface Flow extends Address {
  transport: "udp" | "tcp";
  /** Our address as that peer knows it, for Via and Contact. */
  local: string;
  /** The edge that the peer's packets reach. NAT lets replies through from there alone. */
  edge?: string;
  /** The TCP connection, where one is open already. */
  connection?: string;
}

export const SIP_PORT = 5060;

/** A sender that names a host other than its packets' source is behind NAT. */
export const isBehindNat = (via: Via, source: Flow): boolean => via.host !== source.host;

/** RFC 3261, 18.2.2, and RFC 3581. Behind NAT the source port is the only one that works, asked for or not. */
export function responseFlow(via: Via, source: Flow): Flow {
  if (via.parameters.rport !== undefined || isBehindNat(via, source)) return source;
  return { ...source, port: via.port ?? SIP_PORT };
}
