import { status, type handleUnaryCall } from "@grpc/grpc-js";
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
export type Guard = <Request, Response>(handler: Handler<Request, Response>) => handleUnaryCall<Request, Response>;

/** Every RPC goes through this, so none can forget to ask for a key. */
export function guard(identify: (secret: string) => Promise<Caller | undefined>, log: Log): Guard {
  return (handler) => (call, respond) => {
    const [, secret = ""] = /^Bearer +(\S+)$/i.exec(String(call.metadata.get("authorization")[0] ?? "")) ?? [];
    identify(secret)
      .then((caller) => {
        if (caller) return handler(call.request, caller);
        log.warn({ rpc: call.getPath(), peer: call.getPeer() }, "a request without a valid key was refused");
        throw new RpcError(status.UNAUTHENTICATED, 'send a valid key as the metadata "authorization: Bearer KEY"');
      })
      .then(
        (response) => respond(null, response),
        (error: unknown) => {
          if (!(error instanceof RpcError)) log.error({ rpc: call.getPath(), err: error }, "a request failed");
          respond(
            error instanceof RpcError
              ? error
              : new RpcError(status.UNAVAILABLE, "Redis or NATS did not answer; try again"),
          );
        },
      );
  };
}
