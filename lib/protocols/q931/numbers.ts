/** Between the number elements of Q.931 and numbers as text. */
import * as ie from "./elements.ts";
import type { Body, Element } from "./message.ts";

interface NumberFields {
  type: number;
  plan: number;
  digits: string;
}

const INTERNATIONAL = 1;

const E164 = 1;

export function numberOf({ type, plan, digits }: NumberFields): string {
  return type === INTERNATIONAL && plan === E164 && digits !== "" && !digits.startsWith("+") ? `+${digits}` : digits;
}

/** A number that the dial plan left alone keeps its type and plan. */
export function numberFields(number: string, received?: NumberFields): NumberFields {
  if (received && numberOf(received) === number)
    return { type: received.type, plan: received.plan, digits: received.digits };
  return number.startsWith("+")
    ? { type: INTERNATIONAL, plan: E164, digits: number.slice(1) }
    : { type: 0, plan: 0, digits: number };
}

/** The number's type goes with its first digits. Some terminals dial by their keypad. */
export function digitsIn(message: Body, areFirst: boolean): string {
  const fields = ie.CalledNumber.in(message);
  return (fields && areFirst ? numberOf(fields) : fields?.digits) ?? ie.Keypad.in(message)?.text ?? "";
}

export function digitElements(digits: string, complete: boolean, received?: NumberFields): Element[] {
  return [
    ...(digits ? [ie.CalledNumber.of(numberFields(digits, received))] : []),
    ...(complete ? [ie.SendingComplete.of({})] : []),
  ];
}

export const isVouchedFor = (screening: number | undefined): true | undefined =>
  screening === ie.Screening.verified || screening === ie.Screening.network || undefined;
