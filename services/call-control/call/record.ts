/** A call as the API shows it. */
import {
  CallRecord,
  CallState,
  Transfer,
  type Call as CallView,
} from "../../../lib/platform/gen/centralka/v1/calls.ts";
import { describeId } from "../../../lib/protocols/leg/call-ids.ts";
import { idsOf } from "./identifiers.ts";
import { describeOrigin } from "./legs.ts";
import type { Call } from "./state.ts";
import type { Turn } from "./turn.ts";

function stateOf({ phase, said }: Call): CallState {
  if (phase === "collecting") return CallState.DIALLING;
  if (phase === "answered") return CallState.ANSWERED;
  if (phase === "ending") return CallState.ENDED;
  return said.alert ? CallState.RINGING : CallState.ROUTING;
}

export function viewOf(call: Call): CallView {
  const { id, tenant, calling, origin, answeredMs } = call;
  const ids = idsOf(call);
  return {
    id,
    tenant,
    state: stateOf(call),
    from: calling.number ?? "",
    fromName: calling.name ?? "",
    fromRestricted: calling.restricted ?? false,
    to: call.dialled,
    target: call.target,
    forwardedBy: call.forwardedBy,
    origin: describeOrigin(origin),
    destination: call.destination ?? "",
    startTime: new Date(call.startedMs),
    answerTime: answeredMs === undefined ? undefined : new Date(answeredMs),
    chargedTo: call.payer?.number ?? calling.number ?? "",
    chargedOrigin: describeOrigin(call.payer?.origin ?? origin),
    ...{
      globalCallId: describeId(ids.global),
      threadId: describeId(ids.thread),
      pickedUpFrom: call.pickedUpFrom ?? "",
    },
    transfers: call.transfers?.map((transfer) => Transfer.fromJSON(transfer)) ?? [],
  };
}

/** Keeps how the call stood until now. */
export function noteTransfer({ call, nowMs }: Turn, by: string, joinedCallId = ""): void {
  const before = { ...viewOf(call), transfers: [] };
  call.transfers = [...(call.transfers ?? []), Transfer.toJSON({ time: new Date(nowMs), by, before, joinedCallId })];
}

export function recordOf(call: Call, { atMs, cause, by, reason }: NonNullable<Call["end"]>): unknown {
  return CallRecord.toJSON({
    call: viewOf(call),
    endTime: new Date(atMs),
    cause: cause.value,
    endedBy: by,
    reason,
    setupMs: call.setupMs,
    legs: call.quality.toSorted((a, b) => b.role.localeCompare(a.role)),
  });
}
