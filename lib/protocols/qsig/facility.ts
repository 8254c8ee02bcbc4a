/** QSIG's two forms of operation, and the envelope of ECMA-165 in which we send them. */
import { any, mapped, nullValue, optional, type Asn1, type Context } from "../ber/types.ts";
import type { Element } from "../q931/message.ts";
import type { Code } from "../rose/components.ts";
import { facilityElement, Profile } from "../rose/facility.ts";
import { argumentType, writeValue, type Operation } from "../rose/operation.ts";

/** The older editions name operation n by the object identifier 1.3.12.9.n, and so do their errors from 1000 on. */
const ROOT = "1.3.12.9.";

export interface Form {
  isOlder: boolean;
  profile: number;
}

export const LOCAL_FORM: Form = { isOlder: false, profile: Profile.networkingExtensions };

/** NULL, where a peer may put a manufacturer's extension instead, or leave it out. */
export const Nothing: Asn1<null> = optional(
  mapped(
    any,
    () => null,
    () => nullValue.encode(null),
  ),
);

export const olderCode = (code: Code): string => `${ROOT}${code}`;

/** Its local value, in whichever form it came. */
export function localCode(code: Code): Code {
  const isOlder = typeof code === "string" && code.startsWith(ROOT) && !code.includes(".", ROOT.length);
  return isOlder ? Number(code.slice(ROOT.length)) : code;
}

/** For the end exchange. One that does not know the operation drops it, unless it has an answer. */
export function invokeElement<Argument>(
  invoked: Operation<Argument>,
  value: Argument,
  invokeId: number,
  form: Form,
  context?: Context,
): Element {
  const { isOlder, profile } = invoked.isLocalOnly ? LOCAL_FORM : form;
  const [operation, argument] = [
    isOlder ? olderCode(invoked.code) : invoked.code,
    writeValue(argumentType(invoked, isOlder), value, context),
  ];
  return facilityElement([{ kind: "invoke", invokeId, operation, argument }], {
    ...{ profile, route: { source: "end", destination: invoked.isForAny ? "any" : "end" } as const },
    interpretation: invoked.errors ? undefined : "discard",
  });
}
