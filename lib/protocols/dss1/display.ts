/** ETS 300 102-1, 4.5.15 and 4.6.1: what a terminal shows. The standard has no names, so by custom they go in Display. */
import { cleanName, type Party } from "../leg/messages.ts";
import { DateTime, Display } from "../q931/elements.ts";
import type { Body, Element } from "../q931/message.ts";

const MAX_CHARACTERS = 32;
/** Letters that do not come apart into a plain one and a mark. */
const plainLetters: Readonly<Record<string, string>> = {
  ł: "l",
  Ł: "L",
  ø: "o",
  Ø: "O",
  đ: "d",
  Đ: "D",
  ß: "ss",
  æ: "ae",
  Æ: "AE",
};

export function displayedName(message: Body): Pick<Party, "name"> | undefined {
  // Some exchanges start the text with an octet that says what kind it is.
  const name = cleanName(Display.in(message)?.text.replace(/^[\x80-\xbf]/, ""));
  return name === undefined ? undefined : { name };
}

/** In IA5. Nothing marks a Display as private, so a restricted name is left out. */
export function displayElements(party: Party | undefined): Element[] {
  if (!party?.name || party.nameRestricted) return [];
  const text = party.name
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .replace(/[^ -~]/gu, (letter) => plainLetters[letter] ?? "?");
  return [Display.of({ text: text.slice(0, MAX_CHARACTERS) })];
}

/** Terminals set their clocks by it, so it is local time. */
export function dateTimeElement(nowMs: number, timeZone: string): Element {
  const [year = 0, ...others] = new Date(nowMs).toLocaleString("sv", { timeZone }).split(/\D+/).map(Number);
  return DateTime.of({ octets: Buffer.from([year % 100, ...others.slice(0, 4)]).toString("hex") });
}
