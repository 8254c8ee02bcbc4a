import { status } from "@grpc/grpc-js";
import type { MsgRequest, NatsError } from "nats";
import { sleep, systemClock } from "../../lib/platform/clock.ts";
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
import { SERVICE_WAIT_MS, tenantFor, type Api } from "./api.ts";
import { RpcError, unavailable } from "./rpc.ts";

const PageSize = { usual: 100, max: 1000 };
const NO_MESSAGE_FOUND = 10037;
const RETRY_MS = 100;

async function readRecords(
  { nats }: Api,
  tenant: string,
  count: number,
  from: number,
): Promise<ListCallRecordsResponse> {
  const records: CallRecord[] = [];
  for (let seq = from; ;) {
    const message = await nats.manager.streams
      .getMessage(Stream.records, { seq, next_by_subj: recordSubject(tenant) } as MsgRequest)
      .catch((error: unknown) => {
        if ((error as NatsError).api_error?.err_code === NO_MESSAGE_FOUND) return undefined;
        throw error;
      });
    if (!message || records.length === count) return { records, nextPageToken: message ? String(message.seq) : "" };
    records.push(CallRecord.fromJSON(fromStored(message.string())));
    seq = message.seq + 1;
  }
}

export function callService(api: Api): CallServiceServer {
  const { members, settings, guarded } = api;
  const askControl = asker(members, "call-control", CallControlServiceService.ownedCalls);

  /** A list is given only when every partition has had its say, so that no call is missing from it. */
  async function liveCalls(tenant: string): Promise<Call[]> {
    for (const untilMs = Date.now() + SERVICE_WAIT_MS; Date.now() < untilMs; await sleep(systemClock, RETRY_MS)) {
      const answers = await Promise.all(
        members.of("call-control").map(({ name }) => askControl({ tenant }, { replica: name, withinMs: 0 })),
      );
      if (new Set(answers.flatMap((answer) => answer?.partitions ?? [])).size < settings.partitions) continue;
      const calls = new Map(answers.flatMap((answer) => answer?.calls ?? []).map((call) => [call.id, call]));
      return [...calls.values()].sort((a, b) => Number(a.startTime) - Number(b.startTime));
    }
    return unavailable("call control");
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
