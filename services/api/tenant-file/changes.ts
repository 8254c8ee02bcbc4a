/** The difference that a file makes, in words. It names what changed, and never shows a value. */
import type { OperatorDocument, Tenant } from "../../../lib/platform/directory/model.ts";

type Items = Map<string, object>;

export function tenantItems(tenant: Tenant | undefined): Items {
  if (!tenant) return new Map();
  const { name, domain, limits, services, cordless, country, allow, emergency, packet, teleaction } = tenant;
  return new Map<string, object>([
    [`tenant ${name}`, { domain, limits, services, cordless, country, allow, emergency, packet, teleaction }],
    ...tenant.extensions.map(
      ({ passwordHash, group, ...rest }) =>
        [`${group ? "group" : "extension"} ${rest.number}`, { ...rest, ...group, password: passwordHash }] as const,
    ),
    ...tenant.links.map((link) => [`link ${link.name}`, link] as const),
    ...tenant.inward.map((inward) => [`inward number ${inward.from}`, inward] as const),
    ...tenant.trunks.map((trunk) => [`route over trunk ${trunk.name}`, trunk] as const),
  ]);
}

export const operatorItems = ({ trunks }: { trunks: readonly OperatorDocument["trunks"][number][] }): Items =>
  new Map(trunks.map((trunk) => [`shared trunk ${trunk.name}`, trunk]));

export function changesBetween(before: Items, after: Items): string[] {
  const changed = [...after].flatMap(([name, item]) => {
    const old = before.get(name);
    if (!old) return `+ ${name}`;
    const fields = Object.keys({ ...old, ...item }).filter(
      (key) => JSON.stringify(Reflect.get(old, key)) !== JSON.stringify(Reflect.get(item, key)),
    );
    return fields.length > 0 ? `~ ${name}: ${fields.join(", ")}` : [];
  });
  return [...changed, ...[...before.keys()].filter((name) => !after.has(name)).map((name) => `- ${name}`)];
}
