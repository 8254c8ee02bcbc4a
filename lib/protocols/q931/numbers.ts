/** Between the number elements of Q.931 and numbers as text. */
import {
  TypeOfNumber,
  withoutPrefix,
  withPrefix,
  type Numbering,
  type NumberRole,
} from "../numbering/type-of-number.ts";
import * as ie from "./elements.ts";
import type { Body, Element } from "./message.ts";

interface NumberFields {
  type: number;
  plan: number;
  digits: string;
}

const Plan = { unknown: 0, e164: 1 } as const;

/** In another plan, such as a private one, the types mean other things. */
export function numberOf(fields: NumberFields, numbering: Numbering, role: NumberRole, isWhole = true): string {
  return fields.plan <= Plan.e164 ? withPrefix(fields, numbering, role, isWhole) : fields.digits;
}

/** A number that the dial plan left alone keeps its type and plan. */
export function numberFields(
  number: string,
  numbering: Numbering,
  received?: NumberFields,
  isWhole = true,
): NumberFields {
  const isBare = received?.digits === number && received.type !== TypeOfNumber.international;
  if (received && (isBare || numberOf(received, numbering, "calling") === number))
    return { type: received.type, plan: received.plan, digits: received.digits };
  const { type, digits } = withoutPrefix(number, numbering, isWhole);
  return { type, plan: type === TypeOfNumber.unknown ? Plan.unknown : Plan.e164, digits };
}

/** The number's type goes with its first digits, and so only those have a `numbering`. Some terminals dial by their keypad. */
export function digitsIn(message: Body, numbering?: Numbering): string {
  const fields = ie.CalledNumber.in(message);
  const isWhole = ie.SendingComplete.in(message) !== undefined;
  return (
    (fields && numbering ? numberOf(fields, numbering, "called", isWhole) : fields?.digits) ??
    ie.Keypad.in(message)?.text ??
    ""
  );
}

export function digitElements(
  digits: string,
  complete: boolean,
  numbering: Numbering,
  received?: NumberFields,
): Element[] {
  return [
    ...(digits ? [ie.CalledNumber.of(numberFields(digits, numbering, received, complete))] : []),
    ...(complete ? [ie.SendingComplete.of({})] : []),
  ];
}

export const isVouchedFor = (screening: number | undefined): true | undefined =>
  screening === ie.Screening.verified || screening === ie.Screening.network || undefined;
