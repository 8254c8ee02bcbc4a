import { expect, test } from "vitest";
import { Gate, isWithin } from "./gate.ts";

test("a range admits its own family only, and never the unspecified address", () => {
  const hosts = ["192.0.2.1", "0.0.0.0", "2001:db8::1", "::", "::1", ""];
  expect(hosts.filter((host) => isWithin(["0.0.0.0/0", "2001:db8::/32"], host))).toEqual(["192.0.2.1", "2001:db8::1"]);
});

test("one address has a limit on open connections and on new ones, which leaves room for another", () => {
  const gate = new Gate();
  const open = Array.from({ length: 300 }, () => gate.enter("a", 0)).filter(Boolean);
  expect([open.length, typeof gate.enter("b", 0)]).toEqual([256, "function"]);
  for (const leave of open) leave();
  let brief = 0;
  for (let leave; (leave = gate.enter("a", 1000)); brief++) leave();
  expect([brief, typeof gate.enter("a", 2000)]).toEqual([500, "function"]);
});
