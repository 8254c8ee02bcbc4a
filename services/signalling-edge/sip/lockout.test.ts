import { expect, test } from "vitest";
import { Lockout } from "./lockout.ts";

function lockout() {
  const guard = new Lockout({ attempts: 2, lockMs: 60_000, tellOthers() {} });
  let guesses = 0;
  return {
    fail: (host, account, wrong = String(++guesses)) => guard.report({ host, account, wrong }, 0),
    succeed: (host, account) => guard.report({ host, account }, 0),
    left: (host, account, nowMs = 0, isEmergency = false) => guard.secondsLeft({ host, account }, nowMs, isEmergency),
  };
}

test("a pair is locked for the set time, a retransmission counts once, and a success clears the count", () => {
  const { fail, succeed, left } = lockout();
  for (let n = 0; n < 5; n++) fail("a", "201", "same");
  succeed("a", "201");
  fail("a", "201");
  expect(left("a", "201")).toBe(0);
  fail("a", "201");
  expect([left("a", "201"), left("a", "201", 60_000), left("a", "202"), left("b", "201")]).toEqual([60, 0, 0, 0]);
  expect([left("a", "201", 0, true), left("a", "201", 3000, true)]).toEqual([3, 0]);
});

test("guessing across accounts or addresses locks those, but not a phone that has logged in before", () => {
  const { fail, succeed, left } = lockout();
  succeed("office", "201");
  for (let n = 0; n < 10; n++) {
    fail("office", `9${n}`);
    fail(`bot ${n}`, "201");
  }
  expect([left("office", "202"), left("elsewhere", "201"), left("office", "201")]).toEqual([60, 60, 0]);
});
