import { once } from "node:events";
import { status } from "@grpc/grpc-js";
import type { handleServerStreamingCall, handleUnaryCall, ServerUnaryCall, ServerWritableStream } from "@grpc/grpc-js";
import type { Log } from "../../lib/platform/log.ts";
import type { RateLimit } from "../../lib/platform/rate-limit.ts";

export class RpcError extends Error {
  constructor(
    readonly code: status,
    message: string,
  ) {
    super(message);
  }
}

/** Whose key a request came with. An operator's has no tenant. */
export interface Caller {
  keyId: string;
  tenant?: string;
  readOnly?: boolean;
  /** The secret is one that a rotation has replaced. */
  isFormer?: boolean;
  /** The tenant that the request turned out to be about. */
  subject?: string;
}

/** A request that has changed something. */
export interface Deed {
  caller: Caller;
  peer: string;
  method: string;
  request: unknown;
  response: unknown;
}

export interface Watchmen {
  identify(secret: string): Promise<Caller | undefined>;
  audit(deed: Deed): Promise<void>;
  rate: RateLimit;
  log: Log;
}

export function requireOperator({ tenant }: Caller): void {
  if (tenant !== undefined) throw new RpcError(status.PERMISSION_DENIED, "this needs the operator's key");
}

export function requireAccess(caller: Caller, tenant: string): void {
  if ((caller.tenant ?? tenant) !== tenant)
    throw new RpcError(status.PERMISSION_DENIED, "this key is another tenant's");
  caller.subject = tenant;
}

export function unavailable(service: string): never {
  throw new RpcError(status.UNAVAILABLE, `${service} did not answer; try again`);
}

export type Handler<Request, Response> = (request: Request, caller: Caller) => Promise<Response>;
/** It runs until the client goes, which `signal` tells. */
export type StreamHandler<Request, Response> = (
  request: Request,
  caller: Caller,
  signal: AbortSignal,
) => AsyncIterable<Response>;

export interface Guards {
  guarded: <Request, Response>(handler: Handler<Request, Response>) => handleUnaryCall<Request, Response>;
  guardedStream: <Request, Response>(
    handler: StreamHandler<Request, Response>,
  ) => handleServerStreamingCall<Request, Response>;
  /** Ends the streams, which would keep the server from stopping. */
  endStreams: () => void;
}

type AnyCall = Pick<ServerUnaryCall<unknown, unknown>, "metadata" | "getPath" | "getPeer">;

const MAX_STREAMS = { tenant: 100, all: 10_000 };

const methodOf = (call: AnyCall): string => call.getPath().slice(call.getPath().lastIndexOf("/") + 1);
/** Any other counts as a change, so a new RPC is closed to read-only keys and audited unless its name says otherwise. */
const onlyReads = (method: string): boolean => /^(Get|List|Watch|Explain|Export|Interrogate)[A-Z]/.test(method);

const isAboutOwnKey = (call: AnyCall, { keyId }: Caller): boolean =>
  (call as { request?: { keyId?: string } }).request?.keyId === keyId;

/** Every RPC goes through these, so none can forget to ask for a key. */
export function guards(watchmen: Watchmen): Guards {
  const { rate, log } = watchmen;
  const streams = new Map<AbortController, Caller>();

  async function identify(call: AnyCall): Promise<Caller> {
    const [, secret = ""] = /^Bearer +(\S+)$/i.exec(String(call.metadata.get("authorization")[0] ?? "")) ?? [];
    const caller = await watchmen.identify(secret);
    if (caller) return caller;
    log.warn({ rpc: call.getPath(), peer: call.getPeer() }, "a request without a valid key was refused");
    throw new RpcError(status.UNAUTHENTICATED, 'send a valid key as the metadata "authorization: Bearer KEY"');
  }

  async function admit(call: AnyCall): Promise<Caller> {
    const [caller, method] = [await identify(call), methodOf(call)];
    if (caller.tenant !== undefined && !rate.allows(caller.tenant, Date.now()))
      throw new RpcError(
        status.RESOURCE_EXHAUSTED,
        `the tenant is past its limit of ${rate.perSecond} requests a second`,
      );
    if (caller.readOnly && !onlyReads(method) && !(method === "RotateKey" && isAboutOwnKey(call, caller)))
      throw new RpcError(status.PERMISSION_DENIED, "this key is read-only");
    return caller;
  }

  async function unary<Request, Response>(
    call: ServerUnaryCall<Request, Response>,
    handler: Handler<Request, Response>,
  ): Promise<Response> {
    const [caller, method, { request }] = [await admit(call), methodOf(call), call];
    const response = await handler(request, caller);
    if (!onlyReads(method) && !(request as { dryRun?: boolean }).dryRun)
      await watchmen.audit({ caller, peer: call.getPeer(), method, request, response });
    return response;
  }

  function failure(call: AnyCall, error: unknown): RpcError {
    if (error instanceof RpcError) return error;
    log.error({ rpc: call.getPath(), err: error }, "a request failed");
    return new RpcError(status.UNAVAILABLE, "Redis or NATS did not answer; try again");
  }

  async function stream<Request, Response>(
    call: ServerWritableStream<Request, Response>,
    handler: StreamHandler<Request, Response>,
    end: AbortController,
  ): Promise<never> {
    const caller = await admit(call);
    const own = [...streams.values()].filter(({ tenant }) => tenant !== undefined && tenant === caller.tenant);
    if (own.length >= MAX_STREAMS.tenant || streams.size >= MAX_STREAMS.all)
      throw new RpcError(
        status.RESOURCE_EXHAUSTED,
        `the limit of ${MAX_STREAMS.tenant} open streams for a tenant, or ${MAX_STREAMS.all} in all, is reached`,
      );
    streams.set(end, caller);
    for await (const response of handler(call.request, caller, end.signal)) {
      // A key that has been revoked gets nothing more.
      await identify(call);
      if (!call.write(response)) await once(call, "drain", { signal: end.signal }).catch(() => undefined);
    }
    throw new RpcError(status.UNAVAILABLE, "the stream has ended; open it again from the last cursor");
  }

  return {
    guarded: (handler) => (call, respond) => {
      unary(call, handler).then(
        (response) => respond(null, response),
        (error: unknown) => respond(failure(call, error)),
      );
    },
    guardedStream: (handler) => (call) => {
      const end = new AbortController();
      call.on("cancelled", () => end.abort());
      stream(call, handler, end).catch((error: unknown) => {
        streams.delete(end);
        if (!call.cancelled) call.emit("error", failure(call, error));
      });
    },
    endStreams() {
      for (const end of streams.keys()) end.abort();
    },
  };
}
