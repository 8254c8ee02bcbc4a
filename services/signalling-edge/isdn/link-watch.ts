/** Keeps each link's idea of its connections true when an edge dies, or is taken for dead and is not. */
import { every } from "../../../lib/platform/clock.ts";
import type { Roster } from "../../../lib/platform/members.ts";
import { linkOwnerKey } from "../../../lib/protocols/leg/messages.ts";
import { holderOf } from "../connections.ts";
import type { Edge } from "../edge.ts";
import type { OtherEdges } from "../other-edges.ts";
import type { LinkInput, LinkState } from "./link-state.ts";
import type { Ecma336Sockets } from "./sockets.ts";

const INTERVAL_MS = 200;

export interface LinkWatch {
  edge: Edge;
  roster: Roster;
  sockets: Ecma336Sockets;
  otherEdges: OtherEdges;
  /** The state of a machine that this edge owns. */
  stateOf: (key: string) => unknown;
}

export function watchLinks({ edge, roster, sockets, otherEdges, stateOf }: LinkWatch): void {
  every(edge.clock, INTERVAL_MS, () => {
    // The others may have taken this edge for dead, and each learns better at a moment of its own.
    if (roster.hasJustReturned()) sockets.announceAll();
    if (!roster.isSettled()) return;
    for (const { tenant, link } of edge.directory().sharedSignalling) {
      const key = linkOwnerKey(link.protocol, tenant.name, link.name);
      for (const { connection } of Object.values((stateOf(key) as LinkState | undefined)?.dChannels ?? {})) {
        if (connection === undefined || sockets.holds(connection) || otherEdges.has(holderOf(connection))) continue;
        const input: LinkInput = { kind: "disconnected", connection };
        edge.deliver(key, input);
      }
    }
  });
}
