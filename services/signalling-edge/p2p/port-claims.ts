/** Which link has a port, and on which edge. A claim is the link's, so the edge that takes a link over gets its ports. */
import { defineScript, type RedisClient, type Script } from "../../../lib/platform/redis.ts";
import { fromStored, toStored } from "../../../lib/platform/stored.ts";

/** Far longer than a link takes to move. */
export const CLAIM_MS = 30_000;

const CLAIM = `local link = redis.call('HGET', KEYS[1], 'link')
if link and link ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[1], 'link', ARGV[1], 'edge', ARGV[2])
return redis.call('PEXPIRE', KEYS[1], ARGV[3])`;

const RELEASE = `local claim = redis.call('HMGET', KEYS[1], 'link', 'edge')
return claim[1] == ARGV[1] and claim[2] == ARGV[2] and redis.call('DEL', KEYS[1]) or 0`;

const keyOf = (port: number): string => `p2p-port:${port}`;

export class PortClaims {
  private readonly scripts: Record<"claim" | "release", Script<number>>;

  constructor(
    private readonly redis: RedisClient,
    private readonly instance: string,
  ) {
    this.scripts = {
      claim: defineScript(redis, "claimPort", CLAIM),
      release: defineScript(redis, "releasePort", RELEASE),
    };
  }

  /** Makes or renews a claim. False if another link has the port, or Redis is away. */
  async claim(port: number, link: string): Promise<boolean> {
    return (await this.run("claim", port, link)) === 1;
  }

  /** If this fails, the claim runs out. */
  release(port: number, link: string): void {
    void this.run("release", port, link);
  }

  /** The instance of the edge that has the port. */
  async holderOf(port: number): Promise<string | undefined> {
    const stored = await this.redis.hget(keyOf(port), "edge").catch(() => null);
    return stored === null ? undefined : (fromStored(stored) as string);
  }

  private run(script: "claim" | "release", port: number, link: string): Promise<number> {
    return this.scripts[script]([keyOf(port)], [toStored(link), toStored(this.instance), CLAIM_MS]).catch(() => 0);
  }
}
