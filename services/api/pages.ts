/** One tenant's part of a stream, a page at a time. */
import { status } from "@grpc/grpc-js";
import { AckPolicy, DeliverPolicy, nanos } from "nats";
import { fromStored } from "../../lib/platform/stored.ts";
import { SERVICE_WAIT_MS, type Api } from "./api.ts";
import { RpcError } from "./rpc.ts";

const PageSize = { usual: 100, max: 1000 };

export interface Page {
  size: number;
  from: number;
}

export function pageOf({ pageSize, pageToken }: { pageSize: number; pageToken: string }): Page {
  if (!/^\d{0,15}$/.test(pageToken))
    throw new RpcError(status.INVALID_ARGUMENT, "the page token is not one that this API gave");
  return { size: Math.min(pageSize || PageSize.usual, PageSize.max), from: Number(pageToken) || 1 };
}

/** Through a consumer of its own, which knows how many items there are and sends a page in one go. */
export async function readPage(
  { nats }: Api,
  { stream, subject }: { stream: string; subject: string },
  { size, from }: Page,
): Promise<{ items: unknown[]; nextPageToken: string }> {
  const { name, num_pending: available } = await nats.manager.consumers.add(stream, {
    filter_subject: subject,
    deliver_policy: DeliverPolicy.StartSequence,
    opt_start_seq: from,
    ack_policy: AckPolicy.Explicit,
    max_ack_pending: PageSize.max,
    inactive_threshold: nanos(SERVICE_WAIT_MS),
    mem_storage: true,
    num_replicas: 1,
  });
  const consumer = await nats.connection.jetstream().consumers.get(stream, name);
  const items: unknown[] = [];
  let next = from;
  const wanted = Math.min(size, available);
  for await (const message of wanted > 0
    ? await consumer.fetch({ max_messages: wanted, expires: SERVICE_WAIT_MS })
    : []) {
    items.push(fromStored(message.string()));
    next = message.seq + 1;
  }
  consumer.delete().catch(() => false);
  return { items, nextPageToken: items.length < available ? String(next) : "" };
}
