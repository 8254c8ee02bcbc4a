/** ETS 300 364, table 1, without the operations of path retention. */
import { enumeratedCode, optional, ranged, sequence, setOf } from "../../ber/types.ts";
import { BasicService, PartyNumber } from "../../rose/addressing.ts";
import { operation } from "../../rose/operation.ts";
import { Nothing } from "../facility.ts";

const Selection = sequence({ service: BasicService, number: PartyNumber });
const Status = sequence({
  status: optional(setOf(sequence({ service: BasicService, protection: optional(ranged(enumeratedCode, 0, 3)) }))),
});
const errors = ["notAvailable", "notSubscribed", "invalidServedUserNr", "temporarilyUnavailable"] as const;

export const doNotDisturbActivateQ = operation({
  ...{ name: "doNotDisturbActivateQ", code: 35, argument: Selection, result: Status },
  errors: [...errors, "basicServiceNotProvided"],
});

export const doNotDisturbDeactivateQ = operation({
  ...{ name: "doNotDisturbDeactivateQ", code: 36, argument: Selection, result: Nothing },
  errors: [...errors, "notActivated"],
});

export const doNotDisturbInterrogateQ = operation({
  ...{ name: "doNotDisturbInterrogateQ", code: 37, result: Status, errors },
  argument: sequence({ number: PartyNumber }),
});

export const doNotDisturbOverrideQ = operation({
  ...{ name: "doNotDisturbOverrideQ", code: 38 },
  argument: sequence({ capability: ranged(enumeratedCode, 1, 3) }),
});

export const doNotDisturbOvrExecuteQ = operation({
  ...{ name: "doNotDisturbOvrExecuteQ", code: 39, argument: Nothing, result: Nothing },
  errors: ["notAvailable", "temporarilyUnavailable"],
});
