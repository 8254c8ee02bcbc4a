/** Redis keeps how far a restore has come, so one that breaks off goes on where it was. */
import { status } from "@grpc/grpc-js";
import { z } from "zod";
import { BACKUP_VERSION } from "../../../lib/platform/api/backup-format.ts";
import type { RestoreRequest, RestoreResponse } from "../../../lib/platform/gen/centralka/v1/system.ts";
import { fromStored } from "../../../lib/platform/stored.ts";
import type { Api } from "../api.ts";
import type { DirectoryWriter } from "../directory/writer.ts";
import { KEYS } from "../keys.ts";
import { invalid, RpcError, type Caller } from "../rpc.ts";
import { LASTING_STREAMS, TENANT_KEYS } from "./contents.ts";

/** `pbx dev` makes it at its first start, so an instance that has only this one counts as empty. */
const DEMO = "demo";
const PROGRESS_MS = 7 * 86_400_000;

const startsWith = (prefixes: readonly string[], separator: string): z.ZodString =>
  z.string().refine((text) => text === KEYS || prefixes.some((prefix) => text.startsWith(prefix + separator)));

const value = z.string();
const entry = z.union([
  z.object({ format: z.literal("centralka-backup"), version: z.number().max(BACKUP_VERSION) }),
  z.object({ key: startsWith(TENANT_KEYS, ":"), field: z.string().optional(), value }),
  z.object({ subject: startsWith(Object.values(LASTING_STREAMS), ".").regex(/^[\w.-]+$/), value }),
  z.object({ document: z.string().regex(/^@?[\w-]+$/), value: value.regex(/^1:\{/) }),
  z.object({ count: z.number(), sha256: z.string() }),
]);

function parse(line: string, index: number): z.infer<typeof entry> {
  try {
    return entry.parse(JSON.parse(line));
  } catch {
    throw invalid("entries", `has an entry that this release cannot read: line ${index + 1} of the backup`);
  }
}

export async function restore(
  { redis, nats, directory }: Api,
  writer: DirectoryWriter,
  { backupId, offset, entries: lines }: RestoreRequest,
  caller: Caller,
): Promise<RestoreResponse> {
  if (!/^\w{8,64}$/.test(backupId)) throw invalid("backup_id", "must be the backup's checksum");
  const progressKey = `restore:${backupId}`;
  const restored = Number(await redis.get(progressKey));
  if (offset > restored) throw invalid("offset", `is past the ${restored} entries that have been taken`);
  await directory.refresh();
  const present = directory.current.tenants.find(({ name }) => name !== DEMO);
  if (restored === 0 && present)
    throw new RpcError(
      status.FAILED_PRECONDITION,
      `a backup goes into an empty instance, and this one has tenant ${present.name}`,
    );
  const entries = lines.map((line, n) => parse(line, offset + n)).slice(restored - offset);
  await Promise.all(
    entries.map(async (item, n) => {
      if ("subject" in item) await nats.append(item.subject, `${backupId}/${restored + n}`, item.value);
      else if ("key" in item && item.field !== undefined) await redis.hset(item.key, item.field, item.value);
      else if ("key" in item) await redis.set(item.key, item.value);
    }),
  );
  const documents = entries.filter((item) => "document" in item);
  for (const { document: name, value: text } of documents)
    await writer.write(caller, () => ({ name, document: fromStored(text) as object, changes: [] }));
  caller.changes = documents.map(({ document }) => `+ ${document}`);
  await redis.set(progressKey, restored + entries.length, "PX", PROGRESS_MS);
  return { restored: restored + entries.length };
}
