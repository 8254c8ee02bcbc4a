/** Pages of a list or of a stream. A page token says where to go on: after which id, or at which place in the stream. */
import { status } from "@grpc/grpc-js";
import { AckPolicy, DeliverPolicy, nanos } from "nats";
import { fromStored } from "../../lib/platform/stored.ts";
import { SERVICE_WAIT_MS, type Api } from "./api.ts";
import { invalid, RpcError } from "./rpc.ts";

export interface PageRequest {
  pageSize: number;
  pageToken: string;
}

export interface Page<Item> {
  items: Item[];
  nextPageToken: string;
}

/** It gives `undefined` to pass a message over, and `null` where nothing further on can be wanted. */
type Picker<Item> = (stored: unknown) => Item | undefined | null;

export interface Span {
  stream: string;
  subject: string;
  /** By when the stream took them. */
  fromTime?: Date;
}

const PageSize = { usual: 100, max: 1000 };
/** A page that is filtered ends here, however few it has found. */
const MAX_SCANNED = 20_000;

const sizeOf = ({ pageSize }: PageRequest): number => Math.min(pageSize || PageSize.usual, PageSize.max);

function placeOf({ pageToken }: PageRequest): number {
  if (!/^\d{0,15}$/.test(pageToken)) throw invalid("page_token", "is not one that this API gave");
  return Number(pageToken);
}

/** In the order of their ids, so that a change between two pages repeats nothing and hides nothing else. */
export function pageOf<Item>(
  all: readonly Item[],
  idOf: (item: Item) => string,
  request: PageRequest,
): Page<Item> & { totalSize: number } {
  const after = Buffer.from(request.pageToken, "base64url").toString();
  if (Buffer.from(after).toString("base64url") !== request.pageToken)
    throw invalid("page_token", "is not one that this API gave");
  const rest = all.filter((item) => idOf(item) > after).sort((a, b) => (idOf(a) < idOf(b) ? -1 : 1));
  const items = rest.slice(0, sizeOf(request));
  const last = rest.length > items.length ? items.at(-1) : undefined;
  return { items, totalSize: all.length, nextPageToken: last ? Buffer.from(idOf(last)).toString("base64url") : "" };
}

/** Through a consumer of its own, which knows how many messages there are. It stops when the reader does. */
export async function* scan(
  { nats }: Api,
  { stream, subject, fromTime }: Span,
  from = 0,
  batch = PageSize.max,
): AsyncGenerator<{ subject: string; text: string; sequence: number; isLast: boolean }> {
  const { name, num_pending: available } = await nats.manager.consumers.add(stream, {
    filter_subject: subject,
    ...(fromTime && from === 0 && fromTime.getUTCFullYear() >= 1970 && fromTime.getUTCFullYear() < 2200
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
        yield { subject: message.subject, text: message.string(), sequence: message.seq, isLast: left === 0 };
      }
      if (left === before) throw new RpcError(status.UNAVAILABLE, "NATS did not answer; try again");
    }
  } finally {
    consumer.delete().catch(() => false);
  }
}

export async function readPage<Item>(
  api: Api,
  span: Span,
  request: PageRequest,
  pick: Picker<Item>,
): Promise<Page<Item>> {
  const [items, size]: [Item[], number] = [[], sizeOf(request)];
  let scanned = 0;
  for await (const { text, sequence, isLast } of scan(api, span, placeOf(request), Math.max(size, 100))) {
    const item = pick(fromStored(text));
    if (item === null) break;
    if (item !== undefined) items.push(item);
    if (!isLast && (items.length === size || ++scanned === MAX_SCANNED))
      return { items, nextPageToken: String(sequence + 1) };
  }
  return { items, nextPageToken: "" };
}

/** JetStream reads only forward, so this reads ever longer stretches, each before the last. */
export async function readPageBackward<Item>(
  api: Api,
  span: Span,
  request: PageRequest,
  pick: Picker<Item>,
): Promise<Page<Item>> {
  const { first_seq: oldest, last_seq: latest } = (await api.nats.manager.streams.info(span.stream)).state;
  const [found, size]: [{ item: Item; sequence: number }[], number] = [[], sizeOf(request)];
  let [end, scanned, isDone] = [Math.min(placeOf(request) || Infinity, latest + 1), 0, false];
  for (let length = 2 * size; !isDone && found.length <= size && scanned < MAX_SCANNED; length *= 2) {
    const start = Math.max(1, oldest, end - length);
    const stretch: typeof found = [];
    isDone = start <= Math.max(1, oldest);
    for await (const { text, sequence } of scan(api, span, start, Math.min(length, PageSize.max))) {
      if (sequence >= end) break;
      const item = pick(fromStored(text));
      scanned++;
      if (item === null) isDone = true;
      else if (item !== undefined && stretch.push({ item, sequence }) > size + 1) stretch.shift();
    }
    found.push(...stretch.reverse());
    end = start;
  }
  const next = found.length > size ? found[size - 1]?.sequence : isDone ? undefined : end;
  return { items: found.slice(0, size).map(({ item }) => item), nextPageToken: String(next ?? "") };
}
