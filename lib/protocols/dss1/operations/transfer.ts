/** EN 300 369-1, table 1. */
import { enumerated, integer, optional, sequence } from "../../ber/types.ts";
import { PartySubaddress, PresentedNumber } from "../../rose/addressing.ts";
import { operation } from "../../rose/operation.ts";

const ROOT = "0.4.0.369.1";
const errors = ["notAvailable", "notSubscribed", "invalidCallState"] as const;

export const ectExecute = operation({ name: "ectExecute", code: 6, errors });

export const explicitEctExecute = operation({
  ...{ name: "explicitEctExecute", code: `${ROOT}.1`, argument: integer },
  errors: [...errors, "linkIdNotAssignedByNetwork"],
});

export const requestSubaddress = operation({ name: "requestSubaddress", code: `${ROOT}.2` });
export const subaddressTransfer = operation({
  name: "subaddressTransfer",
  code: `${ROOT}.3`,
  argument: PartySubaddress,
});

export const ectLinkIdRequest = operation({
  ...{ name: "ectLinkIdRequest", code: `${ROOT}.4`, result: integer },
  errors: ["resourceUnavailable"],
});

export const ectInform = operation({
  ...{ name: "ectInform", code: `${ROOT}.5` },
  argument: sequence({ stage: enumerated(["alerting", "active"]), party: optional(PresentedNumber) }),
});

/** The results stand for insufficientInformation, noLoopExists and simultaneousTransfer. */
export const ectLoopTest = operation({
  ...{ name: "ectLoopTest", code: `${ROOT}.6`, argument: integer, errors: ["notAvailable"] as const },
  result: enumerated(["unknown", "noLoop", "loop"]),
});
