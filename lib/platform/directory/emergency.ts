/** Which numbers are emergency numbers, and where they go. They are looked at before the dial plan, so nothing in it can shadow them. */
import { compare, isOpen, matches, rewrite } from "../../protocols/numbering/pattern.ts";
import { countryOf, nationalEmergencyNumbers } from "./country.ts";
import { numberFrom, numberToward, planOf, targetOf, type Outbound, type Way } from "./dial-plan.ts";
import { extensionOf, type Directory } from "./directory.ts";
import { isPacketLink } from "./packet.ts";
import type { Extension, Link, Tenant } from "./model.ts";
import { perTenant } from "./per-tenant.ts";

export interface EmergencyRoute {
  target: Outbound;
  /** The number as it leaves. */
  called: string;
}

interface Entry {
  /** Without an outside line's prefix. */
  number: string;
  /** Best first. */
  ways: Way[];
  /** The file lists the number and gives it this way, so the way's rewriting is meant for it too. */
  meant?: Way;
}

/** With no country to say so, these are still nobody's extension. */
const WORLDWIDE = ["112", "911"];

export const emergencyNumbersOf = (tenant: Tenant): readonly string[] =>
  tenant.emergency ?? nationalEmergencyNumbers(countryOf(tenant));

/** It reaches the emergency services, and is not just the tenant's own, such as that of its security desk. */
export const isOfficial = (tenant: Tenant, number: string): boolean =>
  WORLDWIDE.includes(number) || nationalEmergencyNumbers(countryOf(tenant)).includes(number);

const isPublic = (way: Way): boolean => "trunk" in way || way.link.public;

/** Those that the dial plan sends calls to come first. A shared trunk that only delivers numbers is the last resort. */
function publicWaysOf({ links, trunks, inward }: Tenant): Way[] {
  const own = links.filter((link) => link.public && !isPacketLink(link));
  const delivering = [...new Set(inward.flatMap(({ trunk }) => trunk ?? []))];
  return [
    ...own.filter(({ numbers }) => numbers.length > 0).map((link) => ({ link })),
    ...trunks.map((trunk) => ({ trunk })),
    ...own.map((link) => ({ link })),
    ...delivering.map((name) => ({ trunk: { name, numbers: [], rewrite: { called: [], calling: [] } } })),
  ];
}

function entryFor(tenant: Tenant, number: string, publicWays: readonly Way[]): Entry | undefined {
  const isListed = tenant.emergency !== undefined;
  const routes = planOf(tenant).routes.flatMap((route) =>
    "inward" in route || !matches(route.pattern, number) ? [] : route,
  );
  // A private exchange with a carrier of its own gets them if the file says so in as many digits.
  const named = isListed ? routes.filter(({ pattern }) => pattern === number) : [];
  const isNational = isOfficial(tenant, number);
  const ways = [...(isNational ? [...named, ...routes.filter(isPublic)] : routes), ...publicWays, ...routes];
  const [best] = ways;
  if (extensionOf(tenant, number) && (!best || (!isNational && routes.length === 0))) return undefined;
  return { number, ways, meant: best && "pattern" in best && (isListed || !isPublic(best)) ? best : undefined };
}

function isInternal(tenant: Tenant, number: string): boolean {
  const route = planOf(tenant).routes.find(({ pattern }) => matches(pattern, number));
  return extensionOf(tenant, number) !== undefined || (route !== undefined && ("inward" in route || !isPublic(route)));
}

/** By what is dialled. People dial an outside line's digit first out of habit, and that must work too. */
const entriesOf = perTenant((tenant): ReadonlyMap<string, Entry> => {
  const publicWays = publicWaysOf(tenant);
  const entries = emergencyNumbersOf(tenant).flatMap((number) => entryFor(tenant, number, publicWays) ?? []);
  const outsideLines = planOf(tenant).routes.flatMap((route) =>
    /^\d\.$/.test(route.pattern) && !("inward" in route) && isPublic(route) ? route.pattern.charAt(0) : [],
  );
  const prefixed = outsideLines
    .flatMap((digit) => entries.map((entry) => [digit + entry.number, entry] as const))
    .filter(([dialled]) => !isInternal(tenant, dialled));
  return new Map([...prefixed, ...entries.map((entry) => [entry.number, entry] as const)]);
});

export const isEmergency = (tenant: Tenant | undefined, number: string | undefined): boolean =>
  tenant !== undefined && number !== undefined && entriesOf(tenant).has(number);

/** Every line may, whatever it is barred from. A caller from a public network may not go out again. */
export const mayCallEmergency = (
  tenant: Tenant | undefined,
  holder: Extension | Link | undefined,
  number: string | undefined,
): boolean => !(holder && "public" in holder && holder.public) && isEmergency(tenant, number);

/** `undefined` if the number is no emergency number, or the tenant has no link that could take it. */
export function emergencyRoute(directory: Directory, tenant: Tenant, dialled: string): EmergencyRoute | undefined {
  const { number = "", ways = [], meant } = entriesOf(tenant).get(dialled) ?? {};
  for (const way of ways) {
    const target = targetOf(directory, way);
    if (!target) continue;
    if (way === meant) return { target, called: numberToward(target, number) };
    // A rule for numbers of any length, such as one that adds a country code, would spoil it.
    const steps = [target.kind === "trunk" ? target.rewrite.called : [], target.link.rewrite.outgoing.called];
    const exact = steps.map((rules) => rules.filter(({ from }) => !isOpen(from)));
    return { target, called: exact.reduce((called, rules) => rewrite(rules, called), number) };
  }
  return undefined;
}

/** What a caller has dialled, in the tenant's terms. A link's rewriting cannot turn an emergency number into another. */
export function numberDialled(
  tenant: Tenant | undefined,
  link: Link | undefined,
  dialled: string,
  complete: boolean,
): string | undefined {
  return mayCallEmergency(tenant, link, dialled) ? dialled : numberFrom(link, dialled, complete);
}

/** Whether what a caller has dialled is an emergency number, or could still become one. */
export function mayBeEmergency(
  tenant: Tenant | undefined,
  link: Link | undefined,
  dialled: string,
  complete: boolean,
): boolean {
  if (!tenant || link?.public || entriesOf(tenant).size === 0) return false;
  const number = numberDialled(tenant, link, dialled, complete);
  if (complete) return isEmergency(tenant, number);
  return (
    number === undefined ||
    [...entriesOf(tenant).keys()].some((own) => own.startsWith(number) || own.startsWith(dialled))
  );
}

/** Whether these digits could also be the start of a longer number, as 112 is of an extension 1120. */
export function startsLongerNumber(tenant: Tenant, number: string): boolean {
  const { routes, prefixes } = planOf(tenant);
  const goesOn = (pattern: string): boolean =>
    compare(pattern, number) === "prefix" || (isOpen(pattern) && /^\d/.test(pattern) && matches(pattern, number));
  return prefixes.has(number) || routes.some(({ pattern }) => goesOn(pattern));
}
