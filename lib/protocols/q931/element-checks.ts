/** ETS 300 172, 7.3.5 to 7.3.7, and ETS 300 102-1, 5.8.5 to 5.8.7: which of a message's elements count, and what is wrong with the rest. */
import { ownCause, type CauseName } from "../leg/cause.ts";
import { causeElement } from "./call.ts";
import type { Dialect, MessageRules } from "./dialect.ts";
import type { AnyElementType } from "./element-type.ts";
import type { Body, Element } from "./message.ts";

export interface Fault {
  /** The message must not be acted on, unless it is a clearing message. */
  fatal: boolean;
  name: CauseName;
  cause: Element;
  /** What a STATUS carries instead, in a dialect that quotes elements. */
  quotes?: Element[];
}

export interface Checked {
  /** With only the elements that are recognised and valid. */
  message: Body;
  fault?: Fault;
}

const MAX_DIAGNOSTICS = 16;
/** ECMA-106, 7.2.11: a Cause has at most 37 octets, and this many of them fit in a frame. */
const MAX_QUOTED_OCTETS = 33;
const MAX_QUOTES = 6;

/** Tables 24 and 37. Codesets 6 and 7 are the manufacturers' own. */
const needsComprehension = ({ id, codeset }: Element): boolean => id < 0x10 && codeset < 6;

function fault(fatal: boolean, name: CauseName, culprits: readonly { id: number }[]): Fault | undefined {
  if (culprits.length === 0) return undefined;
  const diagnostics = Buffer.from(culprits.slice(0, MAX_DIAGNOSTICS).map(({ id }) => id)).toString("hex");
  return { fatal, name, cause: causeElement(ownCause(name), diagnostics) };
}

function quote({ id, contents }: Element): Element {
  const octets = Buffer.from(contents, "hex");
  const whole = Buffer.from(id & 0x80 ? [id | (octets[0] ?? 0)] : [id, octets.length, ...octets]);
  return causeElement(ownCause("elementNotImplemented"), whole.toString("hex", 0, MAX_QUOTED_OCTETS));
}

/** Elements out of sequence are processed, as note 2 to 7.3.5.3 allows. */
export function checkElements(
  message: Body,
  dialect: Dialect,
  rules: MessageRules,
  alsoMandatory: readonly AnyElementType[] = [],
): Checked {
  const mandatory = [...new Set([...(rules.mandatory ?? []), ...alsoMandatory])];
  const { errors } = dialect;
  const known = [...mandatory, ...(rules.optional ?? [])];
  const counts = new Map<AnyElementType, number>();
  const valid: Element[] = [];
  const invalid: AnyElementType[] = [];
  const unrecognised: Element[] = [];
  for (const element of message.elements) {
    const type = known.find((candidate) => candidate.matches(element));
    if (!type) {
      unrecognised.push(element);
      continue;
    }
    // 12.5.1: an empty element is an absent one.
    if (element.contents === "" && !(element.id & 0x80) && !element.truncated) continue;
    const count = (counts.get(type) ?? 0) + 1;
    counts.set(type, count);
    if (count > (rules.twice?.includes(type) ? 2 : type.repeats)) continue;
    if (type.decode(element) && dialect.acceptsContents(element)) valid.push(element);
    else invalid.push(type);
  }
  const unusable = mandatory.filter((type) => counts.has(type) && !valid.some((element) => type.matches(element)));
  const ignored = fault(false, "elementNotImplemented", unrecognised);
  return {
    message: { ...message, elements: valid },
    fault:
      fault(
        true,
        "mandatoryElementMissing",
        mandatory.filter((type) => !counts.has(type)),
      ) ??
      fault(true, "invalidElementContents", unusable) ??
      fault(
        true,
        "mandatoryElementMissing",
        errors.needsComprehension ? unrecognised.filter(needsComprehension) : [],
      ) ??
      (ignored && errors.quotesElements
        ? { ...ignored, quotes: unrecognised.slice(0, MAX_QUOTES).map(quote) }
        : ignored) ??
      fault(
        false,
        "accessInformationDiscarded",
        invalid.filter((type) => errors.accessElements.includes(type)),
      ) ??
      fault(false, "invalidElementContents", invalid),
  };
}
