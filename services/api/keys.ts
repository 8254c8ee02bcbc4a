/** API keys. Each is stored only as a hash, but for the operator's first, which is a setting. */
import { hash, randomBytes, timingSafeEqual } from "node:crypto";
import { status } from "@grpc/grpc-js";
import type { Key } from "../../lib/platform/gen/centralka/v1/tenants.ts";
import type { RedisClient } from "../../lib/platform/redis.ts";
import { fromStored, toStored } from "../../lib/platform/stored.ts";
import { RpcError, type Caller } from "./rpc.ts";

export interface Grant {
  /** An operator's key has none. */
  tenant?: string;
  readOnly?: boolean;
  label?: string;
}

interface StoredKey extends Grant {
  digest: string;
  createdMs?: number;
  /** The secret before the last rotation. */
  former?: { digest: string; untilMs: number };
}

export const KEYS = "keys";
const MAX_KEYS = 100_000;
/** What the audit trail calls the key in PBX_OPERATOR_KEY. */
const FIRST_KEY = "operator";

const digestOf = (secret: string): string => hash("sha256", secret);
const hasDigest = (secret: string, digest: string): boolean =>
  timingSafeEqual(Buffer.from(digestOf(secret)), Buffer.from(digest));
const newSecret = (keyId: string): string => `ck_${keyId}_${randomBytes(24).toString("base64url")}`;

export class Keys {
  constructor(
    private readonly redis: RedisClient,
    private readonly operatorKey: string,
  ) {}

  async identify(secret: string): Promise<Caller | undefined> {
    if (hasDigest(secret, digestOf(this.operatorKey))) return { keyId: FIRST_KEY };
    const [, keyId] = /^ck_([0-9a-f]{12})_/.exec(secret) ?? [];
    const key = keyId === undefined ? undefined : await this.read(keyId);
    if (keyId === undefined || !key) return undefined;
    const { digest, former, tenant, readOnly } = key;
    const isFormer = former && former.untilMs > Date.now() && hasDigest(secret, former.digest);
    return hasDigest(secret, digest) || isFormer ? { keyId, tenant, readOnly, isFormer } : undefined;
  }

  async create(grant: Grant): Promise<{ keyId: string; secret: string }> {
    if ((await this.redis.hlen(KEYS)) >= MAX_KEYS)
      throw new RpcError(status.RESOURCE_EXHAUSTED, `there are ${MAX_KEYS} keys already: revoke some`);
    const keyId = randomBytes(6).toString("hex");
    const secret = newSecret(keyId);
    const key: StoredKey = { ...grant, digest: digestOf(secret), createdMs: Date.now() };
    await this.redis.hset(KEYS, keyId, toStored(key));
    return { keyId, secret };
  }

  /** Gives the new secret. A key that is revoked meanwhile stays so. */
  async rotate(keyId: string, graceMs: number): Promise<string | undefined> {
    const key = await this.read(keyId);
    if (!key) return undefined;
    const secret = newSecret(keyId);
    const next: StoredKey = {
      ...key,
      digest: digestOf(secret),
      former: { digest: key.digest, untilMs: Date.now() + graceMs },
    };
    const replace =
      "return redis.call('HEXISTS', KEYS[1], ARGV[1]) == 1 and redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])";
    return (await this.redis.eval(replace, 1, KEYS, keyId, toStored(next))) === null ? undefined : secret;
  }

  async revoke(keyId: string): Promise<boolean> {
    return (await this.redis.hdel(KEYS, keyId)) > 0;
  }

  async list(): Promise<Key[]> {
    return Object.entries(await this.redis.hgetall(KEYS)).map(([keyId, text]) => {
      const { tenant = "", readOnly = false, label = "", createdMs } = fromStored(text) as StoredKey;
      return { keyId, tenant, readOnly, label, createTime: createdMs === undefined ? undefined : new Date(createdMs) };
    });
  }

  async read(keyId: string): Promise<StoredKey | undefined> {
    const text = await this.redis.hget(KEYS, keyId);
    return text === null ? undefined : (fromStored(text) as StoredKey);
  }
}
