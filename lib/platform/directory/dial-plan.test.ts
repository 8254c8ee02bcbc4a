import { expect, test } from "vitest";
import { overlap, rewrite } from "../../protocols/numbering/pattern.ts";
import { directoryOf } from "../../../test/support/directory.ts";
import { analyse, partyFrom } from "./dial-plan.ts";

const link = (name, n, ...numbers) => ({ name, protocol: "sip", peer: `127.0.0.${n}`, numbers });
const directory = directoryOf({
  extensions: [{ number: "301" }, { number: "20" }, { number: "201" }],
  links: [link("wide", 1, "3xx", "0."), link("narrow", 2, "31x", "00xx")],
  inward: [{ number: "5553xx", to: "3xx" }],
});
const tenant = directory.tenant("acme");

test.each([
  ["301", false, "extension 301"],
  ["302", false, "wide 302"],
  ["312", false, "narrow 312"],
  ["555312", true, "narrow 312"],
  ["0012", true, "narrow 0012"],
  ["00123", true, "wide 00123"],
  ["01", false, "wide 01, open"],
  ["20", false, "incomplete"],
  ["20", true, "extension 20"],
  ["3", true, "incomplete"],
  ["", false, "incomplete"],
  ["9", false, "unallocated"],
  ["3*1", true, "unallocated"],
])("%j, complete: %s, leads to %s", (number, complete, outcome) => {
  const { kind, target, open, number: reached } = analyse(directory, tenant, number, complete);
  expect(target ? `${target.link?.name ?? target.kind} ${reached}${open ? ", open" : ""}` : kind).toBe(outcome);
});

test("a link vouches only for its own numbers", () => {
  expect(["312", "201"].map((number) => partyFrom(tenant.links[1], { number, verified: true }).verified)).toEqual([
    true,
    false,
  ]);
});

test("the first rule that matches applies, and wildcards are filled from the right", () => {
  const rules = [
    { from: "9xxx", to: "2xx" },
    { from: "00.", to: "+." },
    { from: "x.", to: "0x." },
  ];
  expect(["9123", "0048", "55", "*"].map((number) => rewrite(rules, number))).toEqual(["223", "+48", "055", "*"]);
});

test("two patterns overlap if some number matches both", () => {
  expect(
    [
      ["3xx", "x1x"],
      ["3xx", "3."],
      ["3xx", "3x"],
      ["3", "3."],
      ["3x", "3*"],
    ].map(([a, b]) => overlap(a, b)),
  ).toEqual([true, true, false, false, false]);
});
