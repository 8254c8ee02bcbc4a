import fc from "fast-check";
import { expect, test } from "vitest";
import * as ie from "./elements.ts";
import { decodeMessage, encodeMessage, messageTypes } from "./message.ts";

const types = Object.values(ie).filter((value) => value.decode);
const hex = (options) => fc.uint8Array(options).map((octets) => Buffer.from(octets).toString("hex"));
const elementsOf = (octets) => decodeMessage(Buffer.from(`0802000105${octets}`, "hex")).elements;

test.each([
  ["04038090a2", ie.BearerCapability, { capability: 0, rate: 16, layer1: 2 }],
  ["040488c0c6e6", ie.BearerCapability, { capability: 8, mode: 2, higherLayers: "c6e6" }],
  ["1803a18381", ie.ChannelIdentification, { exclusive: 0, channels: [1] }],
  ["180183", ie.ChannelIdentification, { primaryRate: 0, selection: 3, channels: [] }],
  ["6c0421a33132", ie.CallingNumber, { type: 2, plan: 1, presentation: 1, screening: 3, digits: "12" }],
  ["6c03813132", ie.CallingNumber, { plan: 1, digits: "12" }],
])("%s is read, and written back the same", (octets, type, value) => {
  const [element] = elementsOf(octets);
  expect(type.decode(element)).toMatchObject(value);
  expect(type.of(type.decode(element))).toEqual(element);
});

test("12.5.3 and 12.5.4: a locking shift lasts, and a non-locking one covers one element", () => {
  expect(elementsOf("9e0100a1953101819802003201ff").map(({ codeset }) => codeset)).toEqual([6, 0, 5, 0, 5]);
});

test("any message comes back from its encoding", () => {
  const element = fc.record(
    { codeset: fc.constantFrom(0, 5, 6), id: fc.nat(127), contents: hex({ maxLength: 255 }) },
    { noNullPrototype: true },
  );
  const inOrder = fc.array(element).map((elements) => elements.sort((a, b) => a.codeset - b.codeset || a.id - b.id));
  const message = fc.record({
    type: fc.constantFrom(...Object.keys(messageTypes)),
    reference: fc.nat(127),
    referenceLength: fc.constantFrom(1, 2),
    toOriginator: fc.boolean(),
    elements: inOrder,
  });
  fc.assert(fc.property(message, (sent) => void expect(decodeMessage(encodeMessage(sent))).toEqual(sent)));
});

test("no octets make the decoder throw", () => {
  fc.assert(
    fc.property(
      fc.constantFrom("", "0802", "0801"),
      hex({ maxLength: 60 }),
      (start, rest) => void expect(decodeMessage(Buffer.from(start + rest, "hex"))).toBeTypeOf("object"),
    ),
  );
});

test.each(types.map((type) => [type.name, type]))(
  "%s: any contents are refused, or give a value that survives encoding",
  (_name, type) => {
    fc.assert(
      fc.property(hex({ maxLength: 12 }), (contents) => {
        const element = { codeset: type.codeset, id: type.id, contents };
        const value = type.decode(element);
        expect(type.print(element) === undefined).toBe(value === undefined);
        if (value) expect(type.decode(type.of(value))).toEqual(value);
      }),
    );
  },
);
