/** ISO/IEC 13869: the operations of transfer by join. */
import { enumerated, optional, sequence } from "../../ber/types.ts";
import { PartySubaddress, PresentedScreened } from "../../rose/addressing.ts";
import { operation } from "../../rose/operation.ts";
import { Name } from "../names.ts";

const party = { party: PresentedScreened, name: optional(Name) };

export const callTransferActive = operation({ name: "callTransferActive", code: 11, argument: sequence(party) });

export const callTransferComplete = operation({
  ...{ name: "callTransferComplete", code: 12 },
  argument: sequence({
    ...{ end: enumerated(["primary", "secondary"]), ...party },
    stage: optional(enumerated(["active", "alerting"])),
  }),
});

export const callTransferUpdate = operation({ name: "callTransferUpdate", code: 13, argument: sequence(party) });

export const subaddressTransfer = operation({
  ...{ name: "subaddressTransfer", code: 14 },
  argument: sequence({ subaddress: PartySubaddress }),
});
