/** The guard of a stream in both directions. Its first message is its request, and goes through the guard of any stream. */
import { status, type handleBidiStreamingCall } from "@grpc/grpc-js";
import { RpcError, type Caller, type Guards } from "./rpc.ts";

const FIRST_MESSAGE_MS = 10_000;

/** It gives true if the exchange has come to its proper end. */
export type DuplexHandler<Request, Response> = (
  first: Request,
  rest: AsyncIterable<Request>,
  caller: Caller,
  signal: AbortSignal,
) => AsyncGenerator<Response, boolean>;

export function guardedDuplex<Request, Response>(
  { guardedStream }: Guards,
  handler: DuplexHandler<Request, Response>,
): handleBidiStreamingCall<Request, Response> {
  return (call) => {
    const refuse = (): void => void call.emit("error", new RpcError(status.INVALID_ARGUMENT, "no first message came"));
    const timeout = setTimeout(refuse, FIRST_MESSAGE_MS).unref();
    const rest = call.iterator({ destroyOnReturn: false }) as AsyncIterableIterator<Request>;
    const serve = guardedStream<Request, Response>(async function* (first, caller, signal) {
      if (yield* handler(first, rest, caller, signal)) throw new RpcError(status.OK, "");
    });
    rest.next().then(
      (first) => {
        clearTimeout(timeout);
        if (first.done) refuse();
        else if (!call.cancelled) serve(Object.assign(call, { request: first.value }));
      },
      () => clearTimeout(timeout),
    );
  };
}
