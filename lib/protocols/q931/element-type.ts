/** Describes an information element once, and derives its type, encoder, decoder and printer. */
import type { Body, Element } from "./message.ts";

type Names = Readonly<Record<number, string>>;

/** Bits `high` to `low` of an octet, numbered 8 to 1 as in the standards. */
export type Bits = readonly [high: number, low: number, names?: Names];

class Reader {
  at = 0;
  constructor(readonly octets: Buffer) {}
  /** The last octet read says that its group goes on (12.5.1 c). */
  get extended(): boolean {
    return this.at > 0 && !((this.octets[this.at - 1] ?? 0) & 0x80);
  }
  /** Passes over extension octets that the description does not know, as 12.5.1 c requires. */
  endGroup(): void {
    while (this.extended && this.at < this.octets.length) this.at++;
  }
}

/** One piece of an element's contents. `read` gives `undefined` for invalid contents. */
export interface Part<Value> {
  read(reader: Reader): Value | undefined;
  write(value: Value, octets: number[]): void;
  names?: Record<string, Names | undefined>;
}

type Fields<Layout> = { -readonly [Name in keyof Layout]: number };

function bitFields<Layout extends Record<string, Bits>>(layout: Layout, fixedBits = 0): Part<Fields<Layout>> {
  const fields = Object.entries(layout).map(([name, [high, low]]) => ({
    name,
    shift: low - 1,
    mask: 2 ** (high - low + 1) - 1,
  }));
  return {
    read(reader) {
      const octet = reader.octets[reader.at++];
      if (octet === undefined) return undefined;
      const value: Record<string, number> = {};
      for (const { name, shift, mask } of fields) value[name] = (octet >> shift) & mask;
      return value as Fields<Layout>;
    },
    write(value, octets) {
      octets.push(
        fields.reduce((octet, { name, shift, mask }) => octet | (((value[name] ?? 0) & mask) << shift), fixedBits),
      );
    },
    names: Object.fromEntries(Object.entries(layout).map(([name, bits]) => [name, bits[2]])),
  };
}

const present = (value: object, layout: object): boolean =>
  Object.keys(layout).some((name) => (value as Record<string, unknown>)[name] !== undefined);

/** An octet with no extension bit. */
export function plain<const Layout extends Record<string, Bits>>(layout: Layout): Part<Fields<Layout>> {
  return bitFields(layout);
}

/** The first octet of a group. */
export function octet<const Layout extends Record<string, Bits>>(layout: Layout): Part<Fields<Layout>> {
  const part = bitFields(layout, 0x80);
  return { ...part, read: (reader) => (reader.endGroup(), part.read(reader)) };
}

/** An octet such as 3a, which is there when the one before it says so. */
export function extension<const Layout extends Record<string, Bits>>(layout: Layout): Part<Partial<Fields<Layout>>> {
  const part = bitFields(layout, 0x80);
  return {
    names: part.names,
    read: (reader) => (reader.extended ? part.read(reader) : {}),
    write(value, octets) {
      if (!present(value, layout)) return;
      octets.push((octets.pop() ?? 0) & 0x7f);
      part.write(value as Fields<Layout>, octets);
    },
  };
}

/** A group that may be absent. It is there when its first octet, under `mask`, has the bits of `marker`. */
export function optional<const Layout extends Record<string, Bits>>(
  layout: Layout,
  mask = 0,
  marker = 0,
): Part<Partial<Fields<Layout>>> {
  const part = bitFields(layout, 0x80 | marker);
  return {
    names: part.names,
    read(reader) {
      reader.endGroup();
      const next = reader.octets[reader.at];
      return next !== undefined && (next & mask) === marker ? part.read(reader) : {};
    },
    write(value, octets) {
      if (present(value, layout)) part.write(value as Fields<Layout>, octets);
    },
  };
}

/** The rest of the contents, as characters or hex. */
export function rest<const Name extends string>(name: Name, encoding: "latin1" | "hex"): Part<Record<Name, string>> {
  return {
    read: (reader) => (
      reader.endGroup(),
      { [name]: reader.octets.toString(encoding, reader.at) } as Record<Name, string>
    ),
    write: (value, octets) => void octets.push(...Buffer.from(value[name], encoding)),
  };
}

/** The rest of the contents, as seven-bit numbers of which the last has its extension bit set. */
export function list<const Name extends string>(name: Name): Part<Record<Name, number[]>> {
  return {
    read(reader) {
      reader.endGroup();
      return { [name]: Array.from(reader.octets.subarray(reader.at), (item) => item & 0x7f) } as Record<Name, number[]>;
    },
    write: (value, octets) =>
      void octets.push(...value[name].map((item, i, all) => (i === all.length - 1 ? item | 0x80 : item))),
  };
}

/** What can be done with an element without knowing the type of its value. */
export interface AnyElementType {
  readonly name: string;
  readonly codeset: number;
  readonly id: number;
  /** How many times it may stand in one message. */
  readonly repeats: number;
  matches(element: Element): boolean;
  decode(element: Element): object | undefined;
  /** Field names to values, with the standard's words for the coded ones. */
  print(element: Element): Record<string, string> | undefined;
}

export interface ElementType<Value extends object> extends AnyElementType {
  of(value: Value): Element;
  decode(element: Element): Value | undefined;
  /** The first one in a message, if it is valid. */
  in(message: Body): Value | undefined;
  allIn(message: Body): Value[];
}

type Merged<Parts> = Parts extends readonly [Part<infer First>, ...infer Others] ? First & Merged<Others> : object;

export interface Description<Parts> {
  name: string;
  id: number;
  codeset?: number;
  /** Of the whole element, as the standards count it. */
  maxOctets?: number;
  repeats?: number;
  parts: Parts;
}

export function elementType<const Parts extends readonly Omit<Part<object>, "write">[]>(
  description: Description<Parts>,
): ElementType<Merged<Parts>> {
  type Value = Merged<Parts>;
  const { name, id, codeset = 0, maxOctets = 257, repeats = 1 } = description;
  const parts = description.parts as unknown as Part<object>[];
  const names = Object.assign({}, ...parts.map((part) => part.names)) as Record<string, Names | undefined>;
  const matches = (element: Element): boolean => element.id === id && element.codeset === codeset;

  function decode(element: Element): Value | undefined {
    if (element.truncated || element.contents.length / 2 + 2 > maxOctets) return undefined;
    const reader = new Reader(Buffer.from(element.contents, "hex"));
    const value = {};
    for (const part of parts) {
      const fields = part.read(reader);
      if (!fields) return undefined;
      Object.assign(value, fields);
    }
    return value as Value;
  }

  function printField([field, value]: [string, unknown]): [string, string] {
    const word = typeof value === "number" ? names[field]?.[value] : undefined;
    return [field, word ? `${String(value)} (${word})` : String(value)];
  }

  return {
    name,
    id,
    codeset,
    repeats,
    matches,
    decode,
    of(value) {
      const octets: number[] = [];
      for (const part of parts) part.write(value, octets);
      return { codeset, id, contents: Buffer.from(octets).toString("hex") };
    },
    in(message) {
      const element = message.elements.find(matches);
      return element && decode(element);
    },
    allIn: (message) => message.elements.filter(matches).flatMap<Value>((element) => decode(element) ?? []),
    print(element) {
      const value = decode(element);
      return (
        value &&
        Object.fromEntries(
          Object.entries(value)
            .map(printField)
            .filter(([, text]) => text !== ""),
        )
      );
    },
  };
}
