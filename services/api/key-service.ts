/** The RPCs about keys, and about what has been done with them. */
import { status } from "@grpc/grpc-js";
import { AuditEntry, type TenantServiceServer } from "../../lib/platform/gen/centralka/v1/tenants.ts";
import { auditSubject, Stream } from "../../lib/platform/nats.ts";
import { cleanName } from "../../lib/protocols/leg/messages.ts";
import { tenantFor, type Api } from "./api.ts";
import type { Keys } from "./keys.ts";
import { readPage } from "./pages.ts";
import { requireAccess, requireOperator, RpcError } from "./rpc.ts";
import { createdMsOf } from "./tenant-age.ts";

const MAX_GRACE_SECONDS = 30 * 86_400;

function noSuchKey(): never {
  throw new RpcError(status.NOT_FOUND, "there is no key with that id");
}

type KeyRpcs = "createKey" | "revokeKey" | "rotateKey" | "listKeys" | "getCaller" | "listAuditEntries";

export function keyRpcs(api: Api, keys: Keys): Pick<TenantServiceServer, KeyRpcs> {
  const { guarded } = api;
  return {
    createKey: guarded(({ tenant, operator, readOnly, label }, caller) => {
      requireOperator(caller);
      if (operator && tenant) throw new RpcError(status.INVALID_ARGUMENT, "an operator's key has no tenant");
      return keys.create({
        tenant: operator ? undefined : tenantFor(api, caller, tenant).name,
        readOnly,
        label: cleanName(label),
      });
    }),
    revokeKey: guarded(async ({ keyId }, caller) => {
      requireOperator(caller);
      caller.subject = (await keys.read(keyId))?.tenant;
      return (await keys.revoke(keyId)) ? {} : noSuchKey();
    }),
    rotateKey: guarded(async ({ keyId, graceSeconds }, caller) => {
      if (keyId !== caller.keyId) requireOperator(caller);
      if (graceSeconds > MAX_GRACE_SECONDS)
        throw new RpcError(status.INVALID_ARGUMENT, `the grace may be at most ${MAX_GRACE_SECONDS} seconds`);
      // A secret that is on its way out must not be able to take the key back.
      if (caller.isFormer) throw new RpcError(status.PERMISSION_DENIED, "this secret has been replaced already");
      caller.subject = (await keys.read(keyId))?.tenant;
      return { secret: (await keys.rotate(keyId, 1000 * graceSeconds)) ?? noSuchKey() };
    }),
    listKeys: guarded(async ({ tenant }, caller) => {
      requireAccess(caller, tenant);
      const listed = (await keys.list()).filter((key) => tenant === "" || key.tenant === tenant);
      return { keys: listed.sort((a, b) => Number(a.createTime ?? 0) - Number(b.createTime ?? 0)) };
    }),
    getCaller: guarded((_request, { keyId, tenant = "", readOnly = false }) =>
      Promise.resolve({ keyId, tenant, readOnly }),
    ),
    listAuditEntries: guarded(async (request, caller) => {
      requireAccess(caller, request.tenant);
      if (!/^[\w-]{0,63}$/.test(request.tenant)) throw new RpcError(status.NOT_FOUND, "there is no such tenant");
      const subject = request.tenant === "" ? "audit.*" : auditSubject(request.tenant);
      const createdMs = await createdMsOf(api, caller.tenant);
      const { items, nextPageToken } = await readPage(api, { stream: Stream.audit, subject }, request, (stored) => {
        const entry = AuditEntry.fromJSON(stored);
        return Number(entry.time) >= createdMs ? entry : undefined;
      });
      return { entries: items, nextPageToken };
    }),
  };
}
