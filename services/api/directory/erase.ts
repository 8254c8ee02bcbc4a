import { Stream } from "../../../lib/platform/nats.ts";
import { scanKeys } from "../../../lib/platform/redis.ts";
import { tenantFor, type Api } from "../api.ts";
import type { Keys } from "../keys.ts";
import { requireOperator, type Caller } from "../rpc.ts";
import { LASTING_STREAMS, TENANT_KEYS } from "../backup/contents.ts";
import type { DirectoryWriter } from "./writer.ts";

/**
 * Nothing may be left for a later tenant of the same name. The directory's entry goes last, so that a request which
 * fails on the way can be made again.
 */
export async function eraseTenant(
  api: Api,
  writer: DirectoryWriter,
  keys: Keys,
  caller: Caller,
  name: string,
): Promise<void> {
  requireOperator(caller);
  const { redis, nats } = api;
  tenantFor(api, caller, name);
  for (const { keyId, tenant } of await keys.list()) if (tenant === name) await keys.revoke(keyId);
  for (const prefix of [...TENANT_KEYS, "request"])
    for (const pattern of [`${prefix}:${name}`, `${prefix}:${name}:*`])
      for await (const found of scanKeys(redis, pattern)) await Promise.all(found.map((key) => redis.del(key)));
  for (const [stream, prefix] of Object.entries({ ...LASTING_STREAMS, [Stream.ladders]: "refusals" }))
    if (stream !== Stream.audit) await nats.manager.streams.purge(stream, { filter: `${prefix}.${name}` });
  await writer.write(caller, () => ({ name, document: undefined, changes: [`- tenant ${name}`] }));
}
