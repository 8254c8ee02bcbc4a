/** Where a number leads within one tenant, and how numbers change on their way in and out. */
import { extensionOf, type Directory } from "./directory.ts";
import type { Extension, Link, Rewrites, Tenant } from "./model.ts";
import type { Party } from "../../protocols/leg/messages.ts";
import {
  applyRewrite,
  bySpecificity,
  compare,
  isLiteral,
  isOpen,
  isWellFormed,
  matches,
  rewrite,
  type Rewrite,
} from "../../protocols/numbering/pattern.ts";

export type Target =
  | { kind: "extension"; extension: Extension }
  | { kind: "link"; link: Link }
  | { kind: "trunk"; link: Link; rewrite: Rewrites };

export type Analysis =
  /** `open`: more digits could follow, and would lead to the same place. */
  { kind: "routed"; number: string; target: Target; open: boolean } | { kind: "incomplete" | "unallocated" };

type Route = { pattern: string } & ({ link: Link } | { trunk: Tenant["trunks"][number] } | { inward: Rewrite });

interface Plan {
  /** The most specific first. */
  routes: Route[];
  /** What the extensions' numbers start with. */
  prefixes: Set<string>;
}

const plans = new WeakMap<Tenant, Plan>();

function planOf(tenant: Tenant): Plan {
  let plan = plans.get(tenant);
  if (!plan) {
    const routes: Route[] = [
      ...tenant.inward.map((inward) => ({ pattern: inward.from, inward })),
      ...tenant.links.flatMap((link) => link.numbers.map((pattern) => ({ pattern, link }))),
      ...tenant.trunks.flatMap((trunk) => trunk.numbers.map((pattern) => ({ pattern, trunk }))),
    ];
    const prefixes = new Set(
      tenant.extensions.flatMap(({ number }) => Array.from(number, (_, length) => number.slice(0, length))),
    );
    plans.set(tenant, (plan = { routes: routes.sort((a, b) => bySpecificity(a.pattern, b.pattern)), prefixes }));
  }
  return plan;
}

/** `complete`: no more digits will come. An extension beats any pattern. */
export function analyse(
  directory: Directory,
  tenant: Tenant,
  number: string,
  complete: boolean,
  followsInward = true,
): Analysis {
  const { prefixes, routes: all } = planOf(tenant);
  const routes = followsInward ? all : all.filter((route) => !("inward" in route));
  const couldGrow = prefixes.has(number) || routes.some(({ pattern }) => compare(pattern, number) === "prefix");
  if (couldGrow && !complete) return { kind: "incomplete" };
  const extension = extensionOf(tenant, number);
  if (extension) return { kind: "routed", number, target: { kind: "extension", extension }, open: false };
  const route = routes.find(({ pattern }) => matches(pattern, number));
  if (!route) return { kind: couldGrow ? "incomplete" : "unallocated" };
  const open = !complete && isOpen(route.pattern);
  if ("inward" in route)
    return open ? { kind: "incomplete" } : analyse(directory, tenant, applyRewrite(route.inward, number), true, false);
  if ("link" in route) return { kind: "routed", number, target: { kind: "link", link: route.link }, open };
  const link = directory.trunk(route.trunk.name);
  return link
    ? { kind: "routed", number, target: { kind: "trunk", link, rewrite: route.trunk.rewrite }, open }
    : { kind: "unallocated" };
}

export const holderOf = (target: Target): Extension | Link =>
  target.kind === "extension" ? target.extension : target.link;

/** What a link has dialled, in the tenant's own terms. `undefined` while a rule waits for more digits. */
export function numberFrom(link: Link | undefined, dialled: string, complete: boolean): string | undefined {
  const rules = link?.rewrite.incoming.called ?? [];
  return !complete && rules.some(({ from }) => compare(from, dialled) === "prefix")
    ? undefined
    : rewrite(rules, dialled);
}

/** A number outside the link's own passes as unverified. */
export function partyFrom(link: Link, party: Party): Party {
  const number = party.number && rewrite(link.rewrite.incoming.calling, party.number);
  const isOwn = number !== undefined && link.numbers.some((pattern) => matches(pattern, number));
  return { ...party, number, verified: (party.verified && isOwn) ?? undefined };
}

/**
 * Toward a public network, a line goes by its direct inward number, if it has one. On a shared trunk a tenant may show
 * only its own numbers, or that of a party in a public network: any other becomes the tenant's first.
 */
export function partyToward(
  tenant: Tenant,
  target: Exclude<Target, { kind: "extension" }>,
  party: Party,
  isPublicParty = false,
): Party {
  if (party.number === undefined) return party;
  const trunk = target.kind === "trunk" ? target.link.name : undefined;
  const inward = target.link.public ? tenant.inward.filter((entry) => entry.trunk === trunk) : [];
  const outward = inward.map(({ from, to }) => ({ from: to, to: from })).filter(isWellFormed);
  const own = rewrite(target.kind === "trunk" ? target.rewrite.calling : [], rewrite(outward, party.number));
  const mayShow = trunk === undefined || isPublicParty || inward.some(({ from }) => matches(from, own));
  const shown = mayShow ? own : inward.find(({ from }) => isLiteral(from))?.from;
  return { ...party, number: shown && rewrite(target.link.rewrite.outgoing.calling, shown) };
}

export function numberToward(target: Exclude<Target, { kind: "extension" }>, number: string): string {
  return rewrite(
    target.link.rewrite.outgoing.called,
    rewrite(target.kind === "trunk" ? target.rewrite.called : [], number),
  );
}
