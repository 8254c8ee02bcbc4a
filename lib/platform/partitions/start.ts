import { systemClock } from "../clock.ts";
import { watchForDeaths } from "../death-watch.ts";
import type { DelayMeter } from "../delay-meter.ts";
import { keepLadders } from "../ladders.ts";
import type { Nats } from "../nats.ts";
import type { ServiceContext } from "../service.ts";
import { gauge } from "../telemetry.ts";
import type { Detour } from "./forwarder.ts";
import { Host } from "./host.ts";
import { jetstreamLog, type Family } from "./jetstream-log.ts";
import type { Observer } from "./observed.ts";
import type { Worker } from "./partition.ts";
import { checkPartitionCount, redisStore } from "./redis-store.ts";

const MAX_EXTRA_BATCH_MS = 50;

export function createObserver(context: ServiceContext, nats?: Nats): Observer {
  const { log, meter } = context;
  const counter = meter.createCounter("centralka.notes", {
    description: "Refusals, protocol errors and sequence gaps, by kind",
  });
  // One of these raises an alert, which needs a value to rise from.
  for (const kind of ["out_of_order", "emergency_failed"]) counter.add(0, { kind });
  return { log, count: (kind) => counter.add(1, { kind }), ladders: nats && keepLadders(context, nats) };
}

/** Runs a worker on Redis and JetStream, from when the service joins until it stops. */
export async function hostWorker<State, Input, Effect>(
  context: ServiceContext,
  nats: Nats,
  family: Family,
  delays: DelayMeter,
  worker: Worker<State, Input, Effect>,
  offerToOthers?: (detour: Detour) => Promise<boolean>,
): Promise<Host<State, Input, Effect>> {
  const { settings, redis, members, meter, log, instance } = context;
  await checkPartitionCount(redis, settings.partitions);
  const host = new Host({
    ...{ worker, offerToOthers, log, instance, clock: systemClock },
    store: redisStore(redis, family, settings),
    inputs: jetstreamLog(nats, family),
    partitions: settings.partitions,
    leaseMs: settings.leaseMs,
    // Fewer and larger rounds leave a process that is behind more time for its sockets.
    batchMs: () => settings.batchMs + Math.min(MAX_EXTRA_BATCH_MS, Math.floor(delays.delayMs / 4)),
    auditSeconds: settings.auditSeconds,
    noteDelay(queue, delayMs) {
      // What has waited for a server to come back says nothing about load.
      if (members.isSettled() && delayMs < settings.leaseMs) delays.note(queue, delayMs);
    },
    members,
  });
  watchForDeaths(members, family === "calls" ? "call-control" : "signalling-edge", instance);
  context.onJoin(() => host.start());
  context.onStop(() => host.stop());

  gauge(meter, "centralka.partitions.owned", "Partitions that this replica owns", () => host.partitions.length);
  gauge(meter, "centralka.partitions.lag_ms", "How long inputs and writes wait", () =>
    Math.max(host.stallMs, delays.delayMs),
  );
  gauge(meter, "centralka.machines", "State machines in memory", () => host.total("machines"));
  gauge(meter, "centralka.timers", "State machines with a timer running", () => host.total("timers"));
  gauge(meter, "centralka.effects.pending", "Effects that are not done yet", () => host.total("backlog"));
  return host;
}
