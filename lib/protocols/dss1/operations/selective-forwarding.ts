/** EN 300 207-1, table 3a. */
import { choice, enumerated, explicit, integer, optional, sequence, setOf } from "../../ber/types.ts";
import { Address, CallerNumber, PartyNumber, Procedure } from "../../rose/addressing.ts";
import { operation } from "../../rose/operation.ts";
import { activated, activationErrors, deactivated, lineErrors } from "./diversion.ts";

const ROOT = "0.4.0.207.2";
const list = optional(integer);
const inUse = { condition: optional(explicit(0, Procedure)), to: optional(explicit(1, Address)) };
const listErrors = ["invalidScreeningListID", "noScreeningListSpecified"] as const;

export const activationScf = operation({
  ...{ name: "activationSCF", code: `${ROOT}.1`, errors: [...activationErrors, ...listErrors] },
  argument: sequence({ ...activated, list, noReplySeconds: optional(integer) }),
});

export const deactivationScf = operation({
  ...{ name: "deactivationSCF", code: `${ROOT}.2`, argument: sequence({ ...deactivated, list }) },
  errors: [...lineErrors, "notActivated", "invalidScreeningListID"],
});

/** The table gives the tag [0] both to a list's identifier and to its procedure, so we always send the identifier. */
export const interrogationScf = operation({
  ...{ name: "interrogationSCF", code: `${ROOT}.3`, errors: lineErrors },
  argument: sequence({ number: PartyNumber, lists: enumerated(["every", "inUse"]) }),
  result: choice({
    every: explicit(0, setOf(sequence({ use: enumerated(["idle", "inUse"]), list: explicit(0, integer), ...inUse }))),
    inUse: explicit(1, setOf(sequence({ list: integer, condition: Procedure, to: Address }))),
  }),
});

export const interrogateScfList = operation({
  ...{ name: "interrogateSCFList", code: `${ROOT}.4`, errors: [...lineErrors, ...listErrors] },
  argument: sequence({ list, number: PartyNumber }),
  result: sequence({
    screeningList: sequence({ id: integer, callers: setOf(CallerNumber) }),
    ...{ kind: enumerated(["implicit", "explicit"]), ...inUse },
  }),
});

export const activationStatusScf = operation({
  ...{ name: "activationStatusNotificationSCF", code: `${ROOT}.5` },
  argument: sequence({ ...activated, list }),
});

export const deactivationStatusScf = operation({
  ...{ name: "deactivationStatusNotificationSCF", code: `${ROOT}.6` },
  argument: sequence({ ...deactivated, list }),
});
