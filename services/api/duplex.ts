/** The guard of a stream in both directions. Its first message is its request, and goes through the guard of any stream. */
import type { Readable } from "node:stream";
import { status, type handleBidiStreamingCall } from "@grpc/grpc-js";
import type { Guards } from "./guards.ts";
import { RpcError, type Caller } from "./rpc.ts";

const FIRST_MESSAGE_MS = 10_000;

/** `rest` is paused. An async iterator would destroy it before its status is sent. */
export type DuplexHandler<Request, Response> = (
  first: Request,
  rest: Readable,
  caller: Caller,
  signal: AbortSignal,
) => AsyncIterable<Response>;

export function guardedDuplex<Request, Response>(
  { guardedStream }: Guards,
  handler: DuplexHandler<Request, Response>,
): handleBidiStreamingCall<Request, Response> {
  return (call) => {
    const refuse = (): void => void call.emit("error", new RpcError(status.INVALID_ARGUMENT, "no first message came"));
    const timeout = setTimeout(refuse, FIRST_MESSAGE_MS).unref();
    const serve = guardedStream<Request, Response>((first, caller, signal) => handler(first, call, caller, signal));
    call.once("data", (request: Request) => {
      clearTimeout(timeout);
      call.pause();
      if (!call.cancelled) serve(Object.assign(call, { request }));
    });
  };
}
