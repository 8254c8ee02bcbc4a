import { readdirSync } from "node:fs";
import { join } from "node:path";
import { Server } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { ReflectionService } from "@grpc/reflection";
import { HealthImplementation, protoPath as healthProto } from "grpc-health-check";
import { watchDirectory } from "../../lib/platform/directory/cache.ts";
import { AlarmServiceService } from "../../lib/platform/gen/centralka/v1/alarms.ts";
import { CallServiceService } from "../../lib/platform/gen/centralka/v1/calls.ts";
import { GroupServiceService } from "../../lib/platform/gen/centralka/v1/groups.ts";
import { LineServiceService } from "../../lib/platform/gen/centralka/v1/lines.ts";
import { LinkServiceService } from "../../lib/platform/gen/centralka/v1/links.ts";
import { PacketServiceService } from "../../lib/platform/gen/centralka/v1/packets.ts";
import { SystemServiceService } from "../../lib/platform/gen/centralka/v1/system.ts";
import { TenantServiceService } from "../../lib/platform/gen/centralka/v1/tenants.ts";
import { CHANNEL_OPTIONS, listen } from "../../lib/platform/grpc/server.ts";
import { connectNats } from "../../lib/platform/nats.ts";
import { packagePath } from "../../lib/platform/package-path.ts";
import { runService } from "../../lib/platform/service.ts";
import { SettingError } from "../../lib/platform/settings.ts";
import { alarmService } from "./alarms.ts";
import type { Api } from "./api.ts";
import { callService } from "./calls.ts";
import { groupService } from "./groups.ts";
import { Keys } from "./keys.ts";
import { lineService } from "./lines.ts";
import { linkService } from "./links.ts";
import { PacketHandlers, packetService } from "./packets.ts";
import { guards } from "./rpc.ts";
import { systemService } from "./system.ts";
import { tenantService } from "./tenants.ts";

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
    ...guards((secret) => keys.identify(secret), log),
  };

  const server = new Server(CHANNEL_OPTIONS);
  server.addService(TenantServiceService, tenantService(api, keys));
  server.addService(CallServiceService, callService(api));
  server.addService(LineServiceService, lineService(api));
  server.addService(GroupServiceService, groupService(api));
  server.addService(LinkServiceService, linkService(api));
  server.addService(SystemServiceService, systemService(api));
  const packetHandlers = new PacketHandlers(api);
  server.addService(PacketServiceService, packetService(api, packetHandlers));
  server.addService(AlarmServiceService, alarmService(api, packetHandlers));
  const health = addDiscovery(server);
  context.onJoin(() => listen(server, settings.apiHost, settings.apiPort, "apiPort"));
  context.onStop(() => {
    health.setStatus("", "NOT_SERVING");
    api.endStreams();
    return new Promise((resolve) => server.tryShutdown(() => resolve()));
  });
});
