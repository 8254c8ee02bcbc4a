import { status } from "@grpc/grpc-js";
import type { DirectoryCache } from "../../lib/platform/directory/cache.ts";
import type { Tenant } from "../../lib/platform/directory/model.ts";
import type { Nats } from "../../lib/platform/nats.ts";
import type { ServiceContext } from "../../lib/platform/service.ts";
import { requireAccess, RpcError, type Caller, type Guard } from "./rpc.ts";

/** What each group of RPCs is built from. */
export interface Api extends ServiceContext {
  nats: Nats;
  directory: DirectoryCache;
  guarded: Guard;
}

export const SERVICE_WAIT_MS = 5000;

export function tenantFor({ directory }: Api, caller: Caller, name: string): Tenant {
  requireAccess(caller, name);
  const tenant = directory.current.tenant(name);
  if (!tenant) throw new RpcError(status.NOT_FOUND, `there is no tenant ${JSON.stringify(name.slice(0, 64))}`);
  return tenant;
}
