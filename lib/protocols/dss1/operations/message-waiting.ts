/** ETS 300 745-1, as its ASN.1 module has it. Its text is not among ours. */
import { explicit, optional, sequence } from "../../ber/types.ts";
import { PartyNumber } from "../../rose/addressing.ts";
import { MessageCount, MessageKind, MessageTime } from "../../rose/messages.ts";
import { operation } from "../../rose/operation.ts";

const ROOT = "0.4.0.745.1.";
const errors = ["resourceUnavailable", "notSubscribed", "invalidServedUserNr"] as const;
const subject = { number: PartyNumber, service: MessageKind };

export const mwiActivate = operation({
  ...{ name: "mWIActivate", code: `${ROOT}1`, errors },
  argument: sequence({
    ...{ ...subject, centre: optional(explicit(1, PartyNumber)), count: optional(explicit(2, MessageCount)) },
    ...{ from: optional(explicit(3, PartyNumber)), time: optional(explicit(4, MessageTime)) },
  }),
});

export const mwiDeactivate = operation({
  ...{ name: "mWIDeactivate", code: `${ROOT}2`, errors },
  argument: sequence({ ...subject, centre: optional(PartyNumber) }),
});

/** A count of 0 puts the lamp out. */
export const mwiIndicate = operation({
  ...{ name: "mWIIndicate", code: `${ROOT}3` },
  argument: sequence({
    ...{ centre: optional(explicit(1, PartyNumber)), service: optional(explicit(2, MessageKind)) },
    ...{ count: optional(explicit(3, MessageCount)), from: optional(explicit(4, PartyNumber)) },
    time: optional(explicit(5, MessageTime)),
  }),
});
