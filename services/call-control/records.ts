/** Stores each call's record in JetStream, and with it ends the call's trace and counts the call. */
import { CallRecord } from "../../lib/platform/gen/centralka/v1/calls.ts";
import type { Ladders } from "../../lib/platform/ladders.ts";
import { callFields } from "../../lib/platform/log.ts";
import { recordSubject, type Nats } from "../../lib/platform/nats.ts";
import type { ServiceContext } from "../../lib/platform/service.ts";
import { toStored } from "../../lib/platform/stored.ts";
import { recordRootSpan } from "../../lib/platform/tracing.ts";
import type { Collaborators } from "./worker.ts";

export function recordKeeper(
  { log }: ServiceContext,
  nats: Nats,
  ladders: Ladders | undefined,
  count: (record: CallRecord) => void,
): Collaborators["storeRecord"] {
  return async (tenant, callId, record) => {
    // First, so that whoever sees the record finds it in the ladder too.
    ladders?.end(callId, tenant, record);
    const { duplicate } = await nats.append(recordSubject(tenant), callId, toStored(record));
    if (duplicate) return;
    const ended = CallRecord.fromJSON(record);
    const { call, cause, reason, endedBy } = ended;
    const answered = call?.answerTime !== undefined;
    count(ended);
    log.info(
      {
        ...callFields(callId, tenant),
        origin: call?.origin,
        destination: call?.destination,
        answered,
        cause,
        by: endedBy,
        reason,
      },
      "call ended",
    );
    recordRootSpan(callId, call?.startTime?.getTime() ?? Date.now(), {
      "centralka.tenant": tenant,
      "centralka.origin": call?.origin,
      "centralka.destination": call?.destination,
      "centralka.global_call_id": call?.globalCallId,
      "centralka.thread_id": call?.threadId,
      "centralka.cause": cause,
      "centralka.reason": reason,
    });
  };
}
