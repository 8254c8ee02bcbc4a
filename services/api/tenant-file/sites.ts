/** The keys that say where a tenant's lines are, and which number a public network is shown of them. */
import { isGivenTo } from "../../../lib/platform/directory/caller-id.ts";
import type { Tenant } from "../../../lib/platform/directory/model.ts";
import { isNumber } from "../../../lib/protocols/leg/messages.ts";
import { identifier, mapOf, optionalListOf, scalar } from "./fields.ts";
import { pathsOf } from "./groups.ts";
import type { Problem } from "./source.ts";

const MAX_ADDRESS_LENGTH = 200;

export const callerId = scalar("a public number, such as +48225550100", (text) => {
  const number = text.replace(/[\s().-]/g, "");
  return isNumber(number) && /^\+?\d+$/.test(number) && !text.includes("(0)") ? number : undefined;
}).optional();

const address = scalar(`text of up to ${MAX_ADDRESS_LENGTH} characters`, (text) => {
  const line = text.replace(/\s*\n\s*/g, ", ").normalize();
  return line.length <= MAX_ADDRESS_LENGTH && !/\p{Cc}/u.test(line) ? line : undefined;
});

export const sites = optionalListOf(mapOf({ name: identifier, callerId, address: address.optional() }), 1000);

export function siteProblems(tenant: Tenant): Problem[] {
  const names = (tenant.sites ?? []).map(({ name }) => name);
  const paths = pathsOf(tenant);
  const unknown = (site: string | undefined, path: Problem["path"] = []): Problem[] =>
    site === undefined || names.includes(site)
      ? []
      : [{ path: [...path, "site"], text: `there is no site "${site}" in sites` }];
  return [
    ...names.flatMap((name, i) =>
      names.indexOf(name) < i ? { path: ["sites", i, "name"], text: `two sites are named "${name}"` } : [],
    ),
    ...tenant.extensions.flatMap(({ site }, i) => unknown(site, paths[i])),
    ...tenant.links.flatMap(({ site }, i) => unknown(site, ["links", i])),
  ];
}

/** Each `callerId` in the file that the operator has not given the tenant. */
export function foreignCallerIds(tenant: Tenant, giving: Tenant): { number: string; path: Problem["path"] }[] {
  const paths = pathsOf(tenant);
  return [
    { number: tenant.callerId, path: [] },
    ...(tenant.sites ?? []).map(({ callerId: number }, i) => ({ number, path: ["sites", i] })),
    ...tenant.extensions.map(({ callerId: number }, i) => ({ number, path: paths[i] ?? [] })),
  ].flatMap(({ number, path }) =>
    number === undefined || isGivenTo(giving)(number) ? [] : { number, path: [...path, "callerId"] },
  );
}

export function siteWarnings({ sites: all = [], extensions }: Tenant): string[] {
  const homeless = extensions.filter(({ site, passwordHash }) => site === undefined && passwordHash !== undefined);
  return all.length > 1 && homeless.length > 0
    ? [
        `${homeless.length} of the phones, such as ${homeless[0]?.number}, name no site, and so count as being at "${all[0]?.name}"`,
      ]
    : [];
}
