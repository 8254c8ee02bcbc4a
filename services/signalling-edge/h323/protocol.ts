import { addressOf } from "../../../lib/platform/directory/h323.ts";
import { numberingOf } from "../../../lib/platform/directory/numbering.ts";
import { h323LegMachine } from "../../../lib/protocols/h225/leg/machine.ts";
import type { H323Effect, H323Input, H323Leg } from "../../../lib/protocols/h225/leg/state.ts";
import { withUserInputMasked } from "../../../lib/protocols/h225/masking.ts";
import { legOwnerKey, readLinkKey } from "../../../lib/protocols/leg/messages.ts";
import type { RemoteInput } from "../../../lib/protocols/leg/remote.ts";
import type { Sighting, Tick } from "../../../lib/protocols/machine.ts";
import type { Surroundings } from "../attachment.ts";
import { holderOf } from "../../../lib/platform/connections.ts";
import { sighted, type Protocol } from "../edge.ts";
import { askEngine } from "./settings.ts";
import type { H323Sockets } from "./sockets.ts";

type Request = Extract<H323Input, { kind: "ask" }>;

function see(
  input: H323Input | Tick,
  effects: H323Effect[],
  { binding: { callId, legId }, tenant, host, state }: H323Leg,
): Sighting[] {
  const leg = { callId, legId, tenant, protocol: "h323", peer: host } as const;
  return [
    ...(input.kind === "frame" ? [{ ...leg, isSent: false, data: withUserInputMasked(input.payload, state) }] : []),
    ...effects.flatMap((effect) =>
      effect.kind === "frame" ? { ...leg, isSent: true, data: withUserInputMasked(effect.octets, state) } : [],
    ),
  ];
}

/** A link has no state. A request to it gets a connection, and so a machine, of its own. */
export function h323Protocol(
  surroundings: Surroundings,
  sockets: H323Sockets,
): Protocol<H323Leg, H323Input | RemoteInput, H323Effect | Request> {
  const { edge, remoteRequests } = surroundings;
  const machine = h323LegMachine({
    linkOf(tenant, name) {
      const link = edge.directory().link(tenant, name);
      if (link?.protocol !== "h323") return undefined;
      const numbering = numberingOf(edge.directory(), tenant, link);
      return { address: addressOf(link), fastStart: link.fastStart ?? true, numbering };
    },
  });
  const legs = sighted(machine, see);
  return {
    name: "h323",
    describe: ({ kind }) => kind,
    machine: {
      ...legs,
      step(state, input, world) {
        if (input.kind !== "remoteRequest") return legs.step(state, input, world);
        const { tenant, name: link } = readLinkKey(world.key);
        return { state, effects: [{ ...input, kind: "ask", tenant, link, callId: world.newId() }] };
      },
    },
    wire: {
      holderOf: (effect) =>
        effect.kind === "remoteAnswer"
          ? effect.waiter.holder
          : "connection" in effect
            ? holderOf(effect.connection)
            : undefined,
      perform(effect, key) {
        if (effect.kind === "dial") return sockets.dial(effect, key);
        if (effect.kind === "askSettings") return askEngine(surroundings, effect);
        if (effect.kind === "frame") sockets.write(effect, key);
        else if (effect.kind === "close") sockets.close(effect.connection);
        else if (effect.kind === "remoteAnswer") remoteRequests.settle(effect);
        else if (effect.kind === "ask") sockets.deliver(legOwnerKey("h323", `${effect.callId}.0`), effect);
        return undefined;
      },
    },
  };
}
