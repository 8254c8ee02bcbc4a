/** ETS 300 102-1, 4.6.2 and 7.1.2: the operation that asks for a user-to-user signalling service. */
import { boolean, ifWellFormed, implicit, integer, sequence } from "../ber/types.ts";
import type { Body, Element } from "../q931/message.ts";
import { componentsIn, facilityElement } from "../rose/facility.ts";
import { operation } from "../rose/operation.ts";

export interface ServiceRequest {
  /** 1 goes in the call's own messages, 2 while it rings, and 3 while it is active. */
  service: number;
  /** The call is not wanted without it. */
  required: boolean;
}

export type Invoked = ServiceRequest & { invokeId: number };

const OPERATION = 1;
const errors = { network: 1, user: 2 } as const;
const Argument = sequence({ service: implicit(1, integer), preferred: implicit(2, boolean) });

export const userUserService = operation({ name: "userUserService", code: OPERATION, argument: Argument });

/** Table 4.31 codes service 1 as 0 and the ASN.1 as 1, so both are read. Each service counts once. */
export function requestsIn({ elements }: Body): Invoked[] {
  const requests = componentsIn(elements.filter(({ contents }) => contents.startsWith("91"))).flatMap((component) => {
    if (component.kind !== "invoke" || component.operation !== OPERATION) return [];
    const tlv = component.argument;
    const argument = tlv && ifWellFormed(() => Argument.decode(tlv));
    if (!argument || argument.service < 0 || argument.service > 3) return [];
    return { service: argument.service || 1, required: !argument.preferred, invokeId: component.invokeId };
  });
  return [...new Map(requests.map((request) => [request.service, request])).values()];
}

export function requestElement({ service, required, invokeId }: Invoked): Element {
  const argument = Argument.encode({ service, preferred: !required });
  return facilityElement([{ kind: "invoke", invokeId, operation: OPERATION, argument }]);
}

export function answerElement({ invokeId }: Invoked, rejectedBy: keyof typeof errors | undefined): Element {
  return facilityElement([
    rejectedBy ? { kind: "error", invokeId, error: errors[rejectedBy] } : { kind: "result", invokeId },
  ]);
}

/** What a message says to one of our requests, if anything. */
export function verdictIn({ elements }: Body, { invokeId }: Invoked): "accepted" | "rejected" | undefined {
  const answer = componentsIn(elements).find(
    (component) => component.kind !== "invoke" && component.invokeId === invokeId,
  );
  return answer && (answer.kind === "result" ? "accepted" : "rejected");
}
