/** The number by which a public network knows one of a tenant's lines, and where that line is. */
import { parsePhoneNumberFromString } from "libphonenumber-js/max";
import { isNumber, type Party } from "../../protocols/leg/messages.ts";
import {
  applyRewrite,
  coveredBy,
  isLiteral,
  isOpen,
  isWellFormed,
  matches,
  rewrite,
  type Rewrite,
} from "../../protocols/numbering/pattern.ts";
import { countryOf } from "./country.ts";
import type { Outbound } from "./dial-plan.ts";
import { extensionOf } from "./directory.ts";
import { grantOf } from "./grant.ts";
import type { Extension, Inward, Link, Site, Tenant } from "./model.ts";
import { perTenant } from "./per-tenant.ts";

/** What is known of where a party's number comes from. */
export interface Provenance {
  /** The party's extension, or the link that it came by. */
  holder?: Extension | Link;
  isFromSharedTrunk?: boolean;
  /** It is the caller, and so gets a number even if it gave none. */
  isCaller?: boolean;
  isEmergency?: boolean;
}

/** The DIDs of one shared trunk, or of the tenant's own links. */
interface Dids {
  has: (number: string) => boolean;
  /** From a line's number to its DID. */
  ofLines: Rewrite[];
  first: string | undefined;
}

const MIN_PUBLIC_DIGITS = 7;
const NO_DIDS: Dids = { has: () => false, ofLines: [], first: undefined };

function didsAmong(tenant: Tenant, inward: readonly Inward[]): Dids {
  const ofLines = inward.map(({ from, to }) => ({ from: to, to: from })).filter(isWellFormed);
  const range = inward.find(({ from }) => !isOpen(from));
  const rule = ofLines.find(({ to }) => to === range?.from);
  const line = rule && tenant.extensions.find(({ number }) => matches(rule.from, number));
  // Of a range, a number that somebody answers.
  const inRange = line ? applyRewrite(rule, line.number) : range?.from.replaceAll("x", "0");
  const numbers = inward.map(({ from }) => from);
  return { has: coveredBy(numbers), ofLines, first: numbers.find(isLiteral) ?? inRange };
}

const didsOf = perTenant((tenant): ReadonlyMap<string | undefined, Dids> => {
  const trunks = new Set(tenant.inward.map(({ trunk }) => trunk));
  const on = (trunk: string | undefined): Inward[] => tenant.inward.filter((entry) => entry.trunk === trunk);
  return new Map([...trunks].map((trunk) => [trunk, didsAmong(tenant, on(trunk))]));
});

/** Whether the operator has given the tenant a number, so that it may be shown on a shared trunk. */
export const isGivenTo = perTenant((tenant) => {
  const { inward, callerIds } = grantOf(tenant);
  return coveredBy([...inward.map(({ pattern }) => pattern), ...callerIds]);
});

const namedSite = ({ sites }: Tenant, holder: Extension | Link | undefined): Site | undefined =>
  sites?.find(({ name }) => name === holder?.site);

/** A line that names none is at the first. */
export const siteOf = (tenant: Tenant, holder: Extension | Link | undefined): Site | undefined =>
  namedSite(tenant, holder) ?? tenant.sites?.[0];

/** An exchange or a terminal may give its public number itself. */
function looksPublic(tenant: Tenant, number: string): boolean {
  const country = countryOf(tenant);
  if (number.replace("+", "").length < MIN_PUBLIC_DIGITS) return false;
  return !country || parsePhoneNumberFromString(number, country)?.isPossible() === true;
}

/** The line's DID, or what a rewrite rule makes a public number of. */
function ownNumberOf(tenant: Tenant, target: Outbound, dids: Dids, number: string): string | undefined {
  const rule = dids.ofLines.find(({ from }) => matches(from, number));
  const own = rewrite(
    target.kind === "trunk" ? target.rewrite.calling : [],
    rule ? applyRewrite(rule, number) : number,
  );
  const { calling } = target.link.rewrite.outgoing;
  const isMeant = calling.some(({ from }) => !isOpen(from) && matches(from, own));
  return dids.has(own) || isMeant || looksPublic(tenant, rewrite(calling, own)) ? own : undefined;
}

function shownNumberOf(
  tenant: Tenant,
  target: Outbound,
  number: string | undefined,
  from: Provenance,
): string | undefined {
  const { link } = target;
  const { holder = number === undefined ? undefined : extensionOf(tenant, number) } = from;
  const isShared = target.kind === "trunk";
  const dids = didsOf(tenant).get(isShared ? link.name : undefined) ?? NO_DIDS;
  const own = number ? ownNumberOf(tenant, target, dids, number) : undefined;
  const chosen = holder && "callerId" in holder ? holder.callerId : undefined;
  const account = link.protocol === "sip" && !isShared ? link.login?.user : undefined;
  return [
    // A call back from the emergency services should reach the person, and not the switchboard.
    ...(from.isEmergency ? [own, chosen] : [chosen, own]),
    namedSite(tenant, holder)?.callerId,
    tenant.callerId,
    dids.first,
    siteOf(tenant, holder)?.callerId,
    ...[...didsOf(tenant).values()].map(({ first }) => first),
    account && isNumber(account) && looksPublic(tenant, account) ? account : undefined,
  ].find((candidate) => candidate !== undefined && (!isShared || isGivenTo(tenant)(candidate)));
}

/**
 * A public network is never shown an internal number. A caller from a public network keeps its own, but on a shared
 * trunk only if it came in on one: what a tenant's own link says of its callers is the tenant's word.
 */
export function partyToward(tenant: Tenant, target: Outbound, party: Party, from: Provenance = {}): Party {
  const { link } = target;
  const { number } = party;
  const asItLeaves = (shown: string | undefined): string | undefined =>
    shown && rewrite(link.rewrite.outgoing.calling, shown);
  const isForeign = from.holder !== undefined && "public" in from.holder && from.holder.public;
  if (!link.public) return { ...party, number: asItLeaves(number) };
  if (!number && !from.isEmergency && (isForeign || !from.isCaller)) return party;
  if (number && isForeign && (target.kind === "link" || from.isFromSharedTrunk)) {
    // The tenant's rules may put one of its own numbers in the caller's place, and no other.
    const replaced = rewrite(target.kind === "trunk" ? target.rewrite.calling : [], number);
    return { ...party, number: asItLeaves(isGivenTo(tenant)(replaced) ? replaced : number) };
  }
  return { ...party, number: asItLeaves(shownNumberOf(tenant, target, number, from)) };
}
