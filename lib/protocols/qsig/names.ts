/** Calling and connected names (ECMA-164), from the standard's ASN.1 module. */
import {
  choice,
  ifWellFormed,
  implicit,
  integer,
  nullValue,
  octetString,
  optional,
  sequence,
  type ValueOf,
} from "../ber/types.ts";
import { cleanName, type Party } from "../leg/messages.ts";
import { Facility } from "../q931/elements.ts";
import type { Body, Element } from "../q931/message.ts";
import type { Invoke } from "../rose/components.ts";
import { invokesIn, notification } from "./facility.ts";

export const nameOperations = ["callingName", "calledName", "connectedName", "busyName"] as const;
export type NameOperation = (typeof nameOperations)[number];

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
const Name = choice({
  allowedSimple: implicit(0, octetString),
  allowedExtended: implicit(1, NameSet),
  restrictedSimple: implicit(2, octetString),
  restrictedExtended: implicit(3, NameSet),
  notAvailable: implicit(4, nullValue),
  restrictedNull: implicit(7, nullValue),
});
const NameArg = choice({ name: Name, nameSequence: sequence({ name: Name }) });

export type Named = Pick<Party, "name" | "nameRestricted">;

function textOf(value: ValueOf<typeof Name>["value"]): string | undefined {
  if (value === null) return undefined;
  if (Buffer.isBuffer(value)) return value.toString("latin1");
  const encoding = characterSets[value.characterSet ?? 0];
  return encoding ? new TextDecoder(encoding).decode(value.nameData) : value.nameData.toString("latin1");
}

/** The name in an invoke, if it is a name operation with a valid argument. */
export function nameOf({ operation, argument }: Invoke): Named | undefined {
  if (typeof operation !== "number" || !nameOperations[operation] || !argument) return undefined;
  const decoded = ifWellFormed(() => NameArg.decode(argument));
  if (!decoded) return undefined;
  const name = decoded.choice === "name" ? decoded.value : decoded.value.name;
  return { name: cleanName(textOf(name.value)), nameRestricted: name.choice.startsWith("restricted") || undefined };
}

/** The first name that a message carries. */
export function nameIn(message: Body): Named | undefined {
  return message.elements
    .filter((element) => Facility.matches(element))
    .flatMap(invokesIn)
    .map(nameOf)
    .find((name) => name !== undefined);
}

function encodeName(name: string, restricted: boolean): ValueOf<typeof Name> {
  if (!/[\u0100-\u{10ffff}]/u.test(name)) {
    return {
      choice: restricted ? "restrictedSimple" : "allowedSimple",
      value: Buffer.from(name.slice(0, MAX_NAME_OCTETS), "latin1"),
    };
  }
  const room = Buffer.alloc(MAX_NAME_OCTETS);
  // Buffer.write stops short of a character that does not fit whole.
  const nameData = room.subarray(0, room.write(name, "utf8"));
  return { choice: restricted ? "restrictedExtended" : "allowedExtended", value: { nameData, characterSet: UTF_8 } };
}

export function nameElements(operation: NameOperation, party: Party | undefined, invokeId: number): Element[] {
  if (!party?.name) return [];
  const argument = Name.encode(encodeName(party.name, party.nameRestricted ?? false));
  return [notification(invokeId, nameOperations.indexOf(operation), argument)];
}
