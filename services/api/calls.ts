import { CallControlServiceService } from "../../lib/platform/gen/centralka/internal/v1/call_control.ts";
import { CallRecord, type Call, type CallServiceServer } from "../../lib/platform/gen/centralka/v1/calls.ts";
import { asker } from "../../lib/platform/grpc/questions.ts";
import { recordSubject, Stream } from "../../lib/platform/nats.ts";
import { askOwners, tenantFor, type Api } from "./api.ts";
import { pageOf, readPage } from "./pages.ts";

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
    listCallRecords: guarded(async (request, caller) => {
      const page = pageOf(request);
      const subject = recordSubject(tenantFor(api, caller, request.tenant).name);
      const { items, nextPageToken } = await readPage(api, { stream: Stream.records, subject }, page);
      return { records: items.map((item) => CallRecord.fromJSON(item)), nextPageToken };
    }),
  };
}
