import { once } from "node:events";
import { status } from "@grpc/grpc-js";
import type { handleServerStreamingCall, handleUnaryCall, ServerUnaryCall, ServerWritableStream } from "@grpc/grpc-js";
import type { Log } from "../../lib/platform/log.ts";

export class RpcError extends Error {
  constructor(
    readonly code: status,
    message: string,
  ) {
    super(message);
  }
}

/** Whose key a request came with. The operator's has no tenant. */
export interface Caller {
  tenant?: string;
}

export function requireOperator({ tenant }: Caller): void {
  if (tenant !== undefined) throw new RpcError(status.PERMISSION_DENIED, "this needs the operator's key");
}

export function requireAccess(caller: Caller, tenant: string): void {
  if ((caller.tenant ?? tenant) !== tenant)
    throw new RpcError(status.PERMISSION_DENIED, "this key is another tenant's");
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

/** Every RPC goes through these, so none can forget to ask for a key. */
export function guards(identify: (secret: string) => Promise<Caller | undefined>, log: Log): Guards {
  const streams = new Map<AbortController, Caller>();

  async function admit(call: AnyCall): Promise<Caller> {
    const [, secret = ""] = /^Bearer +(\S+)$/i.exec(String(call.metadata.get("authorization")[0] ?? "")) ?? [];
    const caller = await identify(secret);
    if (caller) return caller;
    log.warn({ rpc: call.getPath(), peer: call.getPeer() }, "a request without a valid key was refused");
    throw new RpcError(status.UNAUTHENTICATED, 'send a valid key as the metadata "authorization: Bearer KEY"');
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
      throw new RpcError(status.RESOURCE_EXHAUSTED, "too many streams are open");
    streams.set(end, caller);
    for await (const response of handler(call.request, caller, end.signal)) {
      // A key that has been revoked gets nothing more.
      await admit(call);
      if (!call.write(response)) await once(call, "drain", { signal: end.signal }).catch(() => undefined);
    }
    throw new RpcError(status.UNAVAILABLE, "the stream has ended; open it again from the last cursor");
  }

  return {
    guarded: (handler) => (call, respond) => {
      admit(call)
        .then((caller) => handler(call.request, caller))
        .then(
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
