/** Which legs a call has, and the parts of its state that a diversion or a transfer may have to put back. */
import type { Target } from "../../../lib/platform/directory/dial-plan.ts";
import type { Directory } from "../../../lib/platform/directory/directory.ts";
import type { Tenant } from "../../../lib/platform/directory/model.ts";
import type { CommandEnvelope, LegCommand, Origin } from "../../../lib/protocols/leg/messages.ts";
import type { Call, Leg } from "./state.ts";

type Beginning = Pick<Call, "tenant" | "origin" | "traits" | "calling" | "dialled" | "complete"> & Partial<Call>;

export function newCall(id: string, caller: Leg, startedMs: number, details: Beginning): Call {
  return {
    ...{ id, phase: "admitting", target: "", forwardedBy: [], caller, callees: [], legsMade: 1, said: {}, round: 0 },
    ...{ endpoints: {}, mediaRevision: 0, quality: [], lines: {}, startedMs, ...details },
  };
}

/** `undefined` once it has been removed, even if there is a new tenant of its name. */
export function tenantOf({ tenant: name, tenantCreatedMs }: Call, directory: Directory): Tenant | undefined {
  const tenant = directory.tenant(name);
  return tenant?.createdMs === tenantCreatedMs ? tenant : undefined;
}

/** The leg of a user who has transferred the call stays until the new callee answers. */
export function legsOf({ phase, caller, callees, referral }: Call): Leg[] {
  if (phase === "ending") return [];
  return referral?.transferor ? [caller, ...callees, referral.transferor] : [caller, ...callees];
}

/** The callees of this attempt, without those that a diversion has retained. */
export const currentCallees = ({ callees }: Pick<Call, "callees">): Leg[] =>
  callees.filter(({ isRetained }) => !isRetained);

/** In an answered call. An echo test has none. */
export const otherLeg = ({ caller, callees }: Call, leg: Leg): Leg | undefined =>
  leg === caller ? callees[0] : caller;

export const originOf = (call: Call, leg: Leg): Origin | undefined =>
  leg.shared?.origin ?? (leg === call.caller ? call.origin : call.reached);

export function originFor({ tenant }: Call, target: Target): Origin {
  if (target.kind === "extension") return { kind: "extension", tenant, number: target.extension.number };
  return target.kind === "link"
    ? { kind: "link", tenant, link: target.link.name }
    : { kind: "trunk", trunk: target.link.name };
}

/** Such as "link plant". */
export const describeOrigin = (origin: Origin): string => `${origin.kind} ${nameOfOrigin(origin)}`;

export function nameOfOrigin(origin: Origin): string {
  return origin.kind === "extension" ? origin.number : origin.kind === "link" ? origin.link : origin.trunk;
}

/** What says where the call is going. */
export const ATTEMPT = [
  ...(["target", "reached", "destination", "forwardedBy", "diversion", "notice", "payer", "ringUntilMs"] as const),
  ...(["via", "isWaiting", "emergency"] as const),
];
/** With that, all that a transfer to a number changes. */
export const SIDES = [
  ...ATTEMPT,
  ...([
    "origin",
    "calling",
    "connected",
    "traits",
    "said",
    "dialled",
    "carried",
    "hopsLeft",
    "transfers",
    "wishes",
  ] as const),
];

export type Saved = Partial<Pick<Call, (typeof SIDES)[number]>>;

export const save = (call: Call, keys: readonly (keyof Saved)[]): Saved =>
  Object.fromEntries(keys.map((key) => [key, call[key]]));

/** What was absent is absent again. */
export function restore(call: Call, keys: readonly (keyof Saved)[], saved: Saved): void {
  Object.assign(call, Object.fromEntries(keys.map((key) => [key, saved[key]])));
  call.noReply = call.untold = call.asking = call.failure = call.announced = undefined;
}

export function uncounted(
  callId: string,
  { id, owner }: Pick<Leg, "id" | "owner">,
  command: LegCommand,
): CommandEnvelope {
  return { kind: "command", callId, legId: id, owner, sequence: 0, command };
}
