/** ECMA-314, table 1. */
import { BerError } from "../../ber/tlv.ts";
import { choice, explicit, generalizedTime, hexString, implicit, mapped } from "../../ber/types.ts";
import { optional, sequence, type Asn1 } from "../../ber/types.ts";
import type { CallId } from "../../leg/call-ids.ts";
import { operation } from "../../rose/operation.ts";

/** Printable characters only, since these end up in records and traces. */
const text = (tag: number, most: number): Asn1<string> =>
  mapped(
    implicit(tag, generalizedTime),
    (value) => {
      if (value.length > most || !/^[ -~]+$/.test(value)) throw new BerError("a text is too long, or not printable");
      return value;
    },
    (value) => value,
  );

const Identifier: Asn1<CallId> = mapped(
  sequence({
    subDomain: optional(text(0, 64)),
    id: choice({ local: implicit(1, hexString(8)), unique: implicit(2, hexString(16)) }),
    time: optional(text(3, 19)),
  }),
  ({ id, ...rest }): CallId => ({ ...rest, value: id.value, isLocal: id.choice === "local" || undefined }),
  ({ value, isLocal, ...rest }) => ({
    ...rest,
    id: { choice: isLocal ? ("local" as const) : ("unique" as const), value },
  }),
);

const others = { thread: optional(explicit(1, Identifier)), leg: optional(explicit(2, Identifier)) };
const common = { isLocalOnly: true, isForAny: true };

export const callIdentificationAssign = operation({
  ...{ ...common, name: "callIdentificationAssign", code: 105 },
  argument: sequence({ global: explicit(0, Identifier), ...others }),
});

export const callIdentificationUpdate = operation({
  ...{ ...common, name: "callIdentificationUpdate", code: 106 },
  argument: sequence({ global: optional(explicit(0, Identifier)), ...others }),
});
