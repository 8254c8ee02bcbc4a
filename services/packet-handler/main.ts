import { every, systemClock } from "../../lib/platform/clock.ts";
import { Connections } from "../../lib/platform/connections.ts";
import { watchDirectory } from "../../lib/platform/directory/cache.ts";
import type { Directory } from "../../lib/platform/directory/directory.ts";
import { PacketHandlerServiceService } from "../../lib/platform/gen/centralka/internal/v1/packet_handler.ts";
import { answerQuestions } from "../../lib/platform/grpc/questions.ts";
import { connectNats } from "../../lib/platform/nats.ts";
import type { Command } from "../../lib/platform/packet/commands.ts";
import { PacketOwners } from "../../lib/platform/packet/owners.ts";
import { jetstreamLog } from "../../lib/platform/partitions/jetstream-log.ts";
import { poster } from "../../lib/platform/partitions/post.ts";
import { readInPlace } from "../../lib/platform/reads.ts";
import { runService } from "../../lib/platform/service.ts";
import { listenError } from "../../lib/platform/settings.ts";
import { gauge } from "../../lib/platform/telemetry.ts";
import { Meters } from "./meters.ts";
import { Reception } from "./reception.ts";
import type { Runner } from "./runner.ts";
import { scriptsOn } from "./store.ts";
import { Tenants } from "./tenants.ts";

const REVIEW_MS = 100;

runService("packet-handler", async (context) => {
  const { settings, instance, log, meter, redis, members, grpc } = context;
  const nats = await connectNats(settings, log);
  const cache = await watchDirectory(context, nats);
  const directory = (): Directory => cache.current;
  const meters = new Meters(meter, log);
  const connections = new Connections(instance, settings.host, context);
  const postToEdge = poster(jetstreamLog(nats, "legs"), settings.partitions, systemClock);
  const machinery = { connections, log, meters, postToEdge, framesPerSecond: settings.packetFramesPerSecond };
  const servers = {
    ...{ redis, nats, instance, leaseMs: settings.leaseMs, waitReplicas: settings.redisWaitReplicas },
    ...{ ...scriptsOn(redis), stored: meters.stored.bind(meters) },
  };
  const tenants = new Tenants(machinery, servers, members, directory, settings.outageMs);
  const reception = new Reception(machinery, tenants, new PacketOwners(redis, members), directory);

  grpc.addService({ attach: PacketHandlerServiceService.attach }, { attach: reception.serve.bind(reception) });
  context.openSideDoor((socket) => void reception.serveConduit(socket));
  answerQuestions(grpc, PacketHandlerServiceService.command, ({ tenant, command }) => {
    const runner = tenants.runnerOf(tenant);
    return new Promise((resolve) => {
      const done = (outcome: object): void => resolve({ outcome: JSON.stringify(outcome) });
      if (runner) runner.turn(() => runner.plant.obey(JSON.parse(command) as Command, done));
      else resolve({ outcome: "" });
    });
  });

  const total = (read: (runner: Runner) => number) => (): number =>
    tenants.runners.reduce((sum, runner) => sum + read(runner), 0);
  gauge(meter, "centralka.packet.tenants", "Tenants that this replica owns", () => tenants.runners.length);
  gauge(
    meter,
    "centralka.packet.circuits",
    "Virtual calls",
    total(({ plant }) => plant.router.calls),
  );
  gauge(
    meter,
    "centralka.packet.unsent_octets",
    "What waits for peers to read it",
    total(({ ports }) => [...ports.keys()].reduce((sum, { duct }) => sum + duct.unsent, 0)),
  );
  const channels = meter.createObservableGauge("centralka.packet.bd_channels", {
    description: "Bd channels in service",
  });
  const links = meter.createObservableGauge("centralka.packet.bd_links", {
    description: "Active data links in a bundle",
  });
  meter.addBatchObservableCallback(
    (result) => {
      for (const { tenant, plant } of tenants.runners)
        for (const { link, channels: all } of plant.bundles()) {
          const labels = { tenant: tenant.name, link };
          result.observe(channels, all.filter(({ inService }) => inService).length, labels);
          result.observe(
            links,
            all.reduce((sum, channel) => sum + channel.links, 0),
            labels,
          );
        }
    },
    [channels, links],
  );

  for (const [protocol, setting] of [
    ["phi", "phiPort"],
    ["xot", "xotPort"],
  ] as const)
    await connections
      .listen(settings[setting], (connection) => reception.accept(protocol, connection), undefined, readInPlace)
      .catch((error: unknown) => {
        throw listenError(error, protocol.toUpperCase(), settings[setting], setting);
      });
  context.onJoin(async () => {
    await members.untilKnown();
    every(systemClock, REVIEW_MS, () => tenants.review());
  });
  context.onStop(async () => {
    await tenants.stop();
    await connections.close();
  });
});
