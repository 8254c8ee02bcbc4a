import type { SystemServiceServer } from "../../lib/platform/gen/centralka/v1/system.ts";
import { serviceNames } from "../../lib/platform/members.ts";
import type { Api } from "./api.ts";
import { requireOperator } from "./rpc.ts";

export function systemService({ members, redis, nats, guarded }: Api): SystemServiceServer {
  return {
    getStatus: guarded((_request, caller) => {
      requireOperator(caller);
      const servers = [
        { service: "nats", ready: nats.isConnected() },
        { service: "redis", ready: redis.status === "ready" },
      ].map((server) => ({ ...server, name: server.service, pid: 0, metricsAddress: "" }));
      return Promise.resolve({ processes: [...servers, ...serviceNames.flatMap((service) => members.of(service))] });
    }),
  };
}
