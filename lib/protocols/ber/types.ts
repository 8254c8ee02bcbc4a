/** Describes an ASN.1 type once, and derives its TypeScript type, encoder and decoder. */
import type { Numbering } from "../numbering/type-of-number.ts";
import { BerError, contextTag, decodeTlvs, encodeTlvs, type Tlv } from "./tlv.ts";

/** What a value means may depend on the link that carries it. */
export type Context = Numbering | undefined;

export interface Asn1<Value> {
  accepts(tag: number): boolean;
  /** Throws `BerError`. */
  decode(tlv: Tlv, context?: Context): Value;
  encode(value: Value, context?: Context): Tlv;
}

export type ValueOf<Type> = Type extends Asn1<infer Value> ? Value : never;

function primitive<Value>(tag: number, read: (octets: Buffer) => Value, write: (value: Value) => Buffer): Asn1<Value> {
  return {
    accepts: (found) => found === tag,
    decode({ contents }) {
      if (Array.isArray(contents)) throw new BerError("a primitive value is constructed");
      return read(contents);
    },
    encode: (value) => ({ tag, contents: write(value) }),
  };
}

export const integer: Asn1<number> = primitive(
  0x02,
  (octets) => {
    if (octets.length < 1 || octets.length > 4) throw new BerError("an integer is empty or too long");
    return octets.readIntBE(0, octets.length);
  },
  (value) => {
    const size = [1, 2, 3].find((n) => value >= -(2 ** (8 * n - 1)) && value < 2 ** (8 * n - 1)) ?? 4;
    const octets = Buffer.alloc(size);
    octets.writeIntBE(value, 0, size);
    return octets;
  },
);

export const boolean: Asn1<boolean> = primitive(
  0x01,
  (octets) => {
    if (octets.length !== 1) throw new BerError("a boolean is not one octet");
    return octets[0] !== 0;
  },
  (value) => Buffer.from([value ? 0xff : 0]),
);

export const octetString: Asn1<Buffer> = primitive(
  0x04,
  (octets) => octets,
  (octets) => octets,
);
export const nullValue: Asn1<null> = primitive(
  0x05,
  () => null,
  () => Buffer.alloc(0),
);

/** In dotted form. */
export const objectIdentifier: Asn1<string> = primitive(
  0x06,
  (octets) => {
    if ((octets.at(-1) ?? 0x80) & 0x80) throw new BerError("an object identifier is cut short");
    const arcs: number[] = [];
    let arc = 0;
    for (const octet of octets) {
      arc = arc * 128 + (octet & 0x7f);
      if (!Number.isSafeInteger(arc)) throw new BerError("an object identifier has an arc that is too great");
      if (octet & 0x80) continue;
      const top = Math.min(2, Math.floor(arc / 40));
      arcs.push(...(arcs.length === 0 ? [top, arc - 40 * top] : [arc]));
      arc = 0;
    }
    return arcs.join(".");
  },
  (dotted) => {
    const [top = 0, second = 0, ...others] = dotted.split(".").map(Number);
    const base128 = (arc: number, more = 0): number[] => [
      ...(arc > 127 ? base128(Math.floor(arc / 128), 0x80) : []),
      (arc % 128) | more,
    ];
    return Buffer.from([top * 40 + second, ...others].flatMap((arc) => base128(arc)));
  },
);

export const numericString: Asn1<string> = primitive(
  0x12,
  (octets) => octets.toString("latin1"),
  (text) => Buffer.from(text, "latin1"),
);

export const generalizedTime: Asn1<string> = retagged(0x18, numericString);

/** An octet string that is not empty, in hex. */
export const hexString = (maxOctets: number): Asn1<string> =>
  primitive(
    0x04,
    (octets) => {
      if (octets.length < 1 || octets.length > maxOctets) throw new BerError("an octet string is empty or too long");
      return octets.toString("hex");
    },
    (text) => Buffer.from(text, "hex"),
  );

/** The numbers of the bits that are set. */
export const bitString = (maxBits: number): Asn1<number[]> =>
  primitive(
    0x03,
    (octets) => {
      const [unused = 8] = octets;
      const length = 8 * (octets.length - 1) - unused;
      if (unused > 7 || length < 0 || length > maxBits)
        throw new BerError("a bit string has a length that it cannot have");
      return Array.from({ length }, (_, bit) => bit).filter(
        (bit) => octets.readUInt8(1 + (bit >> 3)) & (0x80 >> (bit % 8)),
      );
    },
    (bits) => {
      const last = Math.max(0, ...bits);
      const octets = Buffer.alloc(2 + (last >> 3));
      octets[0] = 7 - (last % 8);
      for (const bit of bits) octets[1 + (bit >> 3)] = octets.readUInt8(1 + (bit >> 3)) | (0x80 >> (bit % 8));
      return octets;
    },
  );

/** The same encoding, for a value in other terms. */
export function mapped<Wire, Value>(
  type: Asn1<Wire>,
  read: (wire: Wire, context: Context) => Value,
  write: (value: Value, context: Context) => Wire,
): Asn1<Value> {
  return {
    accepts: (tag) => type.accepts(tag),
    decode: (tlv, context) => read(type.decode(tlv, context), context),
    encode: (value, context) => type.encode(write(value, context), context),
  };
}

export function retagged<Value>(tag: number, type: Asn1<Value>): Asn1<Value> {
  return {
    accepts: (found) => found === tag,
    decode: (tlv, context) => type.decode(tlv, context),
    encode: (value, context) => ({ ...type.encode(value, context), tag }),
  };
}

export const enumeratedCode: Asn1<number> = retagged(0x0a, integer);

export const ranged = (type: Asn1<number>, least: number, most: number): Asn1<number> =>
  mapped(
    type,
    (value) => {
      if (value < least || value > most) throw new BerError(`${value} is not from ${least} to ${most}`);
      return value;
    },
    (value) => value,
  );

/** By name. A list gives the names of 0, 1 and so on. */
export function enumerated<const Name extends string>(
  names: readonly Name[] | Readonly<Record<Name, number>>,
): Asn1<Name> {
  const pairs = (Array.isArray(names) ? names.map((name, code) => [name, code] as const) : Object.entries(names)) as [
    Name,
    number,
  ][];
  function read(found: number): Name {
    const [name] = pairs.find(([, code]) => code === found) ?? [];
    if (name === undefined) throw new BerError(`${found} is none of the enumerated values`);
    return name;
  }
  return mapped(enumeratedCode, read, (name) => pairs.find(([other]) => other === name)?.[1] ?? 0);
}

/** An open type, left for a later decoder. */
export const any: Asn1<Tlv> = { accepts: () => true, decode: (tlv) => tlv, encode: (tlv) => tlv };

/** A value that is only given back or passed on, in hex. */
export const verbatim = (maxOctets: number): Asn1<string> =>
  mapped(
    any,
    (tlv) => {
      const octets = encodeTlvs([tlv]);
      if (octets.length > maxOctets) throw new BerError(`a value has more than ${maxOctets} octets`);
      return octets.toString("hex");
    },
    (octets) => decodeTlvs(Buffer.from(octets, "hex"))[0] ?? nullValue.encode(null),
  );

export const implicit = <Value>(number: number, type: Asn1<Value>): Asn1<Value> => retagged(contextTag(number), type);

function checked<Value>(type: Asn1<Value>, tlv: Tlv | undefined, context: Context): Value {
  if (!tlv || !type.accepts(tlv.tag)) throw new BerError("a value is missing, or has the wrong tag");
  return type.decode(tlv, context);
}

function constructed<Value>(
  tag: number,
  read: (inner: Tlv[], context: Context) => Value,
  write: (value: Value, context: Context) => Tlv[],
): Asn1<Value> {
  return {
    accepts: (found) => found === tag,
    decode({ contents }, context) {
      if (!Array.isArray(contents)) throw new BerError("a constructed value is primitive");
      return read(contents, context);
    },
    encode: (value, context) => ({ tag, contents: write(value, context) }),
  };
}

export const explicit = <Value>(number: number, type: Asn1<Value>): Asn1<Value> =>
  constructed(
    contextTag(number),
    ([inner], context) => checked(type, inner, context),
    (value, context) => [type.encode(value, context)],
  );

export const setOf = <Value>(type: Asn1<Value>): Asn1<Value[]> =>
  constructed(
    0x11,
    (inner, context) => inner.map((tlv) => checked(type, tlv, context)),
    (values, context) => values.map((value) => type.encode(value, context)),
  );

export const sequenceOf = <Value>(type: Asn1<Value>): Asn1<Value[]> => retagged(0x10, setOf(type));

/** Sends the first, and takes either. */
export const either = <Value>(first: Asn1<Value>, second: Asn1<Value>): Asn1<Value> => ({
  accepts: (tag) => first.accepts(tag) || second.accepts(tag),
  decode: (tlv, context) => ifWellFormed(() => checked(first, tlv, context)) ?? checked(second, tlv, context),
  encode: (value, context) => first.encode(value, context),
});

interface Optional<Value> extends Asn1<Value> {
  optional: true;
}

export const optional = <Value>(type: Asn1<Value>): Optional<Value> => ({ ...type, optional: true });

type Members = Record<string, Asn1<unknown>>;
type SequenceValue<M> = { [K in keyof M as M[K] extends { optional: true } ? never : K]: ValueOf<M[K]> } & {
  [K in keyof M as M[K] extends { optional: true } ? K : never]?: ValueOf<M[K]>;
};

const SEQUENCE = 0x10;

/** ETS 300 196-1, 8.4.2: a value that no member still to come would take is unknown, and is passed over. */
export function sequence<M extends Members>(members: M): Asn1<SequenceValue<M>> {
  const entries = Object.entries(members);
  function read(inner: Tlv[], context: Context): SequenceValue<M> {
    const value: Record<string, unknown> = {};
    let at = 0;
    entries.forEach(([name, type], n) => {
      const isKnown = ({ tag }: Tlv): boolean => entries.some(([, other], m) => m >= n && other.accepts(tag));
      let next = inner[at];
      while (next && !isKnown(next)) next = inner[++at];
      if (next && type.accepts(next.tag)) {
        value[name] = type.decode(next, context);
        at++;
      } else if (!("optional" in type)) {
        throw new BerError(`${name} is missing`);
      }
    });
    return value as SequenceValue<M>;
  }
  return constructed<SequenceValue<M>>(SEQUENCE, read, (value: Record<string, unknown>, context) =>
    entries.flatMap(([name, type]) => (value[name] === undefined ? [] : type.encode(value[name], context))),
  );
}

type ChoiceValue<M> = { [K in keyof M]: { choice: K; value: ValueOf<M[K]> } }[keyof M];

export function choice<M extends Members>(alternatives: M): Asn1<ChoiceValue<M>> {
  const entries = Object.entries(alternatives);
  return {
    accepts: (tag) => entries.some(([, type]) => type.accepts(tag)),
    decode(tlv, context) {
      const found = entries.find(([, type]) => type.accepts(tlv.tag));
      if (!found) throw new BerError(`tag 0x${tlv.tag.toString(16)} is none of the alternatives`);
      return { choice: found[0], value: found[1].decode(tlv, context) } as ChoiceValue<M>;
    },
    encode: ({ choice: name, value }, context) => (alternatives[name] as Asn1<unknown>).encode(value, context),
  };
}

/** The result of `read`, or `undefined` if the encoding is bad. */
export function ifWellFormed<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof BerError) return undefined;
    throw error;
  }
}
