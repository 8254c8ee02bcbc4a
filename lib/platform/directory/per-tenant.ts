import type { Tenant } from "./model.ts";

/** Works something out once for each version of a tenant. A change makes a new object of it. */
export function perTenant<Value>(derive: (tenant: Tenant) => Value): (tenant: Tenant) => Value {
  const known = new WeakMap<Tenant, Value>();
  return (tenant) => {
    if (!known.has(tenant)) known.set(tenant, derive(tenant));
    return known.get(tenant) as Value;
  };
}
