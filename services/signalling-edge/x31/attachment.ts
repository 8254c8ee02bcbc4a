/** `x31` links on this edge: calls between call control and the packet handler, and the B-channels of those. */
import { mediaHostOf } from "../../../lib/platform/settings.ts";
import type { Attachment, Surroundings } from "../attachment.ts";
import type { Protocol } from "../edge.ts";
import { watchStates } from "../state-watch.ts";
import { Channel, DROP_REASONS, type Ground } from "./channel.ts";
import { accessLegMachine, type AccessEffect, type AccessInput, type AccessLeg } from "./leg-machine.ts";

export function attachX31({ context, edge, otherEdges, packetOwners: owners }: Surroundings): Attachment {
  const { instance, meter, members, settings } = context;
  const dropped = meter.createCounter("centralka.packet.b_channel_dropped", {
    description: "Frames on a B-channel that were damaged, or had no room",
  });
  // A rate misses the first count of a series that did not exist.
  for (const reason of DROP_REASONS) dropped.add(0, { reason });
  const channels = new Map<string, Channel>();
  const ground: Ground = {
    ...{ edge, owners, instance, channels, host: settings.host, mediaHost: mediaHostOf(settings) },
    drop: (reason) => dropped.add(1, { reason }),
  };
  const protocol: Protocol<AccessLeg, AccessInput, AccessEffect> = {
    name: "x31",
    machine: accessLegMachine,
    describe: (input) => (input.kind === "heard" ? input.word.kind : input.kind),
    wire: {
      holderOf: (effect) => (effect.kind === "channel" ? effect.holder : undefined),
      perform(effect, key) {
        if (effect.kind !== "channel") return undefined;
        const known = channels.get(key);
        if (known) known.follow(effect);
        else if (effect.word.kind !== "release") new Channel(ground, key, effect);
        return undefined;
      },
    },
  };
  context.onStop(() => {
    for (const channel of channels.values()) channel.close();
  });
  return {
    protocols: [protocol],
    start(owner) {
      watchStates(edge.clock, members, owner, "x31", (key, state) => {
        const { holder } = state as AccessLeg;
        if (holder === undefined || (holder === instance ? channels.has(key) : otherEdges.has(holder))) return;
        const lost: AccessInput = { kind: "lost", holder };
        edge.deliver(key, lost);
      });
      return undefined;
    },
  };
}
