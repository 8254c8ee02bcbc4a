/** The difference that a file makes, in words. It names what changed, and never shows a value. */
import type { OperatorDocument, Tenant } from "../../../lib/platform/directory/model.ts";

type Items = Map<string, object>;

export function tenantItems(tenant: Tenant | undefined): Items {
  if (!tenant) return new Map();
  const { name, extensions, links, inward, trunks, ...own } = tenant;
  return new Map<string, object>([
    [`tenant ${name}`, { ...own, createdMs: undefined, granted: undefined }],
    ...extensions.map(
      ({ passwordHash, group, ...rest }) =>
        [`${group ? "group" : "extension"} ${rest.number}`, { ...rest, ...group, password: passwordHash }] as const,
    ),
    ...links.map((link) => [`link ${link.name}`, link] as const),
    ...inward.map((route) => [`inward number ${route.from}`, route] as const),
    ...trunks.map((trunk) => [`route over trunk ${trunk.name}`, trunk] as const),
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
