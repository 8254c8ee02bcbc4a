/** A call to an emergency number. It meets no feature, barring or limit on its way out. */
import { siteOf } from "../../../lib/platform/directory/caller-id.ts";
import { countryOf } from "../../../lib/platform/directory/country.ts";
import {
  emergencyRoute,
  isEmergency,
  isOfficial,
  mayBeEmergency,
  startsLongerNumber,
} from "../../../lib/platform/directory/emergency.ts";
import type { Site } from "../../../lib/platform/directory/model.ts";
import type { CallerLocation } from "../../../lib/protocols/leg/messages.ts";
import { describeOrigin, originFor } from "./legs.ts";
import { offerToLink } from "./offer.ts";
import { callerIdentity } from "./parties.ts";
import type { Turn } from "./turn.ts";

/** Far less than T302, and enough for the next digit of somebody who is dialling 1120. */
const NEXT_DIGIT_MS = 3000;

/** It is an emergency call, or will be once its caller has answered, or may be once its caller has dialled. */
export function isUrgent({ call, tenant, originLink }: Turn): boolean {
  if (call.emergency) return true;
  if (call.ringsFirst) return isEmergency(tenant, call.dialled);
  return call.phase === "collecting" && !call.payer && mayBeEmergency(tenant, originLink, call.dialled, call.complete);
}

/** True if digits that are coming one by one could still be meant for a longer number. */
export function awaitsNextDigit(turn: Turn, number: string): boolean {
  const { call, tenant } = turn;
  if (call.complete || !tenant || !startsLongerNumber(tenant, number)) return false;
  call.digitsUntilMs = turn.nowMs + NEXT_DIGIT_MS;
  return true;
}

function locationOf({ call, tenant }: Turn, site: Site | undefined): CallerLocation | undefined {
  const address = site?.address;
  return call.location ?? (tenant && address ? { kind: "site", address, country: countryOf(tenant) } : undefined);
}

export function callEmergency(turn: Turn, number: string): void {
  const { call, tenant, options } = turn;
  const route = tenant && emergencyRoute(options.directory(), tenant, number);
  // Somebody in a public network who is put through is at no site of ours.
  const site = tenant && !turn.originLink?.public ? siteOf(tenant, turn.holderOf(call.origin)) : undefined;
  call.emergency = { callbackNumber: "", site: site?.name ?? "", address: site?.address ?? "" };
  call.target = number;
  call.complete = true;
  if (call.overQuota ?? !call.counted) call.owesQuota = true;
  call.overQuota = call.overlaps = call.via = call.divertedTo = call.wishes = undefined;
  turn.count("emergency", `${describeOrigin(call.origin)} calls the emergency number ${number}`);
  if (!tenant || !route) {
    turn.refuse("noRouteToDestination", `there is no public link for the emergency number ${number}`);
    return;
  }
  call.reached = originFor(call, route.target);
  call.destination = describeOrigin(call.reached);
  call.emergency.callbackNumber = callerIdentity(turn).number ?? "";
  turn.note(`${number} is routed to ${call.destination}`);
  if (route.target.link.public || isOfficial(tenant, route.called))
    turn.effects.push({ kind: "expectCallback", callId: call.id, tenant: call.tenant });
  offerToLink(turn, route.target, number, {
    called: route.called,
    isEmergency: true,
    location: locationOf(turn, site),
  });
}
