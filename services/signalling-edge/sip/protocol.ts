import { sipLegMachine } from "../../../lib/protocols/sip/leg/machine.ts";
import type { SipEffect, SipInput, SipLeg } from "../../../lib/protocols/sip/leg/state.ts";
import { isRequest } from "../../../lib/protocols/sip/message.ts";
import type { Edge, Protocol, Wire } from "../edge.ts";
import { targetResolver } from "./targets.ts";

export interface SipSettings {
  /** This edge's advertised address. */
  local: string;
  t1Ms: number;
  sessionSeconds: number;
}

function describe(input: SipInput): string {
  if (input.kind !== "received") return input.kind;
  return isRequest(input.message) ? input.message.method : `${input.message.status} ${input.message.method}`;
}

export function sipProtocol(
  edge: Edge,
  { local, t1Ms, sessionSeconds }: SipSettings,
  wire: Wire<SipInput, SipEffect>,
): Protocol<SipLeg, SipInput, SipEffect> {
  const resolve = targetResolver(() => edge.directory(), local);
  return { name: "sip", machine: sipLegMachine({ t1Ms, t2Ms: 8 * t1Ms, sessionSeconds, resolve }), describe, wire };
}
