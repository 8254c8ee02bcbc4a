import { setTimeout as sleep } from "node:timers/promises";
import { status, type ServiceError } from "@grpc/grpc-js";

const RETRY_MS = 250;

export const isUnavailable = (error: unknown): boolean => (error as Partial<ServiceError>).code === status.UNAVAILABLE;

/** Opens a stream again from its last cursor whenever it breaks. Before it has a cursor, a failure is the caller's. */
export async function* resuming<Response extends { cursor?: string }>(
  open: (cursor: string) => AsyncIterable<Response>,
  from: string,
): AsyncGenerator<Response> {
  for (let [cursor, hasOpened] = [from, false]; ; await sleep(RETRY_MS)) {
    try {
      for await (const response of open(cursor)) {
        [cursor, hasOpened] = [response.cursor || cursor, true];
        yield response;
      }
    } catch (error) {
      if (!hasOpened || !isUnavailable(error)) throw error;
    }
  }
}
