/** A call as the API shows it. */
import { CallRecord, CallState, type Call as CallView } from "../../../lib/platform/gen/centralka/v1/calls.ts";
import type { Call } from "./state.ts";

function stateOf({ phase, said }: Call): CallState {
  if (phase === "collecting") return CallState.DIALLING;
  if (phase === "answered") return CallState.ANSWERED;
  if (phase === "ending") return CallState.ENDED;
  return said.alert ? CallState.RINGING : CallState.ROUTING;
}

export function viewOf(call: Call): CallView {
  const { id, tenant, calling, origin, answeredMs } = call;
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
    origin: `${origin.kind} ${origin.kind === "extension" ? origin.number : origin.kind === "link" ? origin.link : origin.trunk}`,
    destination: call.destination ?? "",
    startTime: new Date(call.startedMs),
    answerTime: answeredMs === undefined ? undefined : new Date(answeredMs),
  };
}

export function recordOf(call: Call, { atMs, cause, by, reason }: NonNullable<Call["end"]>): unknown {
  return CallRecord.toJSON({
    call: viewOf(call),
    endTime: new Date(atMs),
    cause: cause.value,
    endedBy: by,
    reason,
    legs: call.quality.toSorted((a, b) => b.role.localeCompare(a.role)),
  });
}
