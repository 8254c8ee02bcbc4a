import fc from "fast-check";
import { expect, test } from "vitest";
import { draftOf } from "../../protocols/machine.ts";
import { compacted } from "./compact.ts";

test("a compacted state has the same data", () => {
  fc.assert(
    fc.property(fc.json(), (text) => JSON.stringify(compacted(JSON.parse(text))) === JSON.stringify(JSON.parse(text))),
    { numRuns: 2000 },
  );
});

test("two states share what is alike, which only a draft may edit", () => {
  const [first, second] = ["a", "b"].map((id) => compacted({ id, codecs: [{ name: "PCMA" }] }));
  expect(first.codecs).toBe(second.codecs);
  expect(() => (first.codecs[0].name = "PCMU")).toThrow(TypeError);
  const draft = draftOf(first);
  draft.codecs[0].name = "PCMU";
  expect([draft.codecs, second.codecs]).toEqual([[{ name: "PCMU" }], [{ name: "PCMA" }]]);
});
