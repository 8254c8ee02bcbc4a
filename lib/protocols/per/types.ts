/** Describes an ASN.1 type once, and derives its TypeScript type and its aligned PER (X.691). Values are plain JSON. */
import * as ber from "../ber/types.ts";
import type { Numbering } from "../numbering/type-of-number.ts";
import { BitReader, BitWriter, PerError } from "./bits.ts";

export interface Per<Value> {
  /** Throws `PerError`. */
  read(reader: BitReader): Value;
  write(writer: BitWriter, value: Value): void;
}

export type ValueOf<Type> = Type extends Per<infer Value> ? Value : never;

export function encode<Value>(type: Per<Value>, value: NoInfer<Value>): string {
  const writer = new BitWriter();
  type.write(writer, value);
  return writer.finish().toString("hex");
}

export function decode<Value>(
  type: Per<Value>,
  hex: string,
  numbering?: Numbering,
): { value: Value; problem?: never } | { value?: never; problem: string } {
  try {
    return { value: type.read(new BitReader(Buffer.from(hex, "hex"), numbering)) };
  } catch (error) {
    if (error instanceof PerError) return { problem: error.message };
    throw error;
  }
}

/** The same encoding, for a value in other terms. */
export const mapped = <Wire, Value>(
  type: Per<Wire>,
  read: (wire: Wire, numbering: Numbering | undefined) => Value,
  write: (value: Value) => Wire,
): Per<Value> => ({
  read: (reader) => read(type.read(reader), reader.numbering),
  write: (writer, value) => type.write(writer, write(value)),
});

export const nullValue: Per<null> = { read: () => null, write: () => undefined };
export const boolean: Per<boolean> = { read: (reader) => reader.flag(), write: (writer, value) => writer.flag(value) };

export const integer = (least: number, most: number): Per<number> => ({
  read: (reader) => reader.whole(least, most),
  write: (writer, value) => writer.whole(value, least, most),
});

/** Clause 16, in hex. With no bounds it is also an open type that is left for a later decoder. */
export function octetString(least = 0, most = least || Infinity): Per<string> {
  const isPacked = least === most && most <= 2;
  return {
    read: (reader) =>
      isPacked
        ? reader
            .bits(8 * most)
            .toString(16)
            .padStart(2 * most, "0")
        : reader.octets(reader.length(least, most)).toString("hex"),
    write(writer, hex) {
      writer.length(hex.length / 2, least, most);
      if (isPacked) writer.bits(parseInt(hex, 16), 8 * most);
      else writer.octets(Buffer.from(hex, "hex"));
    },
  };
}

/** 10.8 and clause 23: these have the contents that they have in BER, after a length. */
const asInBer = <Value>(type: ber.Asn1<Value>, what: string): Per<Value> =>
  mapped(
    octetString(),
    (hex) => {
      const value = ber.ifWellFormed(() => type.decode({ tag: 0, contents: Buffer.from(hex, "hex") }));
      if (value === undefined) throw new PerError(`${what} is malformed`);
      return value;
    },
    (value) => (type.encode(value).contents as Buffer).toString("hex"),
  );

export const anyInteger = asInBer(ber.integer, "an integer");
export const objectIdentifier = asInBer(ber.objectIdentifier, "an object identifier");

/** 27.5. With an `alphabet`, in the order of its codes, a character goes as its place there. */
function characters(width: number, least: number, most: number, alphabet?: string): Per<string> {
  const isAligned = least === most ? most * width > 16 : most * width >= 16;
  return {
    read(reader) {
      const length = reader.length(least, most);
      if (isAligned) reader.align();
      return Array.from({ length }, () => {
        const code = reader.bits(width);
        const character = alphabet ? alphabet[code] : String.fromCharCode(code);
        if (character === undefined) throw new PerError("a character is not in its alphabet");
        return character;
      }).join("");
    },
    write(writer, text) {
      writer.length(text.length, least, most);
      if (isAligned) writer.align();
      for (let at = 0; at < text.length; at++) {
        const code = alphabet ? alphabet.indexOf(text.charAt(at)) : text.charCodeAt(at);
        if (code < 0 || code >= 2 ** width) throw new RangeError("a character is not in its alphabet");
        writer.bits(code, width);
      }
    },
  };
}

export const ia5String = (least = 0, most = Infinity): Per<string> => characters(8, least, most);
export const generalString = ia5String();
export const bmpString = (least: number, most: number): Per<string> => characters(16, least, most);
/** An IA5String with an alphabet of 5 to 16 characters. */
export const stringFrom = (alphabet: string, least: number, most: number): Per<string> =>
  characters(4, least, most, alphabet.split("").sort().join(""));

/** Also SET OF. */
export const sequenceOf = <Value>(type: Per<Value>, least = 0, most = Infinity): Per<Value[]> => ({
  read: (reader) => Array.from({ length: reader.length(least, most) }, () => reader.nested(type)),
  write(writer, values) {
    writer.length(values.length, least, most);
    for (const value of values) type.write(writer, value);
  },
});

/**
 * What is left, in hex. It holds the place of an extension that we have no use for, or of an alternative that
 * nothing follows.
 */
export const skipped: Per<string> = {
  read: (reader) => reader.rest().toString("hex"),
  write: (writer, hex) => writer.octets(Buffer.from(hex, "hex")),
};

/** A root alternative that the protocol in hand never has. PER gives no way past it. */
export const foreign: Per<never> = {
  read() {
    throw new PerError("an alternative is one that this protocol does not use");
  },
  write: () => undefined,
};

/** A root member that we cannot read past. Its sequence ends there, and so must be the whole of an open type. */
export const ending: Per<null> & { ends: true } = { ...nullValue, ends: true };

interface Optional<Value> extends Per<Value> {
  optional: true;
}

/** Also for a member with a DEFAULT. */
export const optional = <Value>(type: Per<Value>): Optional<Value> => ({ ...type, optional: true });

type Members = Record<string, Per<unknown>>;
type Partly<M> = M extends Members ? { [K in keyof M]?: ValueOf<M[K]> } : unknown;
type SequenceValue<Root, More> = {
  [K in keyof Root as Root[K] extends { optional: true } ? never : K]: ValueOf<Root[K]>;
} & {
  [K in keyof Root as Root[K] extends { optional: true } ? K : never]?: ValueOf<Root[K]>;
} & Partly<More>;

/** Members or alternatives of one type, by their names. */
export const each = <Type, const Name extends string>(type: Type, ...names: Name[]): Record<Name, Type> =>
  Object.fromEntries(names.map((name) => [name, type])) as Record<Name, Type>;

const openOctets = (type: Per<unknown>, value: unknown): Buffer => Buffer.from(encode(type, value), "hex");

/** Clause 18. `additions` are what follows the extension marker, if there is one. An older peer may lack any of them. */
export function sequence<Root extends Members, More extends Members | undefined = undefined>(
  root: Root,
  additions?: More,
): Per<SequenceValue<Root, More>> {
  const [members, added] = [Object.entries(root), Object.entries<Per<unknown>>(additions ?? {})];
  return {
    read(reader) {
      const value: Record<string, unknown> = {};
      const isExtended = additions !== undefined && reader.flag();
      const present = members.filter(([, type]) => !("optional" in type) || reader.flag());
      for (const [name, type] of present) {
        if ("ends" in type) return value as SequenceValue<Root, More>;
        value[name] = reader.nested(type);
      }
      const count = !isExtended ? 0 : reader.flag() ? reader.length(1) : reader.bits(6) + 1;
      Array.from({ length: count }, () => reader.flag()).forEach((isPresent, n) => {
        const [inner, addition] = [isPresent && reader.open(), added[n]];
        if (inner && addition) value[addition[0]] = inner.nested(addition[1]);
      });
      return value as SequenceValue<Root, More>;
    },
    write(writer, value: Record<string, unknown>) {
      const has = ([name]: [string, unknown]): boolean => value[name] !== undefined;
      if (additions) writer.flag(added.some(has));
      for (const member of members) if ("optional" in member[1]) writer.flag(has(member));
      for (const [name, type] of members)
        if (value[name] !== undefined || !("optional" in type)) type.write(writer, value[name]);
      if (!added.some(has)) return;
      writer.small(added.length - 1);
      for (const addition of added) writer.flag(has(addition));
      for (const [name, type] of added.filter(has)) writer.open(openOctets(type, value[name]));
    },
  };
}

/** Clause 22. A value has exactly one key, or none for an extension that we do not know. */
export function choice<Root extends Members, More extends Members | undefined = undefined>(
  root: Root,
  additions?: More,
): Per<Partly<Root> & Partly<More>> {
  const all = Object.entries<Per<unknown>>({ ...root, ...additions });
  const inRoot = Object.keys(root).length;
  return {
    read(reader) {
      const isAdded = additions !== undefined && reader.flag();
      const found = all[isAdded ? inRoot + reader.small() : reader.whole(0, inRoot - 1)];
      const inner = isAdded ? reader.open() : reader;
      return (found ? { [found[0]]: inner.nested(found[1]) } : {}) as Partly<Root> & Partly<More>;
    },
    write(writer, value: Record<string, unknown>) {
      const index = all.findIndex(([name]) => value[name] !== undefined);
      const found = all[index];
      if (!found) throw new RangeError("no alternative is chosen");
      const [name, type] = found;
      if (additions) writer.flag(index >= inRoot);
      if (index < inRoot) {
        writer.whole(index, 0, inRoot - 1);
        type.write(writer, value[name]);
      } else {
        writer.small(index - inRoot);
        writer.open(openOctets(type, value[name]));
      }
    },
  };
}

export const chosen = <Value extends object>(value: Value): keyof Value | undefined =>
  Object.keys(value)[0] as keyof Value | undefined;

/** A CHOICE of NULLs, by name. What an addition holds is passed over. */
export const named = <const Name extends string>(
  root: readonly Name[],
  additions?: readonly Name[],
): Per<Name | "unknown"> =>
  mapped<object, Name | "unknown">(
    choice<Members, Members>(each(nullValue, ...root), additions && each(nullValue, ...additions)),
    (value) => (Object.keys(value)[0] ?? "unknown") as Name,
    (name) => ({ [name]: null }),
  );

/** Clause 13, with an extension marker. */
export const enumerated = <const Name extends string>(...names: Name[]): Per<Name | "unknown"> => ({
  read: (reader) =>
    names[reader.flag() ? names.length + reader.small() : reader.whole(0, names.length - 1)] ?? "unknown",
  write(writer, name) {
    writer.flag(false);
    writer.whole(names.indexOf(name as Name), 0, names.length - 1);
  },
});
