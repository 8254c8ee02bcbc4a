/** A peer's request to divert or to transfer a call, from its invoke to the answer that call control's word comes to. */
import type { EventOf } from "../../../../lib/protocols/leg/messages.ts";
import type { ServiceError } from "../../../../lib/protocols/leg/services.ts";
import { cfnrDivertedLegFailed } from "../../../../lib/protocols/qsig/operations/diversion.ts";
import { errorElement, resultElement, sendTo } from "./answers.ts";
import { DSS1, isJapanese, ServiceLeg } from "./service-leg.ts";
import type { CallInvocation, Service } from "./service.ts";

/** JT-Q952 has no error of its own for a second request. */
export function isFirstRequest(invocation: CallInvocation<unknown, never>): boolean {
  const { leg, turn } = invocation;
  if (leg.memory.request) invocation.refuse(isJapanese(turn) ? "notAvailable" : "requestAlreadyAccepted");
  return !leg.memory.request;
}

export function requestDiversion(invocation: CallInvocation<unknown, never>, event: EventOf<"divert">): void {
  const { leg, asker, findings } = invocation;
  if (!leg.memory.isOutgoing) {
    invocation.refuse("notAvailable");
  } else if (isFirstRequest(invocation)) {
    leg.memory.request = asker;
    findings.events.push(event);
  }
}

export function refuseRequest({ turn, memory }: ServiceLeg, error: ServiceError): void {
  if (memory.request) sendTo(turn, memory.request, errorElement(memory.request, error));
  memory.request = undefined;
}

/** JT-Q952, 5.2.3.5, keeps its answer until it is known how the diverted call has fared. */
function accepted({ turn, memory }: ServiceLeg): void {
  const { request } = memory;
  if (!request) return;
  memory.request = { ...request, isAccepted: true };
  if (!isJapanese(turn) || request.isQsig) sendTo(turn, request, resultElement(request));
}

/** ETS 300 257, 6.5.4.2. EN 300 207-1 tells the served user nothing. */
function failed(leg: ServiceLeg): void {
  const { request } = leg.memory;
  if (request?.isQsig)
    leg.send("facility", [leg.invoke(cfnrDivertedLegFailed, null, { ...request, ...request.envelope })]);
  else if (isJapanese(leg.turn)) refuseRequest(leg, "notAvailable");
  leg.memory.request = undefined;
}

export const requests: Service = {
  peers: ["qsig", ...DSS1],
  obey(leg, command) {
    const { turn, memory } = leg;
    const { request } = memory;
    if (command.kind === "outcome") {
      if (command.status === "accepted") accepted(leg);
      else if (command.status === "failed") failed(leg);
      else if (command.status === "refused")
        refuseRequest(ServiceLeg.of(turn, memory.asksFor) ?? leg, command.error ?? "notAvailable");
      memory.asksFor = undefined;
    }
    if (command.kind !== "release" || !request) return undefined;
    const isDue = request.isAccepted ? isJapanese(turn) && !request.isQsig : command.fulfils;
    return isDue ? [resultElement(request)] : undefined;
  },
};
