/** Where a number leads within one tenant, and how numbers change on their way in and out. */
import { extensionOf, type Directory } from "./directory.ts";
import type { Extension, Link, Rewrites, Tenant } from "./model.ts";
import { perTenant } from "./per-tenant.ts";
import type { Party } from "../../protocols/leg/messages.ts";
import {
  applyRewrite,
  bySpecificity,
  compare,
  isOpen,
  matches,
  rewrite,
  type Rewrite,
} from "../../protocols/numbering/pattern.ts";

export type Target =
  | { kind: "extension"; extension: Extension }
  | { kind: "link"; link: Link }
  | { kind: "trunk"; link: Link; rewrite: Rewrites };

export type Outbound = Exclude<Target, { kind: "extension" }>;

export type Analysis =
  /** `open`: more digits could follow, and would lead to the same place. */
  { kind: "routed"; number: string; target: Target; open: boolean } | { kind: "incomplete" | "unallocated" };

/** A way out of the tenant. */
export type Way = { link: Link } | { trunk: Tenant["trunks"][number] };

type Route = { pattern: string } & (Way | { inward: Rewrite });

interface Plan {
  /** The most specific first. */
  routes: Route[];
  /** What the extensions' numbers start with. */
  prefixes: Set<string>;
}

export const planOf = perTenant((tenant): Plan => {
  const routes: Route[] = [
    ...tenant.inward.map((inward) => ({ pattern: inward.from, inward })),
    ...tenant.links.flatMap((link) => link.numbers.map((pattern) => ({ pattern, link }))),
    ...tenant.trunks.flatMap((trunk) => trunk.numbers.map((pattern) => ({ pattern, trunk }))),
  ];
  const prefixes = new Set(
    tenant.extensions.flatMap(({ number }) => Array.from(number, (_, length) => number.slice(0, length))),
  );
  return { routes: routes.sort((a, b) => bySpecificity(a.pattern, b.pattern)), prefixes };
});

/** `undefined` for a shared trunk that the operator no longer has. */
export function targetOf(directory: Directory, way: Way): Outbound | undefined {
  if ("link" in way) return { kind: "link", link: way.link };
  const link = directory.trunk(way.trunk.name);
  return link && { kind: "trunk", link, rewrite: way.trunk.rewrite };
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
  const target = targetOf(directory, route);
  return target ? { kind: "routed", number, target, open } : { kind: "unallocated" };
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

export function numberToward(target: Outbound, number: string): string {
  return rewrite(
    target.link.rewrite.outgoing.called,
    rewrite(target.kind === "trunk" ? target.rewrite.called : [], number),
  );
}
