import { status } from "@grpc/grpc-js";
import { AckPolicy, DeliverPolicy, nanos } from "nats";
import { CallControlServiceService } from "../../lib/platform/gen/centralka/internal/v1/call_control.ts";
import {
  CallRecord,
  type Call,
  type CallServiceServer,
  type ListCallRecordsResponse,
} from "../../lib/platform/gen/centralka/v1/calls.ts";
import { asker } from "../../lib/platform/grpc/questions.ts";
import { recordSubject, Stream } from "../../lib/platform/nats.ts";
import { fromStored } from "../../lib/platform/stored.ts";
import { askOwners, SERVICE_WAIT_MS, tenantFor, type Api } from "./api.ts";
import { RpcError } from "./rpc.ts";

const PageSize = { usual: 100, max: 1000 };

/** Through a consumer of its own, which knows how many records there are and sends a page in one go. */
async function readRecords(
  { nats }: Api,
  tenant: string,
  size: number,
  from: number,
): Promise<ListCallRecordsResponse> {
  const { name, num_pending: available } = await nats.manager.consumers.add(Stream.records, {
    filter_subject: recordSubject(tenant),
    deliver_policy: DeliverPolicy.StartSequence,
    opt_start_seq: from,
    ack_policy: AckPolicy.Explicit,
    max_ack_pending: PageSize.max,
    inactive_threshold: nanos(SERVICE_WAIT_MS),
    mem_storage: true,
    num_replicas: 1,
  });
  const consumer = await nats.connection.jetstream().consumers.get(Stream.records, name);
  const records: CallRecord[] = [];
  let next = from;
  const wanted = Math.min(size, available);
  for await (const message of wanted > 0
    ? await consumer.fetch({ max_messages: wanted, expires: SERVICE_WAIT_MS })
    : []) {
    records.push(CallRecord.fromJSON(fromStored(message.string())));
    next = message.seq + 1;
  }
  consumer.delete().catch(() => false);
  return { records, nextPageToken: records.length < available ? String(next) : "" };
}

export function callService(api: Api): CallServiceServer {
  const { members, guarded } = api;
  const askControl = asker(members, "call-control", CallControlServiceService.ownedCalls);

  async function liveCalls(tenant: string): Promise<Call[]> {
    const answers = await askOwners(api, "call-control", askControl, { tenant });
    const calls = new Map(answers.flatMap((answer) => answer.calls).map((call) => [call.id, call]));
    return [...calls.values()].sort((a, b) => Number(a.startTime) - Number(b.startTime));
  }

  return {
    listCalls: guarded(async ({ tenant }, caller) => ({ calls: await liveCalls(tenantFor(api, caller, tenant).name) })),
    listCallRecords: guarded(({ tenant, pageSize, pageToken }, caller) => {
      if (!/^\d{0,15}$/.test(pageToken))
        throw new RpcError(status.INVALID_ARGUMENT, "the page token is not one that this API gave");
      return readRecords(
        api,
        tenantFor(api, caller, tenant).name,
        Math.min(pageSize || PageSize.usual, PageSize.max),
        Number(pageToken) || 1,
      );
    }),
  };
}
