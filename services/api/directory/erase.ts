import { Stream } from "../../../lib/platform/nats.ts";
import { scanKeys } from "../../../lib/platform/redis.ts";
import { tenantFor, type Api } from "../api.ts";
import type { Keys } from "../keys.ts";
import { requireOperator, type Caller } from "../rpc.ts";
import { keysOf, LASTING_STREAMS } from "../backup/contents.ts";
import type { DirectoryWriter } from "./writer.ts";

async function wipe({ redis, nats }: Api, keys: Keys, name: string): Promise<void> {
  for (const { keyId, tenant } of await keys.list()) if (tenant === name) await keys.revoke(keyId);
  for (const pattern of keysOf(name))
    for await (const found of scanKeys(redis, pattern)) await Promise.all(found.map((key) => redis.del(key)));
  for (const [stream, prefix] of Object.entries({ ...LASTING_STREAMS, [Stream.ladders]: "refusals" }))
    if (stream !== Stream.audit) await nats.manager.streams.purge(stream, { filter: `${prefix}.${name}` });
}

/**
 * Nothing may be left for a later tenant of the same name. It is wiped before its entry goes, so that a request which
 * fails on the way can be made again, and afterwards for what has come meanwhile. Its audit trail and ladders stay for
 * the operator, and are hidden from a later tenant by its `createdMs`.
 */
export async function eraseTenant(
  api: Api,
  writer: DirectoryWriter,
  keys: Keys,
  caller: Caller,
  name: string,
): Promise<void> {
  requireOperator(caller);
  tenantFor(api, caller, name);
  await wipe(api, keys, name);
  await writer.store(name, caller, () => ({ text: "", changes: [`- tenant ${name}`] }));
  await writer.spread();
  if (!api.directory.current.tenant(name)) await wipe(api, keys, name);
}
