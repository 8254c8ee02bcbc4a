/** A call as the API shows it. */
import {
  CallRecord,
  CallState,
  Party,
  Transfer,
  WatchCallsResponse,
  type Call as CallView,
} from "../../../lib/platform/gen/centralka/v1/calls.ts";
import { describeId } from "../../../lib/protocols/leg/call-ids.ts";
import { idsOf } from "./identifiers.ts";
import { describeOrigin } from "./legs.ts";
import type { Call, CallEffect } from "./state.ts";
import type { Turn } from "./turn.ts";

/** So that no call can fill the stream. An event weighs 1, and 1 more for each transfer that it tells of. */
const MAX_EVENT_WEIGHT = 500;

const heldOf = ({ caller, callees, phase }: Call): Party =>
  phase !== "answered"
    ? Party.UNSPECIFIED
    : caller.waits
      ? Party.CALLER
      : callees[0]?.waits
        ? Party.CALLEE
        : Party.UNSPECIFIED;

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
    from: call.ringsFirst ?? calling.number ?? "",
    fromName: (call.ringsFirst ? undefined : calling.name) ?? "",
    held: heldOf(call),
    emergency: call.emergency,
    fromRestricted: calling.restricted ?? false,
    to: call.dialled,
    target: call.target,
    forwardedBy: call.forwardedBy,
    origin: describeOrigin(origin),
    destination: call.destination ?? "",
    startTime: new Date(call.startedMs),
    answerTime: answeredMs === undefined ? undefined : new Date(answeredMs),
    chargedTo: call.payer?.number ?? call.ringsFirst ?? calling.number ?? "",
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

/** The event for a step that has changed what the API shows. A call has none while its first callee is being found. */
export function newsOf(call: Call, tenant: string, nowMs: number): CallEffect[] {
  const { id: callId, target, calling, end, news, transfers = [] } = call;
  const state = stateOf(call);
  const gist = [state, target, calling.number, heldOf(call)].join();
  if (tenant === "" || gist === news?.gist || (state === CallState.ROUTING && call.callees.length === 0)) return [];
  const weight = (news?.weight ?? 0) + 1 + transfers.length;
  const isNewEmergency = call.emergency !== undefined && state === CallState.ROUTING;
  if (weight > MAX_EVENT_WEIGHT && !end && !isNewEmergency) return [];
  call.news = { count: (news?.count ?? 0) + 1, weight, gist };
  const event = {
    cursor: "",
    time: new Date(nowMs),
    call: viewOf(call),
    cause: end?.cause.value ?? 0,
    reason: end?.reason ?? "",
  };
  return [
    {
      kind: "announce",
      callId,
      tenant,
      id: `${callId}/${call.news.count}/${state}`,
      event: WatchCallsResponse.toJSON(event),
    },
  ];
}
