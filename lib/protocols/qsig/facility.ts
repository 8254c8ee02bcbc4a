/** The envelope of ECMA-165 around ROSE invokes. */
import type { Tlv } from "../ber/tlv.ts";
import { implicit, integer, sequence } from "../ber/types.ts";
import type { Element } from "../q931/message.ts";
import type { Invoke } from "../rose/components.ts";
import { componentsIn, facilityElement, Profile } from "../rose/facility.ts";

const END_EXCHANGE = 0;
const DISCARD_IF_UNRECOGNISED = 0;
/** The older editions name operation n by the object identifier 1.3.12.9.n. */
const OPERATION_ROOT = "1.3.12.9.";

const NetworkFacilityExtension = implicit(
  10,
  sequence({ source: implicit(0, integer), destination: implicit(2, integer) }),
);
const Interpretation = implicit(11, integer);

/** The well-formed invokes in a Facility element. An operation of QSIG's has its local value, in whichever form it came. */
export function invokesIn(element: Element): Invoke[] {
  return componentsIn([element]).flatMap((component) => {
    if (component.kind !== "invoke") return [];
    const { operation } = component;
    const isOwn = typeof operation === "string" && operation.startsWith(OPERATION_ROOT);
    const local = isOwn ? Number(operation.slice(OPERATION_ROOT.length)) : NaN;
    return { ...component, operation: Number.isInteger(local) ? local : operation };
  });
}

/** An invoke for the end exchange that expects no reply, and that an exchange without the operation drops. */
export function notification(invokeId: number, operation: number, argument: Tlv): Element {
  return facilityElement({ kind: "invoke", invokeId, operation, argument }, Profile.networkingExtensions, [
    NetworkFacilityExtension.encode({ source: END_EXCHANGE, destination: END_EXCHANGE }),
    Interpretation.encode(DISCARD_IF_UNRECOGNISED),
  ]);
}
