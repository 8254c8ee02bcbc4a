import { OPERATOR } from "../../lib/platform/directory/model.ts";
import type { TenantServiceServer } from "../../lib/platform/gen/centralka/v1/tenants.ts";
import type { Api } from "./api.ts";
import type { DirectoryWriter } from "./directory/writer.ts";
import { keyRpcs } from "./key-service.ts";
import type { Keys } from "./keys.ts";

export function tenantService(api: Api, writer: DirectoryWriter, keys: Keys): TenantServiceServer {
  return {
    apply: api.guarded(async (request, caller) => {
      const name = caller.tenant ?? (await writer.read("nameIn", request, "", caller));
      const tenant = (caller.subject = name === OPERATOR ? "" : name);
      const { proposal } = await writer.change("applyFile", request, name, caller, request.dryRun);
      return { tenant, changes: proposal.changes, warnings: proposal.warnings };
    }),
    ...keyRpcs(api, keys),
  };
}
