/** Who each end of a call is, as the other end may know it. */
import { partyToward, type Provenance } from "../../../lib/platform/directory/caller-id.ts";
import { numberToward, partyFrom, type Outbound } from "../../../lib/platform/directory/dial-plan.ts";
import { extensionOf } from "../../../lib/platform/directory/directory.ts";
import { isIsdn, type Tenant } from "../../../lib/platform/directory/model.ts";
import type { Origin, Party } from "../../../lib/protocols/leg/messages.ts";
import type { Diversion, FarEnd, Redirection } from "../../../lib/protocols/leg/services.ts";
import type { Call, Leg } from "./state.ts";
import type { Turn } from "./turn.ts";

/** A phone may ask for privacy, but who it is comes from the directory. */
export function extensionParty(
  tenant: Tenant | undefined,
  number: string,
  { restricted, nameRestricted }: Party = {},
): Party {
  return { number, name: tenant && extensionOf(tenant, number)?.name, verified: true, restricted, nameRestricted };
}

/** A name that comes later keeps the number, and is hidden if that is. */
export function withName(party: Party, { name, nameRestricted }: Party): Party {
  return { ...party, name, nameRestricted: nameRestricted ?? party.restricted };
}

/** Leaves out what is restricted, for where nothing could say that it is. */
export function concealed(party: Party): Party {
  if (party.restricted) return { restricted: true, nameRestricted: true };
  return party.nameRestricted ? { ...party, name: undefined } : party;
}

export const partyOf = (call: Call, leg: Leg): Party =>
  leg === call.caller ? call.calling : { ...call.connected, number: call.connected?.number ?? call.target };

function wayTo(turn: Turn, origin: Origin | undefined): Outbound | undefined {
  const link = turn.linkOf(origin);
  if (!link || origin?.kind !== "trunk") return link && { kind: "link", link };
  const rewrite = turn.tenant?.trunks.find(({ name }) => name === link.name)?.rewrite ?? { called: [], calling: [] };
  return { kind: "trunk", link, rewrite };
}

/** A party in the terms of the link, if any, that `origin` names. */
export function toward(turn: Turn, origin: Origin | undefined, party: Party, from?: Provenance): Party {
  const [{ tenant }, way] = [turn, wayTo(turn, origin)];
  return tenant && way ? partyToward(tenant, way, party, from) : party;
}

const provenanceOf = (turn: Turn, origin: Origin | undefined): Provenance => ({
  holder: origin && turn.holderOf(origin),
  isFromSharedTrunk: origin?.kind === "trunk",
});

/** The same for a number that is to be called. */
export function numberFor(turn: Turn, origin: Origin | undefined, number: string): string {
  const way = wayTo(turn, origin);
  return way ? numberToward(way, number) : number;
}

export function diversionToward(turn: Turn, origin: Origin | undefined, diversion: Diversion): Diversion {
  const shown = (party: Party): Party => concealed(toward(turn, origin, party));
  return { ...diversion, last: shown(diversion.last), first: diversion.first && shown(diversion.first) };
}

export function farEndOf(turn: Turn, origin: Origin | undefined): FarEnd {
  const link = turn.linkOf(origin);
  if (!link || !isIsdn(link)) return { protocol: link?.protocol ?? "sip", isUser: !link };
  const isUser = link.protocol !== "qsig" && link.side === "network" && link.referencePoint !== "t" && !link.vpn;
  return { protocol: link.vpn ? "qsig" : link.protocol, isUser };
}

/** The emergency services know who calls, whatever the caller has asked for. */
export function callerIdentity(turn: Turn, to = turn.call.reached): Party {
  const { origin, calling, emergency } = turn.call;
  const from = { ...provenanceOf(turn, origin), isCaller: true, isEmergency: emergency !== undefined };
  const party = toward(turn, to, calling, from);
  return emergency ? { ...party, restricted: undefined, nameRestricted: undefined } : party;
}

/** What the callee has said of itself, in the tenant's terms. */
export function calleeParty(turn: Turn, reported: Party = {}): Party {
  const link = turn.linkOf(turn.call.reached);
  return link ? partyFrom(link, reported) : extensionParty(turn.tenant, turn.call.target, reported);
}

/** Also says whether the call has gone out to a public network. A diverting user may have kept the callee from the caller. */
export function calleeIdentity(turn: Turn, own = turn.call.connected ?? {}): { party: Party; toPublic?: boolean } {
  const { call } = turn;
  const toPublic = turn.linkOf(call.reached)?.public;
  const party = (call.notice ?? "withNumber") === "withNumber" ? { ...own } : concealed({ restricted: true });
  // Some protocols can show a name only beside a number. The one that was dialled gives nothing away.
  if (party.name !== undefined && !party.nameRestricted && !party.restricted)
    party.number ??= call.forwardedBy[0] ?? call.target;
  return { party: toward(turn, call.origin, party, provenanceOf(turn, call.reached)), toPublic };
}

/**
 * EN 300 207-1, 9.2.3.1: whether the callee of a diverted call may be shown. That is known once it has said so, or
 * has answered without asking for privacy.
 */
export function redirectionOf(turn: Turn, said: Redirection | undefined, connected?: Party): Redirection | undefined {
  const { call } = turn;
  const { notice } = call;
  if (said?.restricted) call.isRedirectionRestricted = true;
  if ((!notice && !call.diversion) || (!said && !connected)) return undefined;
  const own = connected ?? calleeParty(turn, said);
  const given = said?.number && calleeParty(turn, said).number;
  const number = call.divertedTo === "" ? (given ?? "") : (call.divertedTo ?? given ?? call.target);
  const restricted = call.isRedirectionRestricted === true || own.restricted;
  return { ...concealed(calleeIdentity(turn, { ...own, number, restricted }).party), notice };
}
