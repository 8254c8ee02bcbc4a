/** Who each end of a call is, as the other end may know it. */
import { extensionOf } from "../../../lib/platform/directory/directory.ts";
import type { Tenant } from "../../../lib/platform/directory/model.ts";
import type { Party } from "../../../lib/protocols/leg/messages.ts";
import { analyse, partyFrom, partyToward, type Target } from "../dial-plan.ts";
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

/** Looked up each time: digits may have come meanwhile, and the directory may have changed. */
export function targetOf({ tenant, call, options }: Turn): Target | undefined {
  const analysis = tenant && analyse(options.directory(), tenant, call.target, true, false);
  return analysis?.kind === "routed" ? analysis.target : undefined;
}

export function callerIdentity(turn: Turn): Party {
  const { tenant, call } = turn;
  const target = targetOf(turn);
  return tenant && target && target.kind !== "extension"
    ? partyToward(tenant, target, call.calling, turn.originLink?.public)
    : call.calling;
}

/** Also says whether the call has gone out to a public network. */
export function calleeIdentity(turn: Turn, reported: Party = {}): { party: Party; toPublic?: boolean } {
  const { tenant, originLink, call } = turn;
  const target = targetOf(turn);
  const link = target?.kind === "extension" ? undefined : target?.link;
  const party = link ? partyFrom(link, reported) : extensionParty(tenant, call.target, reported);
  // Some protocols can show a name only beside a number. The one that was dialled gives nothing away.
  if (party.name !== undefined && !party.nameRestricted && !party.restricted)
    party.number ??= call.forwardedBy[0] ?? call.target;
  if (!tenant || !originLink) return { party, toPublic: link?.public };
  const back: Target =
    call.origin.kind === "trunk"
      ? { kind: "trunk", link: originLink, rewrite: { called: [], calling: [] } }
      : { kind: "link", link: originLink };
  return { party: partyToward(tenant, back, party, link?.public), toPublic: link?.public };
}
