/** The API's resources, each as a view of one entry of a tenant file. */
import { status } from "@grpc/grpc-js";
import type { Tenant } from "../../../lib/platform/directory/model.ts";
import { invalid, RpcError } from "../rpc.ts";
import { fileOf, isMap, type Written } from "../tenant-file/written.ts";

export interface Kind {
  /** As in the RPCs' names. */
  type: string;
  /** As in the resources' names. */
  collection: string;
  /** The file's list that has them, and the key that tells its entries apart. A tenant is the file itself. */
  list?: string;
  id: string;
  /** The file's key for each field but `name` and `settings`. */
  fields: Readonly<Record<string, string>>;
}

export const TENANT: Kind = {
  ...{ type: "Tenant", collection: "tenants", id: "tenant" },
  fields: { domain: "domain", country: "country", emergency: "emergency" },
};

export const KINDS: readonly Kind[] = [
  {
    ...{ type: "Extension", collection: "extensions", list: "extensions", id: "number" },
    fields: { displayName: "name", password: "password", echo: "echo" },
  },
  {
    ...{ type: "LinkConfig", collection: "links", list: "links", id: "name" },
    fields: Object.fromEntries(
      ["protocol", "transport", "peer", "connect", "numbers", "public"].map((key) => [key, key]),
    ),
  },
  {
    ...{ type: "GroupConfig", collection: "groups", list: "groups", id: "number" },
    fields: { displayName: "name", members: "members" },
  },
  {
    type: "InwardRoute",
    collection: "inwardRoutes",
    list: "inward",
    id: "number",
    fields: { to: "to", trunk: "trunk" },
  },
  { type: "TrunkRoute", collection: "trunkRoutes", list: "trunks", id: "name", fields: { numbers: "numbers" } },
];

/** The keys of an entry that `settings` does not stand for. */
const keptApart = (kind: Kind): string[] => [
  ...[kind.id, "passwordHash", ...Object.values(kind.fields)],
  ...(kind === TENANT ? KINDS.flatMap(({ list }) => list ?? []) : []),
];

const without = (entry: Written, keys: readonly string[]): Written =>
  Object.fromEntries(Object.entries(entry).filter(([key]) => !keys.includes(key)));

export const nameOf = (kind: Kind, tenant: string, id: string): string =>
  kind === TENANT ? `tenants/${tenant}` : `tenants/${tenant}/${kind.collection}/${id}`;

export function noSuchResource(kind: Kind, tenant: string, id: string): never {
  throw new RpcError(status.NOT_FOUND, `there is no ${nameOf(kind, tenant, id.slice(0, 64))}`);
}

/** One resource, as stored. */
export interface Item {
  id: string;
  /** The part of the tenant that has only it, so that reading one does not write out the whole file. */
  part: () => Partial<Tenant>;
}

export function itemsOf({ list }: Kind, { name, extensions, links, inward, trunks }: Tenant): Item[] {
  if (list === "links") return links.map((link) => ({ id: link.name, part: () => ({ links: [link] }) }));
  if (list === "inward") return inward.map((route) => ({ id: route.from, part: () => ({ inward: [route] }) }));
  if (list === "trunks") return trunks.map((trunk) => ({ id: trunk.name, part: () => ({ trunks: [trunk] }) }));
  if (list === undefined) return [{ id: name, part: () => ({}) }];
  return extensions
    .filter(({ group }) => (group ? "groups" : "extensions") === list)
    .map((line) => ({ id: line.number, part: () => ({ extensions: [line] }) }));
}

export function entryFor({ list }: Kind, tenant: Tenant, { part }: Item): Written {
  const own = list === undefined ? tenant : { name: tenant.name, domain: tenant.domain, limits: {} };
  const file = fileOf({ ...own, extensions: [], links: [], inward: [], trunks: [], ...part() });
  return list === undefined ? file : ((file[list] as Written[])[0] ?? {});
}

export function entryOf(kind: Kind, tenant: Tenant, id: string): Written {
  const item = itemsOf(kind, tenant).find((other) => other.id === id);
  return item ? entryFor(kind, tenant, item) : noSuchResource(kind, tenant.name, id);
}

/** Fields that the entry lacks are left for the message's defaults. */
export function resourceOf(kind: Kind, tenant: string, entry: Written): Written {
  const settings = without(entry, keptApart(kind));
  if (isMap(settings.login)) settings.login = without(settings.login, ["password", "encryptedPassword"]);
  return {
    ...Object.fromEntries(Object.entries(kind.fields).map(([field, key]) => [field, entry[key]])),
    ...{ name: nameOf(kind, tenant, String(entry[kind.id])), settings, hasPassword: entry.passwordHash !== undefined },
  };
}

const isSet = (value: unknown): boolean => (Array.isArray(value) ? value.length > 0 : Boolean(value));

/** A copy in which the value at a path is that of `from`, or is gone if `from` has none. */
function graft(into: unknown, from: unknown, [key, ...deeper]: readonly string[]): unknown {
  if (key === undefined) return from;
  const own = (map: unknown): unknown => (isMap(map) && Object.hasOwn(map, key) ? map[key] : undefined);
  const value = graft(own(into), own(from), deeper);
  const others = without(isMap(into) ? into : {}, [key]);
  const result = value === undefined ? others : { ...others, [key]: value };
  return Object.keys(result).length > 0 ? result : undefined;
}

const passwordsOf = ({ password, encryptedPassword }: Written): Written => ({ password, encryptedPassword });

/** The entry as a request's resource leaves it. */
export function updated(kind: Kind, entry: Written, resource: Written, mask: readonly string[] = []): Written {
  const fields = [...Object.keys(kind.fields), "settings"];
  const named = mask.map((path) => path.replace(/_([a-z])/g, (_all, letter: string) => letter.toUpperCase()));
  // A client cannot read a password, so one that writes all back has none to give.
  const all = fields.filter((field) => field !== "password" || isSet(resource.password));
  const paths = named.includes("*") ? all : named.length > 0 ? named : fields.filter((field) => isSet(resource[field]));
  const apart = keptApart(kind);
  let settings: unknown = without(entry, apart);
  const own = without(entry, Object.keys(settings as Written));
  for (const path of paths) {
    const [field = "", ...deeper] = path.split(".");
    const key = Object.hasOwn(kind.fields, field) ? kind.fields[field] : undefined;
    if (field === "settings") settings = graft(settings, resource.settings, deeper);
    else if (key === undefined || deeper.length > 0)
      throw invalid("update_mask", `has ${JSON.stringify(path.slice(0, 80))}, which is no field that can be changed`);
    else own[key] = isSet(resource[field]) ? resource[field] : undefined;
    if (field === "password") own.passwordHash = undefined;
  }
  const rest = isMap(settings) ? settings : {};
  const stray = Object.keys(rest).find((key) => apart.includes(key));
  if (stray !== undefined)
    throw invalid(`settings.${stray}`, "is not among the settings, but a field or a resource of its own");
  const login =
    isMap(rest.login) && isMap(entry.login) ? { login: { ...passwordsOf(entry.login), ...rest.login } } : {};
  return { ...own, ...rest, ...login };
}
