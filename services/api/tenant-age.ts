/** Since when a name has been its present tenant's. What is older belongs to an earlier tenant of that name. */
import { perTenant } from "../../lib/platform/directory/per-tenant.ts";
import { AuditEntry } from "../../lib/platform/gen/centralka/v1/tenants.ts";
import { auditSubject, Stream } from "../../lib/platform/nats.ts";
import { fromStored } from "../../lib/platform/stored.ts";
import type { Api } from "./api.ts";
import { scan } from "./pages.ts";

const known = perTenant((): { createdMs?: number } => ({}));

/** A tenant from format 1 does not say, but the audit trail has the removal of the one before it. */
export async function createdMsOf(api: Api, name: string | undefined): Promise<number> {
  const tenant = name === undefined ? undefined : api.directory.current.tenant(name);
  if (!tenant) return 0;
  return tenant.createdMs ?? (known(tenant).createdMs ??= await afterLastRemoval(api, tenant.name));
}

async function afterLastRemoval(api: Api, name: string): Promise<number> {
  let afterMs = 0;
  for await (const { text } of scan(api, { stream: Stream.audit, subject: auditSubject(name) })) {
    const { method, time } = AuditEntry.fromJSON(fromStored(text));
    if (method === "DeleteTenant") afterMs = Number(time) + 1;
  }
  return afterMs;
}
