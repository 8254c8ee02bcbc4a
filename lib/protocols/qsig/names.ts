/** Calling and connected names (ECMA-164), from the standard's ASN.1 module. */
import { choice, either, implicit, integer, mapped, nullValue, octetString, optional, sequence } from "../ber/types.ts";
import type { Asn1, ValueOf } from "../ber/types.ts";
import { cleanName, type Party } from "../leg/messages.ts";
import type { Body, Element } from "../q931/message.ts";
import { componentsIn } from "../rose/facility.ts";
import { operation, readValue } from "../rose/operation.ts";
import { invokeElement, LOCAL_FORM, localCode } from "./facility.ts";

export type Named = Pick<Party, "name" | "nameRestricted">;

const MAX_NAME_OCTETS = 50;
const UTF_8 = 9;
const characterSets: Readonly<Record<number, string>> = {
  3: "iso-8859-2",
  4: "iso-8859-3",
  5: "iso-8859-4",
  6: "iso-8859-5",
  7: "iso-8859-7",
  8: "utf-16be",
  [UTF_8]: "utf-8",
};

const NameSet = sequence({ nameData: octetString, characterSet: optional(integer) });
type Coded = ValueOf<typeof NameSet>;

function textOf({ nameData, characterSet = 0 }: Coded): string | undefined {
  const encoding = characterSets[characterSet];
  return cleanName(encoding ? new TextDecoder(encoding).decode(nameData) : nameData.toString("latin1"));
}

function coded(name: string): Coded {
  if (!/[\u0100-\u{10ffff}]/u.test(name)) return { nameData: Buffer.from(name.slice(0, MAX_NAME_OCTETS), "latin1") };
  const room = Buffer.alloc(MAX_NAME_OCTETS);
  // Buffer.write stops short of a character that does not fit whole.
  return { nameData: room.subarray(0, room.write(name, "utf8")), characterSet: UTF_8 };
}

/** It has no way to say that it is restricted. */
export const PlainName: Asn1<Named> = mapped(
  NameSet,
  (set): Named => ({ name: textOf(set) }),
  ({ name = "" }) => coded(name),
);

export const Name: Asn1<Named> = mapped(
  choice({
    allowedSimple: implicit(0, octetString),
    allowedExtended: implicit(1, NameSet),
    restrictedSimple: implicit(2, octetString),
    restrictedExtended: implicit(3, NameSet),
    notAvailable: implicit(4, nullValue),
    restrictedNull: implicit(7, nullValue),
  }),
  ({ choice: kind, value }): Named => ({
    name: value === null ? undefined : textOf(Buffer.isBuffer(value) ? { nameData: value } : value),
    nameRestricted: kind.startsWith("restricted") || undefined,
  }),
  ({ name = "", nameRestricted }) => {
    const value = coded(name);
    return value.characterSet === undefined
      ? { choice: nameRestricted ? ("restrictedSimple" as const) : ("allowedSimple" as const), value: value.nameData }
      : { choice: nameRestricted ? ("restrictedExtended" as const) : ("allowedExtended" as const), value };
  },
);

const argument = either(
  Name,
  mapped(
    sequence({ name: Name }),
    ({ name }) => name,
    (name) => ({ name }),
  ),
);

export const nameOperations = {
  callingName: operation({ name: "callingName", code: 0, argument }),
  calledName: operation({ name: "calledName", code: 1, argument }),
  connectedName: operation({ name: "connectedName", code: 2, argument }),
  busyName: operation({ name: "busyName", code: 3, argument }),
};
const CODES: readonly unknown[] = Object.values(nameOperations).map(({ code }) => code);

/** The first valid name that a message carries. */
export function nameIn({ elements }: Body): Named | undefined {
  for (const component of componentsIn(elements)) {
    const isName = component.kind === "invoke" && CODES.includes(localCode(component.operation));
    const read = isName ? readValue(argument, component.argument) : undefined;
    if (read) return read.value;
  }
  return undefined;
}

export function nameElements(
  name: keyof typeof nameOperations,
  party: Party | undefined,
  invokeId: number,
  form = LOCAL_FORM,
): Element[] {
  return party?.name ? [invokeElement(nameOperations[name], party, invokeId, form)] : [];
}
