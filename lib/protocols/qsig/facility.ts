/** The contents of a Facility element: the envelope of ECMA-165 around ROSE invokes. */
import { decodeTlvs, encodeTlvs, type Tlv } from "../ber/tlv.ts";
import { any, choice, ifWellFormed, implicit, integer, objectIdentifier, optional, sequence } from "../ber/types.ts";
import { Facility } from "../q931/elements.ts";
import type { Element } from "../q931/message.ts";

const Profile = { remoteOperations: 0x91, networkingExtensions: 0x9f } as const;
const END_EXCHANGE = 0;
const DISCARD_IF_UNRECOGNISED = 0;
/** The older editions name operation n by the object identifier 1.3.12.9.n. */
const OPERATION_ROOT = "1.3.12.9.";

const NetworkFacilityExtension = implicit(
  10,
  sequence({ source: implicit(0, integer), destination: implicit(2, integer) }),
);
const Interpretation = implicit(11, integer);
const InvokeComponent = implicit(
  1,
  sequence({
    invokeId: integer,
    linkedId: optional(implicit(0, integer)),
    operation: choice({ local: integer, global: objectIdentifier }),
    argument: optional(any),
  }),
);

export interface Invoke {
  invokeId: number;
  /** The local value, in whichever form it came; or an object identifier from outside QSIG. */
  operation: number | string;
  argument?: Tlv;
}

/** The well-formed invokes in a Facility element. */
export function invokesIn(element: Element): Invoke[] {
  const octets = Buffer.from(element.contents, "hex");
  if (octets[0] !== Profile.remoteOperations && octets[0] !== Profile.networkingExtensions) return [];
  return (ifWellFormed(() => decodeTlvs(octets.subarray(1))) ?? []).flatMap((tlv) => {
    const invoke = InvokeComponent.accepts(tlv.tag) ? ifWellFormed(() => InvokeComponent.decode(tlv)) : undefined;
    if (!invoke) return [];
    const { value } = invoke.operation;
    const local =
      typeof value === "string" && value.startsWith(OPERATION_ROOT) ? Number(value.slice(OPERATION_ROOT.length)) : NaN;
    return { invokeId: invoke.invokeId, operation: Number.isInteger(local) ? local : value, argument: invoke.argument };
  });
}

/** An invoke for the end exchange that expects no reply, and that an exchange without the operation drops. */
export function notification(invokeId: number, operation: number, argument: Tlv): Element {
  const components = encodeTlvs([
    NetworkFacilityExtension.encode({ source: END_EXCHANGE, destination: END_EXCHANGE }),
    Interpretation.encode(DISCARD_IF_UNRECOGNISED),
    InvokeComponent.encode({ invokeId, operation: { choice: "local", value: operation }, argument }),
  ]);
  return Facility.of({ octets: Profile.networkingExtensions.toString(16) + components.toString("hex") });
}
