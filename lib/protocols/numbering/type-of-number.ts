/**
 * ETS 300 102-1, 4.5.8 and 4.5.10: a number that has a type comes without its prefix. The dial plan knows no types, so
 * the prefix is put before the digits on the way in, and taken off again on the way out.
 */

/** The same in Q.931 and in the ASN.1 of the services. */
export const TypeOfNumber = { unknown: 0, international: 1, national: 2, subscriber: 4 } as const;

export type Prefixes = Partial<Record<"international" | "national" | "subscriber", string>>;

export interface TypedNumber {
  type: number;
  digits: string;
}

/** A called number has to lead somewhere. A calling one is only shown. */
export type NumberRole = "called" | "calling";

/** How the numbers on one link are to be taken. */
export interface Numbering {
  prefixes: Prefixes;
  /** Such as +48. */
  callingCode?: string;
  /** Whether these digits are an emergency number, or its start. */
  isUrgent(digits: string): boolean;
  /** What a national number is in the tenant's terms, where the link has no prefix for it. */
  national(digits: string, role: NumberRole): string;
}

export const NO_NUMBERING: Numbering = { prefixes: {}, isUrgent: () => false, national: (digits) => digits };

/** Much equipment calls every number national, an extension's and 112 too. None that is, is shorter than this. */
const MIN_DIGITS = 6;

/** `isWhole`: no more digits will follow. */
export function withPrefix(
  { type, digits }: TypedNumber,
  numbering: Numbering,
  role: NumberRole,
  isWhole = true,
): string {
  const { international = "+", national, subscriber = "" } = numbering.prefixes;
  if (!/^\d+$/.test(digits)) return digits;
  if (type === TypeOfNumber.international) return international + digits;
  if (isWhole ? digits.length < MIN_DIGITS : numbering.isUrgent(digits)) return digits;
  if (type === TypeOfNumber.subscriber) return subscriber + digits;
  if (type !== TypeOfNumber.national) return digits;
  return national === undefined ? numbering.national(digits, role) : national + digits;
}

/** The longest prefix that fits gives the type. Until a number is whole, only a + says what it is. */
export function withoutPrefix(
  number: string,
  { prefixes, callingCode }: Pick<Numbering, "prefixes" | "callingCode">,
  isWhole = true,
): TypedNumber {
  const candidates: [prefix: string | undefined, type: number][] = [
    [prefixes.subscriber, TypeOfNumber.subscriber],
    [prefixes.national, TypeOfNumber.national],
    [prefixes.national === "" ? undefined : callingCode, TypeOfNumber.national],
    [prefixes.international, TypeOfNumber.international],
  ];
  const [best] = candidates
    .flatMap(([prefix, type]) => {
      const digits = prefix && number.startsWith(prefix) ? number.slice(prefix.length) : "";
      // After a national prefix 0, another 0 starts an international one.
      const fits = digits.length >= MIN_DIGITS && (number.startsWith("+") || !digits.startsWith("0"));
      return isWhole && fits ? { type, digits } : [];
    })
    .sort((a, b) => a.digits.length - b.digits.length);
  if (best) return best;
  return number.startsWith("+")
    ? { type: TypeOfNumber.international, digits: number.slice(1) }
    : { type: TypeOfNumber.unknown, digits: number };
}
