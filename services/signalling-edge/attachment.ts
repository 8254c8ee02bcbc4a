/** A protocol that brings its own listeners, as the edge starts it. */
import type { SettingsRequest, SettingsResponse } from "../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { Ask } from "../../lib/platform/grpc/questions.ts";
import type { PacketOwners } from "../../lib/platform/packet/owners.ts";
import type { ServiceContext } from "../../lib/platform/service.ts";
import type { Connections } from "../../lib/platform/connections.ts";
import type { Edge, Owner, Protocol } from "./edge.ts";
import type { RemoteRequests } from "./isdn/remote-requests.ts";
import type { OtherEdges } from "./other-edges.ts";

export interface Surroundings {
  context: ServiceContext;
  edge: Edge;
  connections: Connections;
  otherEdges: OtherEdges;
  askSettings: Ask<SettingsRequest, SettingsResponse>;
  remoteRequests: RemoteRequests;
  packetOwners: PacketOwners;
}

export interface Attachment {
  protocols: Protocol[];
  /** Once the other edges know of this one. */
  start(host: Owner): Promise<void> | undefined;
}
