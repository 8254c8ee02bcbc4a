/** Each answer to a challenge is good for one request. Redis remembers which, so that it holds on every edge. */
import { hash } from "node:crypto";
import { persist, systemClock, within } from "../../../lib/platform/clock.ts";
import type { RedisClient } from "../../../lib/platform/redis.ts";
import { fromStored, toStored } from "../../../lib/platform/stored.ts";
import { formatAddress } from "../../../lib/protocols/leg/media.ts";
import { NONCE_LIFE_MS } from "../../../lib/protocols/sip/digest.ts";
import type { Flow } from "../../../lib/protocols/sip/flow.ts";
import type { Authenticated } from "./admission.ts";

interface Use {
  /** A digest of the request and its source. */
  request: string;
  atMs: number;
}

/** `unknown`: Redis has not answered. */
export type CheckReplay = (
  phone: Authenticated,
  octets: Buffer,
  source: Flow,
) => Promise<"fresh" | "replayed" | "unknown">;

/** Timers B and F, after which nothing is a retransmission. */
const REPEATS_MS = 32_000;
/** A nonce's life, and some more for edges whose clocks differ. */
const KEEP_MS = NONCE_LIFE_MS + 30_000;
const WAIT_MS = 4000;
const MAX_CHECKING = 5000;

export function replayChecker(redis: RedisClient): CheckReplay {
  let checking = 0;
  return async ({ tenant, digest }, octets, source) => {
    if (checking >= MAX_CHECKING) return "unknown";
    const use: Use = {
      request: hash("sha256", formatAddress(source) + octets.toString(), "base64url"),
      atMs: Date.now(),
    };
    const remember = (): Promise<string | null> =>
      redis.set(`request:${tenant.name}:digest:${digest}`, toStored(use), "PX", KEEP_MS, "NX", "GET");
    checking++;
    const earlier = await persist(systemClock, within(systemClock, WAIT_MS), remember);
    checking--;
    if (earlier === undefined) return "unknown";
    const first = earlier === null ? use : (fromStored(earlier) as Use);
    return first.request === use.request && use.atMs - first.atMs <= REPEATS_MS ? "fresh" : "replayed";
  };
}
