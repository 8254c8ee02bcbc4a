/** ECMA-192, table 1: call offer, and the path retention that it shares with the override of do not disturb. */
import { bitString, either, mapped, sequence, type Asn1 } from "../../ber/types.ts";
import type { Insistence } from "../../leg/services.ts";
import { operation } from "../../rose/operation.ts";
import { Nothing } from "../facility.ts";

const OFFER = 0;
/** Each capability has the bit with its own number. */
const CAPABILITIES = [1, 2, 3];

const Bits = bitString(32);
const Extended = mapped(
  sequence({ bits: Bits }),
  ({ bits }) => bits,
  (bits) => ({ bits }),
);

const ServiceList: Asn1<Insistence> = mapped(
  either(Bits, Extended),
  (bits): Insistence => {
    const others = bits.filter((bit) => bit !== OFFER && !CAPABILITIES.includes(bit));
    return {
      offer: bits.includes(OFFER) || undefined,
      override: CAPABILITIES.findLast((level) => bits.includes(level)),
      others: others.length > 0 ? others : undefined,
    };
  },
  ({ offer, override, others = [] }) => [...(offer ? [OFFER] : []), ...(override ? [override] : []), ...others],
);

export const callOfferRequest = operation({
  ...{ name: "callOfferRequest", code: 34, argument: Nothing, result: Nothing },
  errors: ["notAvailable", "notBusy", "temporarilyUnavailable"],
});

export const pathRetain = operation({ name: "pathRetain", code: 41, argument: ServiceList });
export const serviceAvailable = operation({ name: "serviceAvailable", code: 42, argument: ServiceList });
