/** DirectoryService: a tenant, a resource at a time. */
import { status, type UntypedHandleCall } from "@grpc/grpc-js";
import { messageOf } from "../../../lib/platform/api/catalogue.ts";
import type { DirectoryServiceServer } from "../../../lib/platform/gen/centralka/v1/directory.ts";
import { tenantFor, type Api } from "../api.ts";
import type { Keys } from "../keys.ts";
import { pageOf, type PageRequest } from "../pages.ts";
import { invalid, requireAccess, requireOperator, RpcError, type Caller } from "../rpc.ts";
import type { Written } from "../tenant-file/written.ts";
import type { Edit } from "./edit.ts";
import { eraseTenant } from "./erase.ts";
import { entryFor, entryOf, itemsOf, KINDS, nameOf, resourceOf, TENANT, type Kind } from "./resources.ts";
import type { DirectoryWriter } from "./writer.ts";

/** The fields of the five requests, as far as each has them. */
type Request = PageRequest & Written & { name: string; parent: string; id: string; updateMask?: string[] };

const lowered = (type: string): string => type.charAt(0).toLowerCase() + type.slice(1);

/** Access is checked before anything else is, so that a stranger learns nothing. */
function parseName(kind: Kind, name: string, caller: Caller, field = "name"): { tenant: string; id: string } {
  const [, tenant = "", , id = tenant] = name.split("/");
  requireAccess(caller, tenant);
  if (tenant === "" || id === "" || name !== nameOf(kind, tenant, id))
    throw invalid(field, `must be like "${nameOf(kind, "acme", "ID")}"`);
  return { tenant, id };
}

export function directoryService(api: Api, writer: DirectoryWriter, keys: Keys): DirectoryServiceServer {
  const { guarded } = api;

  function rpcsOf(kind: Kind): Record<string, UntypedHandleCall> {
    const { type } = kind;
    const field = lowered(type);
    const rpc = (
      name: string,
      handler: (request: Request, caller: Caller) => Promise<Written> | Written,
    ): [string, UntypedHandleCall] => [
      lowered(name),
      guarded(async (request: Request, caller) =>
        messageOf(`/${name}`, "Response").fromPartial(await handler(request, caller)),
      ),
    ];

    async function edit(tenant: string, caller: Caller, change: Omit<Edit, "type">): Promise<Written> {
      return { [field]: (await writer.change("editTenant", { ...change, type }, tenant, caller)).resource };
    }

    function list(request: Request, caller: Caller): Written {
      if (kind === TENANT) {
        const visible = api.directory.current.tenants.filter(({ name }) => (caller.tenant ?? name) === name);
        const { items, ...page } = pageOf(visible, ({ name }) => name, request);
        const tenants = items.map((tenant) => resourceOf(kind, tenant.name, entryOf(kind, tenant, tenant.name)));
        return { ...page, tenants };
      }
      const tenant = tenantFor(api, caller, parseName(TENANT, request.parent, caller, "parent").tenant);
      const { items, ...page } = pageOf(itemsOf(kind, tenant), ({ id }) => id, request);
      return {
        ...page,
        [`${field}s`]: items.map((item) => resourceOf(kind, tenant.name, entryFor(kind, tenant, item))),
      };
    }

    function get({ name }: Request, caller: Caller): Written {
      const { tenant, id } = parseName(kind, name, caller);
      return { [field]: resourceOf(kind, tenant, entryOf(kind, tenantFor(api, caller, tenant), id)) };
    }

    function create(request: Request, caller: Caller): Promise<Written> {
      if (kind === TENANT) requireOperator(caller);
      const { tenant } =
        kind === TENANT
          ? parseName(TENANT, `tenants/${request.id}`, caller, "id")
          : parseName(TENANT, request.parent, caller, "parent");
      return edit(tenant, caller, { action: "create", id: request.id, resource: (request[field] ?? {}) as Written });
    }

    function update(request: Request, caller: Caller): Promise<Written> {
      const resource = (request[field] ?? { name: "" }) as Written & { name: string };
      const { tenant, id } = parseName(kind, resource.name, caller);
      return edit(tenant, caller, { action: "update", id, resource, updateMask: request.updateMask });
    }

    async function remove(request: Request, caller: Caller): Promise<Written> {
      const { tenant, id } = parseName(kind, request.name, caller);
      if (kind === TENANT) await eraseTenant(api, writer, keys, caller, tenant);
      else await edit(tenant, caller, { action: "delete", id, resource: {} });
      return {};
    }

    return Object.fromEntries([
      rpc(`List${type}s`, list),
      rpc(`Get${type}`, get),
      rpc(`Create${type}`, create),
      rpc(`Update${type}`, update),
      rpc(`Delete${type}`, remove),
    ]);
  }

  const others: Pick<DirectoryServiceServer, "exportTenant" | "importExtensions"> = {
    exportTenant: guarded(async ({ name }, caller) => {
      const tenant = tenantFor(api, caller, parseName(TENANT, name, caller).tenant);
      if (caller.readOnly)
        throw new RpcError(status.PERMISSION_DENIED, "an export has secrets, and this key is read-only");
      return { yaml: await writer.read("exportTenant", {}, tenant.name, caller) };
    }),
    importExtensions: guarded(async (request, caller) => {
      const { tenant } = parseName(TENANT, request.parent, caller, "parent");
      return (await writer.change("importExtensions", request, tenant, caller, request.dryRun)).report;
    }),
  };
  return Object.assign(others, ...[TENANT, ...KINDS].map(rpcsOf)) as DirectoryServiceServer;
}
