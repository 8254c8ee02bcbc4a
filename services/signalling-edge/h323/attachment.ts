/** H.323 trunks on this edge. A call lives on its TCP connection, and so ends with the edge that holds that. */
import { every } from "../../../lib/platform/clock.ts";
import type { H323Leg } from "../../../lib/protocols/h225/leg/state.ts";
import type { Attachment, Surroundings } from "../attachment.ts";
import { holderOf } from "../../../lib/platform/connections.ts";
import type { Owner } from "../edge.ts";
import { WATCH_MS, watchStates } from "../state-watch.ts";
import { h323Protocol } from "./protocol.ts";
import { H323Sockets } from "./sockets.ts";

function watchHolders(
  { context: { members }, edge, otherEdges }: Surroundings,
  sockets: H323Sockets,
  host: Owner,
): void {
  every(edge.clock, WATCH_MS, () => {
    if (members.hasJustReturned()) sockets.held.announceAll();
  });
  watchStates(edge.clock, members, host, "h323", (key, state) => {
    const { connection } = state as H323Leg;
    if (connection && !sockets.held.has(connection) && !otherEdges.has(holderOf(connection)))
      sockets.deliver(key, { kind: "disconnected", connection });
  });
}

export function attachH323(surroundings: Surroundings): Attachment {
  const sockets = new H323Sockets(surroundings.edge, surroundings.connections);
  return {
    protocols: [h323Protocol(surroundings, sockets)],
    start(host) {
      watchHolders(surroundings, sockets, host);
      return sockets.listen(surroundings.context.settings.h323Port);
    },
  };
}
