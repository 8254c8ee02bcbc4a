import { formatAddress } from "../../../lib/protocols/leg/media.ts";
import type { Sighting, Tick } from "../../../lib/protocols/machine.ts";
import { sipLegMachine } from "../../../lib/protocols/sip/leg/machine.ts";
import type { SipEffect, SipInput, SipLeg } from "../../../lib/protocols/sip/leg/state.ts";
import { isRequest } from "../../../lib/protocols/sip/message.ts";
import { sighted, type Edge, type Protocol, type Wire } from "../edge.ts";
import { sipLinkOf, targetResolver, type Locals } from "./targets.ts";

export interface SipSettings extends Locals {
  t1Ms: number;
  sessionSeconds: number;
}

function describe(input: SipInput): string {
  if (input.kind !== "received") return input.kind;
  return isRequest(input.message) ? input.message.method : `${input.message.status} ${input.message.method}`;
}

function see(input: SipInput | Tick, effects: SipEffect[], { binding: { callId, legId }, flow }: SipLeg): Sighting[] {
  const leg = { callId, legId, protocol: "sip", peer: formatAddress(flow) } as const;
  return [
    ...(input.kind === "received" && input.text ? [{ ...leg, isSent: false, data: input.text }] : []),
    ...effects.flatMap((effect) => (effect.kind === "sip" ? { ...leg, isSent: true, data: effect.text } : [])),
  ];
}

export function sipProtocol(
  edge: Edge,
  { t1Ms, sessionSeconds, ...locals }: SipSettings,
  wire: Wire<SipInput, SipEffect>,
): Protocol<SipLeg, SipInput, SipEffect> {
  const resolve = targetResolver(() => edge.directory(), locals);
  const machine = sipLegMachine({
    ...{ t1Ms, t2Ms: 8 * t1Ms, sessionSeconds, resolve },
    loginOf: (account) => sipLinkOf(edge.directory(), account)?.login,
  });
  return { name: "sip", machine: sighted(machine, see), describe, wire };
}
