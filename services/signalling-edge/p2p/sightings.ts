import type { Sighting, Tick } from "../../../lib/protocols/machine.ts";
import type { LinkEffect, LinkInput, LinkState } from "./link-state.ts";

/** A step that concerns a leg concerns only that one. What a group's members tell each other belongs to no call. */
export function seeP2p(input: LinkInput | Tick, effects: LinkEffect[], { legs }: LinkState): Sighting[] {
  const about =
    input.kind === "portOpened"
      ? Object.values(legs).find(({ call }) => call === input.call)?.binding
      : input.kind === "command"
        ? input
        : effects.find((effect) => effect.kind === "event");
  if (!about) return [];
  const leg = {
    callId: about.callId,
    legId: about.legId,
    tenant: Object.values(legs)[0]?.binding.tenant,
    protocol: "p2p",
  } as const;
  return [
    ...(input.kind === "request" ? [{ ...leg, isSent: false, peer: "", data: JSON.stringify(input.message) }] : []),
    ...effects.flatMap((effect) =>
      effect.kind === "send"
        ? { ...leg, isSent: true, peer: effect.to.host, data: JSON.stringify(effect.message) }
        : [],
    ),
  ];
}
