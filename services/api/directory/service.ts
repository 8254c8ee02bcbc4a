/** DirectoryService. Each change edits the tenant's file in memory, which is then read and checked as any other. */
import { status, type UntypedHandleCall } from "@grpc/grpc-js";
import { stringify } from "yaml";
import { messageOf } from "../../../lib/platform/api/catalogue.ts";
import type { Directory } from "../../../lib/platform/directory/directory.ts";
import type { Tenant } from "../../../lib/platform/directory/model.ts";
import type { DirectoryServiceServer } from "../../../lib/platform/gen/centralka/v1/directory.ts";
import { tenantFor, tenantIn, type Api } from "../api.ts";
import { importExtensions } from "../import/import.ts";
import type { Keys } from "../keys.ts";
import { pageOf, type PageRequest } from "../pages.ts";
import { invalid, requireAccess, requireOperator, RpcError, type Caller } from "../rpc.ts";
import { readTenant } from "../tenant-file/schema.ts";
import { fieldOf, type Readable } from "../tenant-file/source.ts";
import { asText, fileOf, type Written } from "../tenant-file/written.ts";
import { eraseTenant } from "./erase.ts";
import { KINDS, nameOf, resourceOf, TENANT, updated, type Kind } from "./resources.ts";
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

const files = new WeakMap<Tenant, Written>();

function fileFor(directory: Directory, name: string): Written {
  const tenant = tenantIn(directory, name);
  const file = files.get(tenant) ?? fileOf(tenant);
  files.set(tenant, file);
  return file;
}

const entriesOf = ({ list }: Kind, file: Written): Written[] => (list ? ((file[list] ?? []) as Written[]) : [file]);

function entryOf(kind: Kind, file: Written, id: string): Written {
  const entry = entriesOf(kind, file).find((other) => other[kind.id] === id);
  if (!entry) throw new RpcError(status.NOT_FOUND, `there is no ${nameOf(kind, String(file.tenant), id.slice(0, 64))}`);
  return entry;
}

/** Its refusal names fields, as a file's names lines. */
function readable(file: Written, kind: Kind): Readable {
  const toField = Object.fromEntries(Object.entries(kind.fields).map(([field, key]) => [key, field]));
  return {
    value: asText(file),
    refuse(problems) {
      const violations = problems.slice(0, 20).map(({ path, text }) => {
        const [key = "", ...deeper] = kind.list === path[0] ? path.slice(2) : path;
        const head = key === kind.id ? ["id"] : toField[String(key)] ? [toField[String(key)] ?? ""] : ["settings", key];
        return { field: fieldOf([...head, ...deeper]), description: text.slice(0, 200) };
      });
      return new RpcError(
        status.INVALID_ARGUMENT,
        violations.map(({ description }) => description).join("\n"),
        violations,
      );
    },
  };
}

export function directoryService(api: Api, writer: DirectoryWriter, keys: Keys): DirectoryServiceServer {
  const { guarded } = api;

  /** `edit` gives the file as it is to be. */
  async function change(kind: Kind, caller: Caller, edit: (directory: Directory) => Written): Promise<Written> {
    const { document } = await writer.write(caller, (directory) => {
      const source = readable(edit(directory), kind);
      return writer.review(source, readTenant(source), directory);
    });
    return fileOf(document as Tenant);
  }

  function replacing(kind: Kind, file: Written, old: Written | undefined, entry: Written | undefined): Written {
    if (!kind.list) return entry ?? {};
    const entries = entriesOf(kind, file);
    return {
      ...file,
      [kind.list]: old ? entries.flatMap((other) => (other === old ? (entry ?? []) : other)) : [...entries, entry],
    };
  }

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
    const one = (file: Written, id: string): Written => ({
      [field]: resourceOf(kind, String(file.tenant), entryOf(kind, file, id)),
    });

    function list(request: Request, caller: Caller): Written {
      const directory = api.directory.current;
      if (kind === TENANT) {
        const visible = directory.tenants.filter(({ name }) => (caller.tenant ?? name) === name);
        const { items, ...page } = pageOf(visible, ({ name }) => name, request);
        const own = (tenant: Tenant): Written => fileOf({ ...tenant, extensions: [], links: [], inward: [] });
        return { ...page, tenants: items.map((tenant) => resourceOf(kind, tenant.name, own(tenant))) };
      }
      const { tenant } = parseName(TENANT, request.parent, caller, "parent");
      const { items, ...page } = pageOf(
        entriesOf(kind, fileFor(directory, tenant)),
        (entry) => String(entry[kind.id]),
        request,
      );
      return { ...page, [`${field}s`]: items.map((entry) => resourceOf(kind, tenant, entry)) };
    }

    async function create(request: Request, caller: Caller): Promise<Written> {
      if (kind === TENANT) requireOperator(caller);
      const { tenant } = parseName(
        TENANT,
        kind === TENANT ? `tenants/${request.id}` : request.parent,
        caller,
        kind === TENANT ? "id" : "parent",
      );
      // The schema would trim and lower such an id, and the resource could not be found under it.
      if (request.id !== request.id.trim() || (kind.id === "number" && request.id.includes("X")))
        throw invalid("id", "may have no blanks around it, and no capital X");
      const entry = updated(kind, { [kind.id]: request.id }, (request[field] ?? {}) as Written);
      const file = await change(kind, caller, (directory) => {
        const before = kind === TENANT && !directory.tenant(tenant) ? {} : fileFor(directory, tenant);
        if (entriesOf(kind, before).some((other) => other[kind.id] === request.id))
          throw new RpcError(status.ALREADY_EXISTS, `${nameOf(kind, tenant, request.id)} exists already`);
        return replacing(kind, before, undefined, entry);
      });
      return one(file, request.id);
    }

    async function update(request: Request, caller: Caller): Promise<Written> {
      const resource = (request[field] ?? { name: "" }) as Written & { name: string };
      const { tenant, id } = parseName(kind, resource.name, caller);
      const file = await change(kind, caller, (directory) => {
        const before = fileFor(directory, tenant);
        const old = entryOf(kind, before, id);
        return replacing(kind, before, old, updated(kind, old, resource, request.updateMask));
      });
      return one(file, id);
    }

    async function remove(request: Request, caller: Caller): Promise<Written> {
      const { tenant, id } = parseName(kind, request.name, caller);
      if (kind === TENANT) await eraseTenant(api, writer, keys, caller, tenant);
      else
        await change(kind, caller, (directory) => {
          const before = fileFor(directory, tenant);
          return replacing(kind, before, entryOf(kind, before, id), undefined);
        });
      return {};
    }

    return Object.fromEntries([
      rpc(`List${type}s`, list),
      rpc(`Get${type}`, ({ name }, caller) => {
        const { tenant, id } = parseName(kind, name, caller);
        return one(fileFor(api.directory.current, tenant), id);
      }),
      rpc(`Create${type}`, create),
      rpc(`Update${type}`, update),
      rpc(`Delete${type}`, remove),
    ]);
  }

  const others: Pick<DirectoryServiceServer, "exportTenant" | "importExtensions"> = {
    exportTenant: guarded(({ name }, caller) => {
      const tenant = tenantFor(api, caller, parseName(TENANT, name, caller).tenant);
      if (caller.readOnly)
        throw new RpcError(status.PERMISSION_DENIED, "an export has secrets, and this key is read-only");
      return Promise.resolve({ yaml: stringify(fileOf(tenant), { aliasDuplicateObjects: false }) });
    }),
    importExtensions: guarded((request, caller) =>
      importExtensions(
        writer,
        caller,
        tenantFor(api, caller, parseName(TENANT, request.parent, caller, "parent").tenant),
        request,
      ),
    ),
  };
  return Object.assign(others, ...[TENANT, ...KINDS].map(rpcsOf)) as DirectoryServiceServer;
}
