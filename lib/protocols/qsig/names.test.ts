import fc from "fast-check";
import { expect, test } from "vitest";
import { ascii, tlv } from "../../../test/support/qsig-agent.ts";
import { decodeTlvs, encodeTlvs } from "../ber/tlv.ts";
import { integer, objectIdentifier } from "../ber/types.ts";
import { cleanName } from "../leg/messages.ts";
import { nameElements, nameIn } from "./names.ts";

const read = (contents) => nameIn({ elements: [{ codeset: 0, id: 0x1c, contents }] });
const invoke = (argument, operation = "020100") => tlv("a1", `020101${operation}${argument}`);
const ANN = tlv("80", ascii("Ann"));

test.each([
  ["the bare form", `9f${invoke(ANN)}`, { name: "Ann" }],
  ["the SEQUENCE form, with an extension", `9f${invoke(tlv("30", `${ANN}a500`))}`, { name: "Ann" }],
  ["an object identifier and the older profile", `91${invoke(ANN, "06042b0c0900")}`, { name: "Ann" }],
  ["a place after another operation", `9f${invoke("3000", "020155")}${invoke(ANN)}`, { name: "Ann" }],
  ["an indefinite length", `9fa180020101020100${ANN}0000`, { name: "Ann" }],
  ["ISO 8859-2", `9f${invoke(tlv("a1", "0404a3f364bc020103"))}`, { name: "Łódź" }],
  ["a restriction", `9f${invoke(tlv("82", ascii("Ann")))}`, { name: "Ann", nameRestricted: true }],
  ["a restriction alone", `9f${invoke("8700")}`, { nameRestricted: true }],
  ["a mistyped argument", `9f${invoke("020105")}`, undefined],
])("a name with %s", (_form, contents, name) => expect(read(contents)).toEqual(name));

test("any name comes back, or as much of it as fits in 50 octets", () => {
  fc.assert(
    fc.property(fc.string({ unit: "grapheme", maxLength: 60 }).map(cleanName).filter(Boolean), (name) => {
      const back = nameIn({ elements: nameElements("callingName", { name }, 1) }).name;
      expect(Buffer.byteLength(name) <= 50 ? back : name.startsWith(back)).toBe(
        Buffer.byteLength(name) <= 50 ? name : true,
      );
    }),
  );
});

test("no Facility contents make the reader throw", () => {
  const valid = Buffer.from(`9faa06800100820100${invoke(tlv("a1", "0404a3f364bc020108"), "06042b0c0900")}`, "hex");
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.nat(valid.length - 1), fc.nat(255)), { maxLength: 3 }),
      fc.nat(4),
      (edits, cut) => {
        const octets = Buffer.from(valid);
        for (const [at, octet] of edits) octets[at] = octet;
        expect(() => read(octets.toString("hex", 0, octets.length - cut))).not.toThrow();
      },
    ),
    { numRuns: 5000 },
  );
});

test("BER: any tree, integer and object identifier comes back, and nesting is bounded", () => {
  const { node } = fc.letrec((tie) => ({
    node: fc.record({
      tag: fc.constantFrom(0x04, 0x81, 0x209f),
      contents: fc.oneof(
        { maxDepth: 3 },
        fc.uint8Array({ maxLength: 300, size: "max" }).map((octets) => Buffer.from(octets)),
        fc.array(tie("node"), { maxLength: 3 }),
      ),
    }),
  }));
  const oid = fc.array(fc.nat(2 ** 30), { maxLength: 6 }).map((arcs) => [1, 3, ...arcs].join("."));
  fc.assert(
    fc.property(node, fc.integer(), oid, (tree, number, dotted) => {
      expect([
        decodeTlvs(encodeTlvs([tree])),
        integer.decode(integer.encode(number)),
        objectIdentifier.decode(objectIdentifier.encode(dotted)),
      ]).toEqual([[tree], number, dotted]);
    }),
  );
  expect(() => decodeTlvs(Buffer.from("3080".repeat(100), "hex"))).toThrow("nested more than 16 deep");
});
