import fc from "fast-check";
import { expect, test } from "vitest";
import "../../../test/support/seed.ts";
import { MAX_DEPTH } from "./bits.ts";
import * as per from "./types.ts";

const { encode, decode, integer, sequence, choice, boolean, optional, sequenceOf, nullValue } = per;
const hexOf = (least, most) =>
  fc.uint8Array({ minLength: least, maxLength: most }).map((octets) => Buffer.from(octets).toString("hex"));
const text = (unit, minLength, maxLength) => fc.string({ unit, minLength, maxLength });

const leaves = [
  [boolean, fc.boolean()],
  [nullValue, fc.constant(null)],
  ...[0, 1, 6, 254, 255, 256, 65_535, 65_536, 2 ** 24 - 1, 2 ** 32 - 2].map((span) => [
    integer(1, 1 + span),
    fc.bigInt(1n, BigInt(1 + span)).map(Number),
  ]),
  [per.anyInteger, fc.integer()],
  [per.octetString(), hexOf(0, 200)],
  ...[
    [2, 2],
    [4, 4],
    [1, 20],
  ].map((sizes) => [per.octetString(...sizes), hexOf(...sizes)]),
  [per.ia5String(1, 1), text("binary-ascii", 1, 1)],
  [per.ia5String(1, 512), text("binary-ascii", 1, 30)],
  [per.bmpString(1, 128), text(fc.constantFrom("a", "Ł", "東"), 1, 30)],
  [per.stringFrom("0123456789#*,", 1, 128), text(fc.constantFrom(..."09#*,"), 1, 30)],
  [per.enumerated("a", "b", "c"), fc.constantFrom("a", "b", "c")],
];

const byName = (list, prefix, pick) => Object.fromEntries(list.map((one, n) => [prefix + n, pick(one, n)]));

/** A type, and an arbitrary of its values. */
const types = fc.memo((depth) => {
  if (depth <= 1) return fc.constantFrom(...leaves);
  const parts = fc.tuple(fc.array(types(), { minLength: 1, maxLength: 4 }), fc.array(types(), { maxLength: 3 }));
  const described = (list, prefix) => byName(list, prefix, ([type]) => type);
  const values = (root, more) => ({ ...byName(root, "r", (one) => one[1]), ...byName(more, "m", (one) => one[1]) });
  return fc.oneof(
    fc.constantFrom(...leaves),
    types().map(([type, value]) => [sequenceOf(type), fc.array(value, { maxLength: 3 })]),
    parts.map(([root, more]) => [
      sequence(
        byName(root, "r", ([type], n) => (n % 2 ? optional(type) : type)),
        described(more, "m"),
      ),
      fc.record(values(root, more), { requiredKeys: root.flatMap((_, n) => (n % 2 ? [] : `r${n}`)) }),
    ]),
    parts.map(([root, more]) => [
      choice(described(root, "r"), described(more, "m")),
      fc.oneof(...Object.entries(values(root, more)).map(([name, value]) => fc.record({ [name]: value }))),
    ]),
  );
});
const typed = types(4).chain(([type, values]) => values.map((value) => ({ type, value })));

test.each([
  ["a bit field", integer(1, 8), 6, "a0"],
  ["an aligned octet", sequence({ a: boolean, b: integer(0, 255) }), { a: true, b: 5 }, "8005"],
  ["a long range", integer(0, 2 ** 24 - 1), 0x1234, "401234"],
  ["a length of two octets", per.octetString(), "00".repeat(130), `8082${"00".repeat(130)}`],
  ["digits by their places", per.stringFrom("0123456789#*,", 1, 128), "1#2", "044050"],
  ["an addition", sequence({}, { a: boolean }), { a: true }, "80800180"],
  ["an added alternative", choice({ a: boolean }, { b: nullValue }), { b: null }, "800100"],
])("X.691: %s", (_, type, value, hex) => {
  expect([encode(type, value), decode(type, hex).value]).toEqual([hex, value]);
});

test("any value of any type comes back as it was", () => {
  fc.assert(fc.property(typed, ({ type, value }) => void expect(decode(type, encode(type, value))).toEqual({ value })));
});

test("additions and alternatives that we do not know are skipped", () => {
  fc.assert(
    fc.property(typed, ({ type, value }) => {
      const edition = (more) =>
        sequence({ a: sequence({ n: boolean }, more), b: choice({ n: boolean }, more), last: integer(0, 6) });
      const hex = encode(edition({ added: type }), { a: { n: true, added: value }, b: { added: value }, last: 5 });
      expect(decode(edition({}), hex).value).toEqual({ a: { n: true }, b: {}, last: 5 });
    }),
  );
});

test("an encoding that is cut short is a problem, and no octets make the decoder throw", () => {
  fc.assert(
    fc.property(typed, hexOf(0, 40), fc.nat(), ({ type, value }, noise, at) => {
      const whole = sequence({ value: type, last: integer(0, 255) });
      const hex = encode(whole, { value, last: 1 });
      expect(decode(whole, hex.slice(0, 2 * (at % (hex.length / 2)))).problem).toBe("the encoding is cut short");
      expect(Object.keys(decode(type, noise))).toHaveLength(1);
    }),
  );
});

test("depth, counts and lengths are bounded", () => {
  let deep = boolean;
  for (let n = 0; n <= MAX_DEPTH; n++) deep = sequence({ deep });
  expect(decode(deep, "00").problem).toMatch(/nested/);
  expect(decode(sequenceOf(sequenceOf(nullValue)), "02bfffbfff").problem).toMatch(/more than 20000 values/);
  expect(decode(per.octetString(), "c1").problem).toMatch(/length/);
  expect(() => encode(integer(0, 5), 6)).toThrow(RangeError);
});
