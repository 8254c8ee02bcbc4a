/** It is taken while the instance runs, so a change made meanwhile may be in it or not. */
import { BACKUP_VERSION, Checksum, type BackupEntry } from "../../../lib/platform/api/backup-format.ts";
import { DirectoryKey } from "../../../lib/platform/directory/cache.ts";
import { scanKeys, type RedisClient } from "../../../lib/platform/redis.ts";
import type { Api } from "../api.ts";
import { KEYS } from "../keys.ts";
import { scan } from "../pages.ts";
import { LASTING_STREAMS, TENANT_KEYS } from "./contents.ts";

const BATCH_LENGTH = 256 * 1024;

async function entriesOf(redis: RedisClient, key: string): Promise<BackupEntry[]> {
  const [type, lifeMs] = await Promise.all([redis.type(key), redis.pttl(key)]);
  if (lifeMs !== -1) return [];
  if (type === "hash") return Object.entries(await redis.hgetall(key)).map(([field, value]) => ({ key, field, value }));
  const value = await redis.get(key);
  return value === null ? [] : [{ key, value }];
}

/** The tenants come last, so that none is in force until all that it has is there. */
async function* everything(api: Api): AsyncGenerator<BackupEntry> {
  const { redis } = api;
  const documents = await redis.hgetall(DirectoryKey.documents);
  yield { format: "centralka-backup", version: BACKUP_VERSION, time: new Date().toISOString() };
  yield* await entriesOf(redis, KEYS);
  for (const prefix of TENANT_KEYS)
    for await (const keys of scanKeys(redis, `${prefix}:*`))
      yield* (await Promise.all(keys.map((key) => entriesOf(redis, key)))).flat();
  for (const [stream, prefix] of Object.entries(LASTING_STREAMS))
    for await (const { subject, text } of scan(api, { stream, subject: `${prefix}.>` })) yield { subject, value: text };
  for (const [document, value] of Object.entries(documents)) yield { document, value };
}

export async function* backup(api: Api, signal: AbortSignal): AsyncGenerator<{ entries: string[] }> {
  const checksum = new Checksum();
  let [entries, length]: [string[], number] = [[], 0];
  for await (const entry of everything(api)) {
    if (signal.aborted) return;
    const line = checksum.add(JSON.stringify(entry));
    if (entries.length > 0 && length + line.length > BATCH_LENGTH) {
      yield { entries };
      [entries, length] = [[], 0];
    }
    entries.push(line);
    length += line.length;
  }
  yield { entries: [...entries, checksum.trailer()] };
}
