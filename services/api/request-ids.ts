/** A request that comes again with the same id gets the first one's response. */
import { hash } from "node:crypto";
import { status } from "@grpc/grpc-js";
import { messageOf } from "../../lib/platform/api/catalogue.ts";
import type { RedisClient } from "../../lib/platform/redis.ts";
import { fromStored, toStored } from "../../lib/platform/stored.ts";
import { invalid, RpcError, type Caller } from "./rpc.ts";

interface Remembered {
  digest: string;
  /** Absent while the request runs. */
  response?: unknown;
}

const KEEP_MS = 86_400_000;
/** After this, the replica that was running it is taken for dead. */
const RUNNING_MS = 20_000;
const MAX_ID_LENGTH = 128;
/** Of a larger response, which only an import has, the rows are not kept. */
const MAX_RESPONSE_LENGTH = 64 * 1024;

export type Once = <Response>(
  path: string,
  request: unknown,
  caller: Caller,
  run: () => Promise<Response>,
) => Promise<Response>;

export function rememberRequests(redis: RedisClient): Once {
  return async <Response>(path: string, request: unknown, caller: Caller, run: () => Promise<Response>) => {
    const { requestId = "", dryRun } = request as { requestId?: string; dryRun?: boolean };
    if (requestId === "" || dryRun) return run();
    if (requestId.length > MAX_ID_LENGTH) throw invalid("request_id", `may have at most ${MAX_ID_LENGTH} characters`);
    const key = `request:${caller.tenant ?? ""}:${hash("sha256", `${path} ${requestId}`, "base64url")}`;
    const digest = hash("sha256", JSON.stringify(messageOf(path, "Request").toJSON(request)), "base64url");
    const type = messageOf(path, "Response");
    const earlier = await redis.set(key, toStored({ digest } satisfies Remembered), "PX", RUNNING_MS, "NX", "GET");
    if (earlier !== null) {
      const remembered = fromStored(earlier) as Remembered;
      if (remembered.digest !== digest) throw invalid("request_id", "has been used for another request");
      if (!remembered.response) throw new RpcError(status.UNAVAILABLE, "that request is still running; try again");
      return type.fromJSON(remembered.response) as Response;
    }
    const response = await run().catch(async (error: unknown) => {
      await redis.del(key).catch(() => 0);
      throw error;
    });
    const json = type.toJSON(response) as object;
    const kept = JSON.stringify(json).length > MAX_RESPONSE_LENGTH ? { ...json, rows: [] } : json;
    await redis.set(key, toStored({ digest, response: kept } satisfies Remembered), "PX", KEEP_MS).catch(() => null);
    return response;
  };
}
