/** What can be wrong with a file whose every value is right: two things that claim the same, here or in another tenant. */
import { admissionOf, rangeOf, rangesOverlap, type Directory } from "../../../lib/platform/directory/directory.ts";
import { isIsdn, type Link, type OperatorDocument, type Tenant } from "../../../lib/platform/directory/model.ts";
import { isLiteral, overlap } from "../../../lib/protocols/numbering/pattern.ts";
import { groupProblems, pathsOf } from "./groups.ts";
import { endpointsOf, isdnWarnings } from "./isdn-link.ts";
import { p2pProblems } from "./p2p-link.ts";
import { emergencyProblems, fraudWarnings } from "./security.ts";
import { packetProblems, packetWarnings } from "./packet-conflicts.ts";
import type { Path, Problem } from "./source.ts";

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
const isByAddress = (link: Link): boolean => link.protocol !== "p2p" && link.peer !== "" && !link.certificates;

const sharesPeers = (a: Link, b: Link): boolean =>
  isByAddress(a) &&
  isByAddress(b) &&
  admissionOf(a) === admissionOf(b) &&
  rangesOverlap(rangeOf(a.peer), rangeOf(b.peer));

const sharesCertificate = (a: Link, b: Link): boolean =>
  admissionOf(a) === admissionOf(b) && !!a.certificates?.some((own) => b.certificates?.includes(own));

/** `others` belong to somebody else, whom the message does not name. */
function linkProblems(key: string, links: readonly Link[], others: readonly Link[]): Problem[] {
  const claims = (field: string, what: (link: Link) => string): Claim[] =>
    links.map((link, i) => ({ what: what(link), by: link.name, path: [key, i, field] }));
  return [
    ...repeats(
      claims("name", ({ name }) => name),
      ({ what }) => `two links are named "${what}"`,
    ),
    ...repeats(
      claims("peer", (link) => `${link.peer} for ${isByAddress(link) ? admissionOf(link) : link.name}`),
      (a, b) => `links "${a.by}" and "${b.by}" both admit ${a.what}`,
    ),
    ...links.flatMap((link, i) =>
      [...others, ...links.slice(0, i)].some((other) => sharesCertificate(link, other))
        ? { path: [key, i, "certificates"], text: "another link is admitted by this certificate already" }
        : [],
    ),
    ...links.flatMap((link, i) =>
      others.some((other) => sharesPeers(link, other))
        ? { path: [key, i, "peer"], text: `${link.peer} is admitted to another tenant or to a shared trunk already` }
        : [],
    ),
  ];
}

/** A gateway is admitted by its address, so it serves one tenant. */
function gatewayProblems(tenant: Tenant, directory: Directory): Problem[] {
  return tenant.links.flatMap((link, i) => {
    if (!isIsdn(link) || !link.gateway) return [];
    const { host } = link.gateway.address;
    const path = ["links", i, "gateway"];
    if (directory.linksOfGateway(host).some((other) => other.tenant.name !== tenant.name))
      return { path, text: `${host} is another tenant's gateway already` };
    const own = new Set(endpointsOf(link));
    const rival = tenant.links
      .slice(0, i)
      .find(
        (other) =>
          isIsdn(other) && other.gateway?.address.host === host && endpointsOf(other).some((name) => own.has(name)),
      );
    return rival
      ? { path, text: `links "${rival.name}" and "${link.name}" use the same endpoints of the gateway ${host}` }
      : [];
  });
}

function inwardProblems(tenant: Tenant, others: readonly Tenant[], directory: Directory): Problem[] {
  const theirs = others.flatMap(({ inward }) => inward);
  const literals = new Set(theirs.map(({ trunk, from }) => `${trunk} ${from}`));
  const patterns = theirs.filter(({ from }) => !isLiteral(from));
  return tenant.inward.flatMap(({ trunk, from }, i) => {
    if (trunk === undefined) return [];
    if (!directory.trunk(trunk))
      return { path: ["inward", i, "trunk"], text: `the operator has no shared trunk "${trunk}"` };
    const isTaken =
      literals.has(`${trunk} ${from}`) ||
      (isLiteral(from) ? patterns : theirs).some((other) => other.trunk === trunk && overlap(other.from, from));
    return isTaken
      ? { path: ["inward", i, "number"], text: `another tenant has ${from}, or part of it, on trunk "${trunk}"` }
      : [];
  });
}

export function tenantProblems(tenant: Tenant, directory: Directory): Problem[] {
  const others = directory.tenants.filter(({ name }) => name !== tenant.name);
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
    ...linkProblems("links", tenant.links, [...directory.trunks, ...others.flatMap(({ links }) => links)]),
    ...gatewayProblems(tenant, directory),
    ...emergencyProblems(tenant, directory),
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
    ...linkProblems(
      "sharedTrunks",
      trunks,
      directory.tenants.flatMap(({ links }) => links),
    ),
    ...stranded.map((text) => ({ path: ["sharedTrunks"], text })),
  ];
}

/** What is allowed, but seldom meant. */
export function tenantWarnings(tenant: Tenant): string[] {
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
  return [...ofLinks, ...packetWarnings(tenant), ...fraudWarnings(tenant)];
}
