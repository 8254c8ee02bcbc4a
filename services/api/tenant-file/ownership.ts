/** What a tenant's own key may not do to its file. docs/security.md has the table of who owns what. */
import { countryOf, nationalEmergencyNumbers } from "../../../lib/platform/directory/country.ts";
import { rangeCovers, rangeOf, type Directory } from "../../../lib/platform/directory/directory.ts";
import { emergencyNumbersOf, emergencyRoute } from "../../../lib/platform/directory/emergency.ts";
import { accessOf, callerIdsOf, grantOf, leavingAs } from "../../../lib/platform/directory/grant.ts";
import type { Access, Grant, TrunkNumber } from "../../../lib/platform/directory/grant.ts";
import { costlyKinds, type Limits, type Rights, type Tenant } from "../../../lib/platform/directory/model.ts";
import { publicLimits } from "../../../lib/platform/directory/rights.ts";
import { isOwnHost, type OwnPorts } from "../../../lib/platform/own-ports.ts";
import { formatAddress, type Address } from "../../../lib/protocols/leg/media.ts";
import { coveredBy } from "../../../lib/protocols/numbering/pattern.ts";
import { pathsOf } from "./groups.ts";
import { foreignCallerIds } from "./sites.ts";
import type { Path, Problem } from "./source.ts";

/** An emergency call passes every limit, so it must not be a way to call anybody at all. */
const SHORT_NUMBER = /^\d{1,4}$/;

const problemIf = (isWrong: boolean, path: Path, text: string): Problem[] => (isWrong ? [{ path, text }] : []);

const isSame = (a: Address | undefined, b: Address | undefined): boolean => a?.host === b?.host && a?.port === b?.port;

function limitProblems(limits: Limits, given: Limits): Problem[] {
  const [own, most] = [limits, given].map(({ calls = Infinity, callsPerSecond = Infinity, public: outside }) => {
    const ofLines = Object.entries({ ...publicLimits, ...outside }).map(
      ([key, value]) => [`public.${key}`, value] as const,
    );
    return new Map<string, number>([["calls", calls], ["callsPerSecond", callsPerSecond], ...ofLines]);
  });
  const { allow: cap = costlyKinds } = given;
  return [
    ...[...(most ?? [])].flatMap(([key, value]) =>
      problemIf(
        (own?.get(key) ?? Infinity) > value,
        ["limits", ...key.split(".")],
        `limits.${key} must be set, to at most ${value}: only the operator can raise it`,
      ),
    ),
    ...problemIf(
      (limits.allow ?? costlyKinds).some((kind) => !cap.includes(kind)),
      ["limits", "allow"],
      `limits.allow must be set, to at most [${cap.join(", ")}]: only the operator can widen it`,
    ),
  ];
}

/** One that was there before the operator capped it has no effect, and may stay. */
function allowProblems(tenant: Tenant, before: Tenant, { allow: cap }: Limits): Problem[] {
  if (!cap) return [];
  const holdersOf = (own: Tenant): [string, Rights, Path][] => {
    const paths = pathsOf(own);
    return [
      ["", own, []],
      ...own.extensions.map((line, i): [string, Rights, Path] => [line.number, line, paths[i] ?? []]),
      ...own.links.map((link, i): [string, Rights, Path] => [`link ${link.name}`, link, ["links", i]]),
    ];
  };
  const had = new Map(holdersOf(before).map(([id, { allow }]) => [id, allow]));
  return [
    ...holdersOf(tenant).flatMap(([id, { allow = [] }, path]) =>
      allow
        .filter((kind) => !cap.includes(kind) && !had.get(id)?.includes(kind))
        .map((kind) => ({ path: [...path, "allow"], text: `the operator does not allow this tenant ${kind} calls` })),
    ),
    ...problemIf(
      countryOf(tenant) !== countryOf(before) && costlyKinds.some((kind) => !cap.includes(kind)),
      ["country"],
      "only the operator can change the country, since it says which calls limits.allow keeps out",
    ),
  ];
}

/** Whether the same peers, or fewer, are let in. */
export function admitsNoMore(access: Access, given: Access): boolean {
  const { certificates } = access;
  return (
    access.admission === given.admission &&
    rangeCovers(rangeOf(given.peer), rangeOf(access.peer)) &&
    (certificates ? certificates.every((own) => given.certificates?.includes(own)) : !given.certificates)
  );
}

function accessProblems(access: Access, links: readonly Access[], ownPorts: OwnPorts, path: Path): Problem[] {
  const { admission, peer, connect, gateway, ports, isPublic } = access;
  const given = links.filter((other) => admitsNoMore(access, other));
  if (given.length === 0) {
    const isAdmitted = links.some((other) => admitsNoMore({ ...access, certificates: other.certificates }, other));
    return isAdmitted
      ? [{ path: [...path, "certificates"], text: "only the operator can say which certificates admit a link" }]
      : [{ path: [...path, "peer"], text: `only the operator can admit ${peer} for ${admission}` }];
  }
  const mayConnect = (address: Address, other: Access): boolean =>
    isSame(address, other.connect) ||
    (!isOwnHost(ownPorts, address.host) &&
      // With certificates the range may be everybody's, and says nothing of who the peer is.
      (address.host === other.connect?.host ||
        (!other.certificates && rangeCovers(rangeOf(other.peer), rangeOf(address.host)))));
  // A SIP link with no `connect` is called at its peer, and a range with certificates may be everybody's.
  const isCalledAtPeer = admission === "sip" && !connect && access.certificates !== undefined && !peer.includes("/");
  return [
    ...problemIf(
      isCalledAtPeer && !given.some((other) => [other.peer, other.connect?.host].includes(peer)),
      [...path, "peer"],
      `only the operator can have a link connect to ${peer}`,
    ),
    ...problemIf(
      connect !== undefined && !given.some((other) => mayConnect(connect, other)),
      [...path, "connect"],
      `only the operator can have a link connect to ${connect && formatAddress(connect)}`,
    ),
    ...problemIf(
      gateway !== undefined && !links.some((other) => isSame(gateway, other.gateway)),
      [...path, "gateway"],
      `only the operator can admit the gateway ${gateway && formatAddress(gateway)}`,
    ),
    ...ports
      .filter((port) => !links.some((other) => other.ports.includes(port)))
      .map((port) => ({
        path: [...path, "expose", String(port)],
        text: `only the operator can give out port ${port}`,
      })),
    ...problemIf(
      !isPublic && given.every((other) => other.isPublic),
      [...path, "public"],
      "only the operator can make a public link private, which would free it from the limits on public calls",
    ),
  ];
}

export function onTrunks(numbers: readonly TrunkNumber[]): (number: TrunkNumber) => boolean {
  const trunks = [...new Set(numbers.map(({ trunk }) => trunk))];
  const patternsOn = (name: string): string[] =>
    numbers.flatMap(({ trunk, pattern }) => (trunk === name ? pattern : []));
  const byTrunk = new Map(trunks.map((name) => [name, coveredBy(patternsOn(name))]));
  return ({ trunk, pattern }) => byTrunk.get(trunk)?.(pattern) ?? false;
}

function trunkProblems(tenant: Tenant, before: Tenant, { inward, outward }: Grant): Problem[] {
  const isDelivered = onTrunks(inward);
  const mayCall = onTrunks(outward);
  const names = new Set([
    ...[...inward, ...outward].map(({ trunk }) => trunk),
    ...before.trunks.map(({ name }) => name),
  ]);
  const emergency = nationalEmergencyNumbers(countryOf(before));
  return [
    ...tenant.inward.flatMap(({ trunk, from: pattern }, i) =>
      problemIf(
        trunk !== undefined && !isDelivered({ trunk, pattern }),
        ["inward", i, "number"],
        `the operator has not given this tenant ${pattern} on trunk "${trunk}"`,
      ),
    ),
    ...tenant.trunks.flatMap((route, i) => {
      const { name: trunk, numbers } = route;
      if (!names.has(trunk))
        return { path: ["trunks", i, "name"], text: `the operator has not given this tenant the trunk "${trunk}"` };
      return numbers.flatMap((number, n) => {
        const wider = leavingAs(number, route).find(
          (pattern) => !mayCall({ trunk, pattern }) && !emergency.includes(pattern),
        );
        return problemIf(
          wider !== undefined,
          ["trunks", i, "numbers", n],
          `the operator has not let this tenant call ${wider} over trunk "${trunk}"`,
        );
      });
    }),
  ];
}

/** On a link of its own, what a tenant may show is between it and its carrier. */
function callerIdProblems(tenant: Tenant, before: Tenant): Problem[] {
  if (tenant.links.some((link) => link.public) || tenant.trunks.length === 0) return [];
  const had = new Set(callerIdsOf(before));
  return foreignCallerIds(tenant, before).flatMap(({ number, path }) =>
    problemIf(!had.has(number), path, `the operator has not given this tenant ${number}`),
  );
}

function emergencyProblems(tenant: Tenant, before: Tenant, directory: Directory): Problem[] {
  return emergencyNumbersOf(tenant).flatMap((number, i) => {
    const { called } = emergencyRoute(directory, tenant, number) ?? {};
    return problemIf(
      called !== undefined &&
        !SHORT_NUMBER.test(called) &&
        called !== emergencyRoute(directory, before, number)?.called,
      ["emergency", i],
      `the emergency number ${number} would leave as ${called}, and only the operator can give one more than 4 digits`,
    );
  });
}

export function overreach(tenant: Tenant, before: Tenant, directory: Directory, ownPorts: OwnPorts): Problem[] {
  const grant = grantOf(before);
  return [
    ...problemIf(tenant.domain !== before.domain, ["domain"], "only the operator can change the domain"),
    ...problemIf(
      Boolean(tenant.suspended) !== Boolean(before.suspended),
      ["suspended"],
      "only the operator can suspend a tenant, or end that",
    ),
    ...limitProblems(tenant.limits, grant.limits),
    ...allowProblems(tenant, before, grant.limits),
    ...tenant.links.flatMap((link, i) =>
      link.peer === "" ? [] : accessProblems(accessOf(link), grant.links, ownPorts, ["links", i]),
    ),
    ...trunkProblems(tenant, before, grant),
    ...callerIdProblems(tenant, before),
    ...emergencyProblems(tenant, before, directory),
  ];
}
