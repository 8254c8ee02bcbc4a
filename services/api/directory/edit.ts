/** A change to one resource. It edits the tenant's file in memory, which is then read and checked as any other. */
import { status } from "@grpc/grpc-js";
import { invalid, RpcError, tenantIn } from "../rpc.ts";
import { fieldOf, MAX_PROBLEMS, type Readable } from "../tenant-file/source.ts";
import { asText, fileOf, isMap, type Written } from "../tenant-file/written.ts";
import { entryOf, KINDS, nameOf, noSuchResource, resourceOf, TENANT, updated, type Kind } from "./resources.ts";
import { reviewTenant, type Proposal, type Scene } from "./review.ts";

export interface Edit {
  /** That of a `Kind`. */
  type: string;
  action: "create" | "update" | "delete";
  id: string;
  resource: Written;
  updateMask?: string[];
}

/** Its refusal names fields, as a file's names lines. */
function readable(file: Written, kind: Kind): Readable {
  const toField = Object.fromEntries(Object.entries(kind.fields).map(([field, key]) => [key, field]));
  return {
    value: asText(file),
    refuse(problems, code = status.INVALID_ARGUMENT) {
      const violations = problems.slice(0, MAX_PROBLEMS).map(({ path, text }) => {
        const [key = "", ...deeper] = kind.list === path[0] ? path.slice(2) : path;
        const head = key === kind.id ? ["id"] : toField[String(key)] ? [toField[String(key)] ?? ""] : ["settings", key];
        return { field: fieldOf([...head, ...deeper]), description: text.slice(0, 200) };
      });
      return new RpcError(code, violations.map(({ description }) => description).join("\n"), violations);
    },
  };
}

function edited(kind: Kind, file: Written, { action, id, resource, updateMask }: Edit, tenant: string): Written {
  const entries = kind.list ? ((file[kind.list] ?? []) as Written[]) : [file];
  const old = entries.find((entry) => entry[kind.id] === id);
  if (action === "create" && old)
    throw new RpcError(status.ALREADY_EXISTS, `${nameOf(kind, tenant, id)} exists already`);
  if (action !== "create" && !old) noSuchResource(kind, tenant, id);
  // The schema would trim and lower such an id, and the resource could not be found under it.
  if (id !== id.trim() || (kind.id === "number" && id.includes("X")))
    throw invalid("id", "may have no blanks around it, and no capital X");
  const entry = action === "delete" ? undefined : updated(kind, old ?? { [kind.id]: id }, resource, updateMask);
  if (!kind.list) return entry ?? {};
  const list = old ? entries.flatMap((other) => (other === old ? (entry ?? []) : other)) : [...entries, entry];
  return { ...file, [kind.list]: list };
}

export function editTenant(edit: Edit, scene: Scene): { proposal: Proposal; resource?: Written } {
  const { name, directory } = scene;
  const kind = KINDS.find(({ type }) => type === edit.type) ?? TENANT;
  const isNew = kind === TENANT && edit.action === "create" && !directory.tenant(name);
  const file = edited(kind, isNew ? {} : fileOf(tenantIn(directory, name)), edit, name);
  const { settings } = edit.resource;
  const extent = { limits: kind === TENANT && isMap(settings) ? settings.limits : undefined };
  const { tenant, proposal } = reviewTenant(readable(file, kind), scene, extent);
  if (edit.action === "delete") return { proposal };
  return { proposal, resource: resourceOf(kind, name, entryOf(kind, tenant, edit.id)) };
}
