/** What a file may not do to its emergency numbers, and what they lack. */
import { partyToward } from "../../../lib/platform/directory/caller-id.ts";
import { extensionOf, type Directory } from "../../../lib/platform/directory/directory.ts";
import { emergencyNumbersOf, emergencyRoute } from "../../../lib/platform/directory/emergency.ts";
import type { Tenant } from "../../../lib/platform/directory/model.ts";
import { pathsOf } from "./groups.ts";
import type { Problem } from "./source.ts";

/** Everything that the file gives an emergency number to, or sends on to one. */
function clashesIn(tenant: Tenant, directory: Directory): Problem[] {
  const isListed = tenant.emergency !== undefined;
  const routes = new Map(
    emergencyNumbersOf(tenant).map((number) => [number, emergencyRoute(directory, tenant, number)]),
  );
  const paths = pathsOf(tenant);
  const clash = (number: string, what: string, ...path: Problem["path"]): Problem[] =>
    routes.has(number) && (isListed || routes.get(number))
      ? [{ path, text: `${number} is an emergency number, and cannot be ${what}` }]
      : [];
  return [
    ...tenant.extensions.flatMap(({ number, group }, i) => [
      ...clash(number, group ? "a group" : "an extension", ...(paths[i] ?? []), "number"),
      ...(group?.members ?? []).flatMap((member, n) =>
        clash(member, `a member of ${number}`, ...(paths[i] ?? []), "members", n),
      ),
    ]),
    ...tenant.inward.flatMap(({ from, to }, i) => clash(to, `where ${from} leads`, "inward", i, "to")),
    ...tenant.links.flatMap((link, i) =>
      link.numbers.flatMap((number, n) =>
        link.public || routes.get(number)?.target.link === link
          ? []
          : clash(number, `a number of link "${link.name}", unless emergency lists it`, "links", i, "numbers", n),
      ),
    ),
  ];
}

/** A clash that is stored already stands in the way of no other change. The emergency route wins it. */
export function emergencyProblems(tenant: Tenant, directory: Directory): Problem[] {
  const before = directory.tenant(tenant.name);
  const stored = new Set(before ? clashesIn(before, directory).map(({ text }) => text) : []);
  const unrouted = (tenant.emergency ?? []).flatMap((number, i) =>
    (emergencyRoute(directory, tenant, number) ?? extensionOf(tenant, number))
      ? []
      : { path: ["emergency", i], text: `the emergency number ${number} leads nowhere: add it to a link's numbers` },
  );
  return [...clashesIn(tenant, directory).filter(({ text }) => !stored.has(text)), ...unrouted];
}

export function emergencyWarnings(tenant: Tenant, directory: Directory): string[] {
  const [number] = emergencyNumbersOf(tenant);
  const target = number === undefined ? undefined : emergencyRoute(directory, tenant, number)?.target;
  return target?.link.public && partyToward(tenant, target, {}, { isEmergency: true }).number === undefined
    ? ["the emergency services have no number to call back: set callerId"]
    : [];
}
