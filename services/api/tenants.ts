import { status } from "@grpc/grpc-js";
import type { Directory } from "../../lib/platform/directory/directory.ts";
import { OPERATOR } from "../../lib/platform/directory/model.ts";
import type { ApplyRequest, ApplyResponse, TenantServiceServer } from "../../lib/platform/gen/centralka/v1/tenants.ts";
import type { Api } from "./api.ts";
import type { DirectoryWriter, Proposal } from "./directory/writer.ts";
import { keyRpcs } from "./key-service.ts";
import type { Keys } from "./keys.ts";
import { requireAccess, requireOperator, RpcError, type Caller } from "./rpc.ts";
import { changesBetween, operatorItems } from "./tenant-file/changes.ts";
import { operatorProblems, tenantWarnings } from "./tenant-file/conflicts.ts";
import { isOperatorFile, readOperator, readTenant } from "./tenant-file/schema.ts";
import { forbiddenProblems } from "./tenant-file/security.ts";
import { FileError, Source } from "./tenant-file/source.ts";

export function tenantService(api: Api, writer: DirectoryWriter, keys: Keys): TenantServiceServer {
  function proposeTrunks(source: Source, directory: Directory): Proposal {
    const document = readOperator(source);
    const problems = [
      ...operatorProblems(document, directory),
      ...forbiddenProblems("sharedTrunks", document.trunks, api.isForbidden),
    ];
    if (problems.length > 0) throw source.refuse(problems);
    return { name: OPERATOR, document, changes: changesBetween(operatorItems(directory), operatorItems(document)) };
  }

  async function apply({ fileName, contents, dryRun }: ApplyRequest, caller: Caller): Promise<ApplyResponse> {
    const source = new Source(fileName.slice(-100) || "file", Buffer.from(contents));
    if (isOperatorFile(source)) {
      requireOperator(caller);
      const { changes } = await writer.write(caller, (directory) => proposeTrunks(source, directory), dryRun);
      return { tenant: "", changes, warnings: [] };
    }
    const tenant = readTenant(source);
    requireAccess(caller, tenant.name);
    const { changes } = await writer.write(caller, (directory) => writer.review(source, tenant, directory), dryRun);
    return { tenant: tenant.name, changes, warnings: tenantWarnings(tenant) };
  }

  return {
    apply: api.guarded((request, caller) =>
      apply(request, caller).catch((error: unknown) => {
        throw error instanceof FileError
          ? new RpcError(status.INVALID_ARGUMENT, error.message, error.violations)
          : error;
      }),
    ),
    ...keyRpcs(api, keys),
  };
}
