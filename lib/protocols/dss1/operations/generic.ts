/** ETS 300 196-1, tables D.7 and D.8. */
import { enumerated, integer, optional, sequence, type Asn1 } from "../../ber/types.ts";
import { EmbeddedElements } from "../../rose/addressing.ts";
import { operation } from "../../rose/operation.ts";

const maybe = <Value>(type: Asn1<Value>): Asn1<Value | undefined> => optional(type);
const useErrors = ["notAvailable", "noSuchReservation"] as const;

export const reservationCreation = operation({
  ...{ name: "explicitReservationCreationControl", code: 20, result: maybe(integer) },
  argument: maybe(enumerated(["none", "withIndicator", "withoutIndicator"])),
  errors: ["notAvailable", "maximumReservationsReached"],
});

export const reservationManagement = operation({
  ...{ name: "explicitReservationManagement", code: 21 },
  ...{ argument: maybe(integer), errors: useErrors },
});

export const reservationCancel = operation({
  ...{ name: "explicitReservationCancel", code: 22 },
  ...{ argument: maybe(integer), errors: useErrors },
});

export const statusRequest = operation({
  ...{ name: "statusRequest", code: "0.4.0.196.9.1", result: enumerated(["free", "busy", "incompatible"]) },
  argument: sequence({ mode: enumerated(["allServices", "anyService"]), elements: EmbeddedElements }),
});
