/** Pages of a stream. A page token is the place in the stream at which to go on. */
import { status } from "@grpc/grpc-js";
import { AckPolicy, DeliverPolicy, nanos } from "nats";
import { fromStored } from "../../lib/platform/stored.ts";
import { SERVICE_WAIT_MS, type Api } from "./api.ts";
import { RpcError } from "./rpc.ts";

export interface PageRequest {
  pageSize: number;
  pageToken: string;
}

export interface Span {
  stream: string;
  subject: string;
  /** By when the stream took them. */
  fromTime?: Date;
}

const PageSize = { usual: 100, max: 1000 };
/** A page that is filtered ends here, however few it has found. */
const MAX_SCANNED = 20_000;

export const sizeOf = ({ pageSize }: PageRequest): number => Math.min(pageSize || PageSize.usual, PageSize.max);

export function placeOf({ pageToken }: PageRequest): number {
  if (!/^\d{0,15}$/.test(pageToken))
    throw new RpcError(status.INVALID_ARGUMENT, "the page token is not one that this API gave");
  return Number(pageToken);
}

/** Through a consumer of its own, which knows how many messages there are. It stops when the reader does. */
export async function* scan(
  { nats }: Api,
  { stream, subject, fromTime }: Span,
  from = 0,
  batch = PageSize.max,
): AsyncGenerator<{ stored: unknown; sequence: number; timeMs: number; isLast: boolean }> {
  const { name, num_pending: available } = await nats.manager.consumers.add(stream, {
    filter_subject: subject,
    ...(fromTime && from === 0
      ? { deliver_policy: DeliverPolicy.StartTime, opt_start_time: fromTime.toISOString() }
      : { deliver_policy: DeliverPolicy.StartSequence, opt_start_seq: from || 1 }),
    ack_policy: AckPolicy.Explicit,
    max_ack_pending: -1,
    ack_wait: nanos(3600_000),
    inactive_threshold: nanos(12 * SERVICE_WAIT_MS),
    mem_storage: true,
    num_replicas: 1,
  });
  const consumer = await nats.connection.jetstream().consumers.get(stream, name);
  try {
    for (let left = available; left > 0;) {
      const before = left;
      for await (const message of await consumer.fetch({
        max_messages: Math.min(left, batch),
        expires: SERVICE_WAIT_MS,
      })) {
        left = Math.min(left - 1, message.info.pending);
        const timeMs = message.info.timestampNanos / 1e6;
        yield { stored: fromStored(message.string()), sequence: message.seq, timeMs, isLast: left === 0 };
      }
      if (left === before) throw new RpcError(status.UNAVAILABLE, "NATS did not answer; try again");
    }
  } finally {
    consumer.delete().catch(() => false);
  }
}

/** `pick` gives `undefined` to pass a message over, and `null` where nothing after it can be wanted. */
export async function readPage<Item>(
  api: Api,
  span: Span,
  request: PageRequest,
  pick: (stored: unknown, timeMs: number) => Item | undefined | null,
): Promise<{ items: Item[]; nextPageToken: string }> {
  const [items, size]: [Item[], number] = [[], sizeOf(request)];
  let scanned = 0;
  for await (const { stored, sequence, timeMs, isLast } of scan(api, span, placeOf(request), Math.max(size, 100))) {
    const item = pick(stored, timeMs);
    if (item === null) break;
    if (item !== undefined) items.push(item);
    if (!isLast && (items.length === size || ++scanned === MAX_SCANNED))
      return { items, nextPageToken: String(sequence + 1) };
  }
  return { items, nextPageToken: "" };
}
