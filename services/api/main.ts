import { readdirSync } from "node:fs";
import { join } from "node:path";
import { Server } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { ReflectionService } from "@grpc/reflection";
import { HealthImplementation, protoPath as healthProto } from "grpc-health-check";
import { watchDirectory } from "../../lib/platform/directory/cache.ts";
import { CallServiceService } from "../../lib/platform/gen/centralka/v1/calls.ts";
import { GroupServiceService } from "../../lib/platform/gen/centralka/v1/groups.ts";
import { LineServiceService } from "../../lib/platform/gen/centralka/v1/lines.ts";
import { LinkServiceService } from "../../lib/platform/gen/centralka/v1/links.ts";
import { SystemServiceService } from "../../lib/platform/gen/centralka/v1/system.ts";
import { TenantServiceService } from "../../lib/platform/gen/centralka/v1/tenants.ts";
import { serverCredentials } from "../../lib/platform/grpc/credentials.ts";
import { CHANNEL_OPTIONS, listen } from "../../lib/platform/grpc/server.ts";
import { connectNats } from "../../lib/platform/nats.ts";
import { packagePath } from "../../lib/platform/package-path.ts";
import { RateLimit } from "../../lib/platform/rate-limit.ts";
import { runService } from "../../lib/platform/service.ts";
import { SettingError } from "../../lib/platform/settings.ts";
import type { Api } from "./api.ts";
import { auditor } from "./audit.ts";
import { callService } from "./calls.ts";
import { groupService } from "./groups.ts";
import { Keys } from "./keys.ts";
import { lineService } from "./lines.ts";
import { linkService } from "./links.ts";
import { guards } from "./rpc.ts";
import { systemService } from "./system.ts";
import { tenantService } from "./tenants.ts";

/** A client is asked to connect afresh now and then, and so finds new replicas. Its open streams run on. */
const PUBLIC_OPTIONS = { "grpc.max_connection_age_ms": 300_000, "grpc.max_concurrent_streams": 1000 };

/** Reflection and health checks need no key. */
function addDiscovery(server: Server): HealthImplementation {
  const files = readdirSync(packagePath("proto/centralka/v1")).map((name) => join("centralka/v1", name));
  const definition = loadSync([...files, healthProto], { includeDirs: [packagePath("proto")], keepCase: true });
  new ReflectionService(definition).addToServer(server);
  const services = Object.keys(definition).filter((name) => name.endsWith("Service"));
  const health = new HealthImplementation(Object.fromEntries(["", ...services].map((name) => [name, "SERVING"])));
  health.addToServer(server);
  return health;
}

runService("api", async (context) => {
  const { settings, redis, log } = context;
  if (settings.operatorKey === "") throw new SettingError("PBX_OPERATOR_KEY is not set");
  const nats = await connectNats(settings, log);
  const keys = new Keys(redis, settings.operatorKey);
  const api: Api = {
    ...context,
    nats,
    directory: await watchDirectory(context, nats),
    ...guards({
      identify: (secret) => keys.identify(secret),
      audit: auditor(nats, log),
      rate: new RateLimit(settings.apiRequestsPerSecond),
      log,
    }),
  };

  const server = new Server({ ...CHANNEL_OPTIONS, ...PUBLIC_OPTIONS });
  server.addService(TenantServiceService, tenantService(api, keys));
  server.addService(CallServiceService, callService(api));
  server.addService(LineServiceService, lineService(api));
  server.addService(GroupServiceService, groupService(api));
  server.addService(LinkServiceService, linkService(api));
  server.addService(SystemServiceService, systemService(api));
  const health = addDiscovery(server);
  context.onJoin(() =>
    listen(server, settings.apiHost, settings.apiPort, "apiPort", serverCredentials(context.certificates, false)),
  );
  context.onStop(() => {
    health.setStatus("", "NOT_SERVING");
    api.endStreams();
    return new Promise((resolve) => server.tryShutdown(() => resolve()));
  });
});
