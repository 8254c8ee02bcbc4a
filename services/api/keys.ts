/** API keys. A tenant's is stored only as a hash; the operator's is a setting. */
import { hash, randomBytes, timingSafeEqual } from "node:crypto";
import type { RedisClient } from "../../lib/platform/redis.ts";
import { fromStored, toStored } from "../../lib/platform/stored.ts";
import type { Caller } from "./rpc.ts";

interface StoredKey {
  tenant: string;
  digest: string;
}

const KEYS = "keys";

const digestOf = (secret: string): string => hash("sha256", secret);
const hasDigest = (secret: string, digest: string): boolean =>
  timingSafeEqual(Buffer.from(digestOf(secret)), Buffer.from(digest));

export class Keys {
  constructor(
    private readonly redis: RedisClient,
    private readonly operatorKey: string,
  ) {}

  async identify(secret: string): Promise<Caller | undefined> {
    if (hasDigest(secret, digestOf(this.operatorKey))) return {};
    const [, keyId] = /^ck_([0-9a-f]{12})_/.exec(secret) ?? [];
    const text = keyId === undefined ? null : await this.redis.hget(KEYS, keyId);
    const key = text === null ? undefined : (fromStored(text) as StoredKey);
    return key && hasDigest(secret, key.digest) ? { tenant: key.tenant } : undefined;
  }

  async create(tenant: string): Promise<{ keyId: string; secret: string }> {
    const keyId = randomBytes(6).toString("hex");
    const secret = `ck_${keyId}_${randomBytes(24).toString("base64url")}`;
    await this.redis.hset(KEYS, keyId, toStored({ tenant, digest: digestOf(secret) } satisfies StoredKey));
    return { keyId, secret };
  }

  async revoke(keyId: string): Promise<boolean> {
    return (await this.redis.hdel(KEYS, keyId)) > 0;
  }
}
