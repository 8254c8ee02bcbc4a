/** What can be wrong with a file whose every value is right: two things that claim the same, here or in another tenant. */
import { rangeOf, rangesOverlap, type Directory } from "../../../lib/platform/directory/directory.ts";
import { accessOf, grantOf, type Access } from "../../../lib/platform/directory/grant.ts";
import { isIsdn, type Link, type OperatorDocument, type Tenant } from "../../../lib/platform/directory/model.ts";
import { isLiteral, overlap } from "../../../lib/protocols/numbering/pattern.ts";
import { emergencyProblems, emergencyWarnings } from "./emergency.ts";
import { groupProblems, pathsOf } from "./groups.ts";
import { endpointsOf, isdnWarnings } from "./isdn-link.ts";
import { p2pProblems } from "./p2p-link.ts";
import { packetProblems, packetWarnings } from "./packet-conflicts.ts";
import { fraudWarnings } from "./security.ts";
import { siteProblems, siteWarnings } from "./sites.ts";
import type { Path, Problem } from "./source.ts";

/** Every call looks through them. */
const MAX_PATTERNS = 5000;

interface Claim {
  what: string;
  by: string;
  path: Path;
}

function repeats(claims: readonly Claim[], describe: (first: Claim, second: Claim) => string): Problem[] {
  const seen = new Map<string, Claim>();
  return claims.flatMap((claim) => {
    const first = seen.get(claim.what);
    seen.set(claim.what, first ?? claim);
    return first ? { path: claim.path, text: describe(first, claim) } : [];
  });
}

/** Other links are selected by a certificate, or by the port that is called, so several may admit one address. */
const isByAddress = ({ admission, peer, certificates }: Access): boolean =>
  admission !== "p2p" && peer !== "" && !certificates;

const sharesPeers = (a: Access, b: Access): boolean =>
  a.admission === b.admission && isByAddress(a) && isByAddress(b) && rangesOverlap(rangeOf(a.peer), rangeOf(b.peer));

const sharesCertificate = (a: Access, b: Access): boolean =>
  a.admission === b.admission && !!a.certificates?.some((own) => b.certificates?.includes(own));

/** `holder` names a tenant or a shared trunk. */
type Held<Item> = Item & { holder: string };

const accessesGivenTo = (tenants: readonly Tenant[]): Held<Access>[] =>
  tenants.flatMap((tenant) => grantOf(tenant).links.map((access) => ({ ...access, holder: tenant.name })));

function linkProblems(key: string, links: readonly Link[], others: readonly Held<Access>[]): Problem[] {
  const accesses = links.map(accessOf);
  const claims = (field: string, what: (link: Link) => string): Claim[] =>
    links.map((link, i) => ({ what: what(link), by: link.name, path: [key, i, field] }));
  const admitted = (link: Link): string =>
    `${link.peer} for ${isByAddress(accessOf(link)) ? accessOf(link).admission : link.name}`;
  return [
    ...repeats(
      claims("name", ({ name }) => name),
      ({ what }) => `two links are named "${what}"`,
    ),
    ...repeats(claims("peer", admitted), (a, b) => `links "${a.by}" and "${b.by}" both admit ${a.what}`),
    ...accesses.flatMap((access, i) =>
      access.certificates && [...others, ...accesses.slice(0, i)].some((other) => sharesCertificate(access, other))
        ? { path: [key, i, "certificates"], text: "another link is admitted by this certificate already" }
        : [],
    ),
    ...accesses.flatMap((access, i) => {
      const rival = others.find((other) => sharesPeers(access, other));
      const text = `${access.peer} is admitted to another tenant or to a shared trunk already: ${rival?.holder}`;
      return rival ? { path: [key, i, "peer"], text } : [];
    }),
  ];
}

/** A gateway is admitted by its address, so it serves one tenant. */
function gatewayProblems(tenant: Tenant, others: readonly Held<Access>[]): Problem[] {
  const users = new Map<string, string>();
  return tenant.links.flatMap((link, i) => {
    if (!isIsdn(link) || !link.gateway) return [];
    const { host } = link.gateway.address;
    const path = ["links", i, "gateway"];
    const holder = others.find(({ gateway }) => gateway?.host === host)?.holder;
    if (holder) return { path, text: `${host} is another tenant's gateway already: ${holder}` };
    const endpoints = endpointsOf(link);
    const rival = endpoints.map((endpoint) => users.get(endpoint)).find(Boolean);
    for (const endpoint of endpoints) users.set(endpoint, link.name);
    return rival
      ? { path, text: `links "${rival}" and "${link.name}" use the same endpoints of the gateway ${host}` }
      : [];
  });
}

function inwardProblems(tenant: Tenant, others: readonly Tenant[], directory: Directory): Problem[] {
  const theirs = others.flatMap((other) => grantOf(other).inward.map((given) => ({ ...given, holder: other.name })));
  const exact = new Map(theirs.map((given) => [`${given.trunk} ${given.pattern}`, given]));
  const ranges = theirs.filter(({ pattern }) => !isLiteral(pattern));
  return tenant.inward.flatMap(({ trunk, from }, i) => {
    if (trunk === undefined) return [];
    if (!directory.trunk(trunk))
      return { path: ["inward", i, "trunk"], text: `the operator has no shared trunk "${trunk}"` };
    const rival =
      exact.get(`${trunk} ${from}`) ??
      (isLiteral(from) ? ranges : theirs).find((other) => other.trunk === trunk && overlap(other.pattern, from));
    const text = `another tenant has ${from}, or part of it, on trunk "${trunk}": ${rival?.holder}`;
    return rival ? { path: ["inward", i, "number"], text } : [];
  });
}

const countPatterns = ({ links, trunks }: Tenant): number =>
  [...links, ...trunks].reduce((sum, { numbers }) => sum + numbers.length, 0);

/** Others are judged by what they have been given, whether they use it or not. */
export function tenantProblems(tenant: Tenant, directory: Directory): Problem[] {
  const before = directory.tenant(tenant.name);
  const patterns = countPatterns(tenant);
  if (patterns > Math.max(MAX_PATTERNS, before ? countPatterns(before) : 0))
    return [
      { path: ["links"], text: `links and trunks have ${patterns} patterns, and may have ${MAX_PATTERNS} in all` },
    ];
  const others = directory.tenants.filter(({ name }) => name !== tenant.name);
  const theirLinks = accessesGivenTo(others);
  const sharedTrunks = directory.trunks.map((trunk) => ({ ...accessOf(trunk), holder: trunk.name }));
  const routes = (key: "links" | "trunks"): Claim[] =>
    tenant[key].flatMap(({ name, numbers }, i) =>
      numbers.map((what, n) => ({ what, by: name, path: [key, i, "numbers", n] })),
    );
  const paths = pathsOf(tenant);
  const numbered = [
    ...tenant.extensions.map(({ number, group }, i) => ({
      what: number,
      by: group ? "a group" : "an extension",
      path: [...(paths[i] ?? []), "number"],
    })),
    ...tenant.inward.map(({ from }, i) => ({ what: from, by: "an inward number", path: ["inward", i, "number"] })),
  ];
  return [
    ...(others.some(({ domain }) => domain === tenant.domain)
      ? [{ path: ["domain"], text: `another tenant has the domain ${tenant.domain}` }]
      : []),
    ...repeats(numbered, (first) => `${first.what} is ${first.by} already`),
    ...repeats(
      [...routes("links"), ...routes("trunks")],
      (a, b) => `links "${a.by}" and "${b.by}" both claim ${a.what}`,
    ),
    ...linkProblems("links", tenant.links, [...sharedTrunks, ...theirLinks]),
    ...gatewayProblems(tenant, theirLinks),
    ...emergencyProblems(tenant, directory),
    ...siteProblems(tenant),
    ...groupProblems(tenant, directory),
    ...p2pProblems(tenant, directory),
    ...packetProblems(tenant),
    ...inwardProblems(tenant, others, directory),
    ...tenant.trunks.flatMap(({ name }, i) =>
      directory.trunk(name) ? [] : { path: ["trunks", i, "name"], text: `the operator has no shared trunk "${name}"` },
    ),
  ];
}

export function operatorProblems({ trunks }: OperatorDocument, directory: Directory): Problem[] {
  const stranded = directory.tenants.flatMap((tenant) => {
    const used = new Set([
      ...tenant.trunks.map(({ name }) => name),
      ...tenant.inward.flatMap(({ trunk }) => trunk ?? []),
    ]);
    return [...used]
      .filter((name) => !trunks.some((trunk) => trunk.name === name))
      .map((name) => `tenant ${tenant.name} still uses the trunk "${name}"`);
  });
  return [
    ...linkProblems("sharedTrunks", trunks, accessesGivenTo(directory.tenants)),
    ...stranded.map((text) => ({ path: ["sharedTrunks"], text })),
  ];
}

/** What is allowed, but seldom meant. */
export function tenantWarnings(tenant: Tenant, directory: Directory): string[] {
  const ofLinks = tenant.links.flatMap((link) => {
    const isUnreachable =
      link.numbers.length > 0 &&
      !link.connect &&
      (isIsdn(link) ? link.connection === "on-demand" : link.protocol === "p2p" || link.peer.includes("/"));
    return [
      ...(isUnreachable ? [`link "${link.name}" has numbers but no connect address, so calls to it will fail`] : []),
      ...(isIsdn(link) ? isdnWarnings(link) : []),
    ];
  });
  return [
    ...ofLinks,
    ...packetWarnings(tenant),
    ...fraudWarnings(tenant),
    ...emergencyWarnings(tenant, directory),
    ...siteWarnings(tenant),
  ];
}
