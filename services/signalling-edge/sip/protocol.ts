import type { Secrets } from "../../../lib/platform/secrets.ts";
import { formatAddress } from "../../../lib/protocols/leg/media.ts";
import type { Sighting, Tick } from "../../../lib/protocols/machine.ts";
import { sipLegMachine } from "../../../lib/protocols/sip/leg/machine.ts";
import type { SipEffect, SipInput, SipLeg } from "../../../lib/protocols/sip/leg/state.ts";
import { isRequest } from "../../../lib/protocols/sip/message.ts";
import { sighted, type Edge, type Protocol, type Wire } from "../edge.ts";
import { loginAt, sipLinkOf, targetResolver, type Locals } from "./targets.ts";

export interface SipSettings extends Locals {
  t1Ms: number;
  sessionSeconds: number;
  secrets?: Secrets;
}

function describe(input: SipInput): string {
  if (input.kind !== "received") return input.kind;
  return isRequest(input.message) ? input.message.method : `${input.message.status} ${input.message.method}`;
}

function see(
  input: SipInput | Tick,
  effects: SipEffect[],
  { binding: { callId, legId, tenant }, flow }: SipLeg,
): Sighting[] {
  const leg = { callId, legId, tenant, protocol: "sip", peer: formatAddress(flow) } as const;
  return [
    ...(input.kind === "received" && input.text ? [{ ...leg, isSent: false, data: input.text }] : []),
    ...effects.flatMap((effect) => (effect.kind === "sip" ? { ...leg, isSent: true, data: effect.text } : [])),
  ];
}

export function sipProtocol(
  edge: Edge,
  { t1Ms, sessionSeconds, secrets, ...locals }: SipSettings,
  wire: Wire<SipInput, SipEffect>,
): Protocol<SipLeg, SipInput, SipEffect> {
  const resolve = targetResolver(() => edge.directory(), locals);
  const machine = sipLegMachine({
    ...{ t1Ms, t2Ms: 8 * t1Ms, sessionSeconds, resolve },
    loginOf: (account) => secrets && loginAt(sipLinkOf(edge.directory(), account), account.tenant, secrets),
  });
  return { name: "sip", machine: sighted(machine, see), describe, wire };
}
