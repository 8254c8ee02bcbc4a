/** Lamps on SIP phones: the notifier machine, with what it needs from the directory and the sockets. */
import { every } from "../../../lib/platform/clock.ts";
import { analyse } from "../../../lib/platform/directory/dial-plan.ts";
import { extensionOf, type Directory } from "../../../lib/platform/directory/directory.ts";
import { isSharedLine } from "../../../lib/platform/directory/groups.ts";
import { keepsLineStates } from "../../../lib/platform/directory/model.ts";
import { notifierMachine } from "../../../lib/protocols/sip/events/machine.ts";
import { NOTIFIER } from "../../../lib/protocols/sip/events/state.ts";
import type { Notifier, NotifierEffect, NotifierInput } from "../../../lib/protocols/sip/events/state.ts";
import type { SipEffect, SipInput } from "../../../lib/protocols/sip/leg/state.ts";
import type { Edge, Owner, Protocol, Wire } from "../edge.ts";
import { credentialOf } from "./admission.ts";

const WATCH_MS = 250;

function hasLine(directory: Directory, tenantName: string, number: string): boolean {
  const tenant = directory.tenant(tenantName);
  const analysis = tenant && analyse(directory, tenant, number, true, false);
  if (analysis?.kind !== "routed") return isSharedLine(tenant, number);
  const { target } = analysis;
  if (target.kind !== "link") return target.kind === "extension";
  return keepsLineStates(target.link);
}

export function subscriptionProtocol(
  edge: Edge,
  t1Ms: number,
  wire: Wire<SipInput, SipEffect>,
): Protocol<Notifier, NotifierInput, NotifierEffect> {
  const machine = notifierMachine({
    ...{ t1Ms, t2Ms: 8 * t1Ms },
    domainOf({ tenant: name, number }) {
      const tenant = edge.directory().tenant(name);
      return tenant && extensionOf(tenant, number)?.passwordHash ? tenant.domain : undefined;
    },
    credentialOf: (subscriber) => credentialOf(edge.directory(), subscriber),
    isTenantDomain: (host) => edge.directory().tenantOfDomain(host) !== undefined,
    hasLine: (tenant, number) => hasLine(edge.directory(), tenant, number),
  });
  return {
    name: NOTIFIER,
    machine,
    describe: ({ kind }) => kind,
    wire: {
      holderOf: (effect) => (effect.kind === "sip" ? wire.holderOf(effect) : undefined),
      perform(effect, key) {
        // Dialling a phone that has gone must not hold up the extension's others. Timer F deals with a failure.
        if (effect.kind === "sip") void wire.perform(effect, key);
        return undefined;
      },
    },
  };
}

/** Ends subscriptions as soon as the directory no longer allows them, and not at their next audit. */
export function watchSubscriptions(edge: Edge, host: Owner): void {
  let seen = edge.directory();
  every(edge.clock, WATCH_MS, () => {
    const directory = edge.directory();
    for (const [key, state] of directory === seen ? [] : host.states()) {
      const tenant = key.startsWith(`${NOTIFIER}/`) ? (state as Notifier).subscriber.tenant : "";
      if (directory.tenant(tenant) !== seen.tenant(tenant)) edge.deliver(key, { kind: "audit" });
    }
    seen = directory;
  });
}
