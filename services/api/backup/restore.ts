/** Redis keeps how far a restore has come, so one that breaks off goes on where it was. */
import { status } from "@grpc/grpc-js";
import { z } from "zod";
import { BACKUP_VERSION } from "../../../lib/platform/api/backup-format.ts";
import {
  hasClearPassword,
  readDocument,
  withPasswordsEncrypted,
  writeDocument,
} from "../../../lib/platform/directory/documents.ts";
import type { RestoreRequest, RestoreResponse } from "../../../lib/platform/gen/centralka/v1/system.ts";
import type { Api } from "../api.ts";
import { unreadableLogins } from "../directory/encrypt-stored.ts";
import type { DirectoryWriter } from "../directory/writer.ts";
import { invalid, RpcError, type Caller } from "../rpc.ts";
import { LASTING_KEY, LASTING_STREAMS } from "./contents.ts";

/** `pbx dev` makes it at its first start, so an instance that has only this one counts as empty. */
const DEMO = "demo";
const PROGRESS_MS = 7 * 86_400_000;

const SUBJECT = new RegExp(`^(${Object.values(LASTING_STREAMS).join("|")})\\.[\\w-]+$`);

const value = z.string();
const entry = z.union([
  z.object({ format: z.literal("centralka-backup"), version: z.number().max(BACKUP_VERSION) }),
  z.object({ key: z.string().regex(LASTING_KEY), field: z.string().optional(), value }),
  z.object({ subject: z.string().regex(SUBJECT), value }),
  z.object({ document: z.string().regex(/^@?[\w-]+$/), value: value.regex(/^[12]:\{/) }),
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
  { redis, nats, directory, secrets }: Api,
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
  const documents = entries
    .filter((item) => "document" in item)
    .map(({ document: name, value: text }) => ({
      name,
      document: withPasswordsEncrypted(readDocument(text), name, secrets),
    }));
  if (documents.some(({ document }) => hasClearPassword(document)))
    throw new RpcError(
      status.FAILED_PRECONDITION,
      "the backup has carriers' passwords: set PBX_SECRET_KEY, and restore again",
    );
  for (const { name, document } of documents)
    await writer.store(name, caller, () => ({ text: writeDocument(document), changes: [] }));
  if (documents.length > 0) await writer.spread();
  caller.changes = documents.map(({ name }) => `+ ${name}`);
  await redis.set(progressKey, restored + entries.length, "PX", PROGRESS_MS);
  const warnings = documents.flatMap(({ name, document }) => unreadableLogins(name, document, secrets));
  return { restored: restored + entries.length, warnings };
}
