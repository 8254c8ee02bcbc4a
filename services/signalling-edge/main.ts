import { every, systemClock } from "../../lib/platform/clock.ts";
import { watchDirectory } from "../../lib/platform/directory/cache.ts";
import { EdgeServiceService } from "../../lib/platform/gen/centralka/internal/v1/edge.ts";
import { LineRegistryServiceService } from "../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import { answerQuestions, asker } from "../../lib/platform/grpc/questions.ts";
import type { Member } from "../../lib/platform/members.ts";
import { connectNats } from "../../lib/platform/nats.ts";
import { Governor } from "../../lib/platform/overload.ts";
import { jetstreamLog } from "../../lib/platform/partitions/jetstream-log.ts";
import { reportNote, type Traced } from "../../lib/platform/partitions/observed.ts";
import { poster } from "../../lib/platform/partitions/post.ts";
import { createObserver, hostWorker } from "../../lib/platform/partitions/start.ts";
import type { RedisClient } from "../../lib/platform/redis.ts";
import { runService } from "../../lib/platform/service.ts";
import { fromStored, toStored } from "../../lib/platform/stored.ts";
import { linkOwnerKey } from "../../lib/protocols/leg/messages.ts";
import { Connections, holderOf } from "./connections.ts";
import type { Edge, Protocol } from "./edge.ts";
import { orphanedConnections, qsigProtocol } from "./isdn/link-machine.ts";
import type { LinkState } from "./isdn/link-state.ts";
import { Ecma336Sockets } from "./isdn/sockets.ts";
import { sipProtocol } from "./sip/protocol.ts";
import { Reception } from "./sip/reception.ts";
import { SipSockets } from "./sip/sockets.ts";
import { edgeWorker, protocolOf } from "./worker.ts";

const OTHER_EDGE_WAIT_MS = 200;

async function sharedNonceSecret(redis: RedisClient): Promise<string> {
  await redis.set("nonce-secret", toStored(systemClock.newId()), "NX");
  return fromStored((await redis.get("nonce-secret")) ?? "") as string;
}

runService("signalling-edge", async (context) => {
  const { settings, members, instance, grpc } = context;
  const clock = systemClock;
  const nats = await connectNats(settings, context.log);
  const directory = await watchDirectory(context, nats);
  const observer = createObserver(context);
  const governor = new Governor(clock, settings.maxLagMs);

  const edge: Edge = {
    clock,
    directory: () => directory.current,
    deliver: (key, input) => host.deliver(key, input),
    note: (note) => reportNote(observer, { kind: "note", ...note }, clock.nowMs()),
    whyBusy(tenant) {
      if (Math.max(host.stallMs, members.silenceMs()) > settings.outageMs) return "Redis is out of reach";
      if (nats.downMs() > settings.outageMs) return "NATS is out of reach";
      return governor.admits(tenant) ? undefined : "the exchange is overloaded";
    },
  };
  const connections = new Connections(instance, settings.host);
  const sipSockets = new SipSockets(settings, connections);
  const qsigSockets = new Ecma336Sockets(edge, connections);
  const protocols: Protocol[] = [
    sipProtocol(
      edge,
      { local: sipSockets.local, t1Ms: settings.sipT1Ms, sessionSeconds: settings.sessionSeconds },
      sipSockets,
    ),
    qsigProtocol(edge, qsigSockets),
  ];

  const edgeOf = (holder: string): Member | undefined =>
    members.of("signalling-edge").find((member) => member.name === holder || member.instance === holder);
  const askEdge = asker(members, "signalling-edge", EdgeServiceService.perform);
  answerQuestions(grpc, EdgeServiceService.perform, async ({ key, effect }) => {
    const input = await protocolOf(protocols, key).wire.perform(JSON.parse(effect) as Traced, key);
    return { input: input && JSON.stringify(input) };
  });
  const worker = edgeWorker({
    ...{ protocols, observer, clock },
    postToCall: poster(jetstreamLog(nats, "calls"), settings.partitions, clock),
    isElsewhere: (holder) => (edgeOf(holder)?.instance ?? instance) !== instance,
    async performOn(holder, key, effect) {
      const answer = await askEdge(
        { key, effect: JSON.stringify(effect) },
        { replica: edgeOf(holder)?.name ?? holder, withinMs: OTHER_EDGE_WAIT_MS },
      );
      return answer && { input: answer.input === undefined ? undefined : (JSON.parse(answer.input) as Traced) };
    },
  });

  // These run after the partitions are handed over, so the sockets serve their new owners to the last.
  context.onStop(async () => {
    await connections.close();
    await host.flush();
  });
  const host = await hostWorker(context, nats, "legs", governor, worker);

  every(clock, settings.leaseMs / 4, () => {
    if (!members.isSettled()) return;
    const isHeld = (connection: string): boolean =>
      (holderOf(connection) === instance ? connections.get(connection) : edgeOf(holderOf(connection))) !== undefined;
    for (const { tenant, link } of directory.current.sharedSignalling) {
      const key = linkOwnerKey(link.protocol, tenant.name, link.name);
      const state = host.stateOf(key) as LinkState | undefined;
      for (const input of state ? orphanedConnections(state, isHeld) : []) host.deliver(key, input);
    }
  });

  const askRegistry = asker(members, "line-registry", LineRegistryServiceService.line);
  await sipSockets.listen(
    new Reception(edge, await sharedNonceSecret(context.redis), askRegistry, (reply) => void sipSockets.perform(reply)),
  );
  await qsigSockets.listen(settings.qsigPort);
});
