/** Each pair of features that can meet on one call. Link a is the caller's exchange, and the served user 201 is on b. */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { exchange, QSIG } from "../../test/support/exchange.ts";
import { enumerated, invoke, NULL, number, qsig, seq } from "../../test/support/rose.ts";
import { precedence } from "./precedence.ts";

const TARGETS = { 401: "forwarded always", 402: "forwarded on busy", 403: "forwarded on no reply" };

/** What each does to the line, or puts into the SETUP. */
const features = {
  always: (x) => x.forward("201", "401", "always"),
  dnd: (x) => x.configure("201", { doNotDisturb: { basicService: "all", isOn: true } }),
  override: invoke(1, 38, seq(enumerated(3))),
  location: (x) => x.c.connect("201", qsig(invoke(1, 50, seq(number("201"), number("302"))))),
  offer: invoke(2, 34, NULL),
  onBusy: (x) => x.forward("201", "402", "busy"),
  retention: invoke(3, 41, "03020780"),
  onNoReply: (x) => x.forward("201", "403", "noReply"),
};

/** What becomes of a call to a user who is in another call and has no call waiting, and who never answers. */
async function outcome(names) {
  const x = exchange({
    ...{ a: QSIG, b: { services: { callWaiting: false, cordless: true } }, c: { ...QSIG, remoteControl: true } },
    ...{ d: { numbers: ["40x"] }, cordless: { exchange: "900" } },
  });
  await x.b.talkTo(x.c);
  const given = names.map((name) => features[name]);
  for (const setUp of given.filter((one) => typeof one === "function")) await setUp(x);
  x.quiet();
  await x.a.dial("201", { before: given.filter((one) => typeof one === "string").map((component) => qsig(component)) });
  const steps = [];
  for (const [peer, words] of [
    [x.b, "waits"],
    [x.c, "rings where the user is"],
  ]) {
    if (!peer.heard().some((message) => message.startsWith("SETUP"))) continue;
    steps.push(words);
    await peer.ring();
    await x.wait(20);
  }
  const [target] = x.d.all.map((message) => Buffer.from(message.all("70")[0], "hex").toString("latin1", 1));
  const told = x.a.heard().join();
  const ends = { "not disturbed": /#21 .*27:c0/, busy: /#17/, retained: /PROGRESS invoke 42/ };
  return [...steps, TARGETS[target], ...Object.keys(ends).filter((end) => ends[end].test(told))]
    .filter(Boolean)
    .join(", then ");
}

const pairs = {
  always: Object.fromEntries(
    Object.keys(features)
      .slice(1)
      .map((name) => [name, "forwarded always"]),
  ),
  dnd: {
    override: "busy",
    location: "not disturbed",
    offer: "not disturbed",
    onBusy: "not disturbed",
    retention: "not disturbed",
    onNoReply: "not disturbed",
  },
  override: {
    location: "rings where the user is",
    offer: "waits",
    onBusy: "forwarded on busy",
    retention: "retained",
    onNoReply: "busy",
  },
  location: {
    ...{ offer: "rings where the user is", onBusy: "rings where the user is", retention: "rings where the user is" },
    onNoReply: "rings where the user is, then forwarded on no reply",
  },
  offer: { onBusy: "waits", retention: "waits", onNoReply: "waits, then forwarded on no reply" },
  onBusy: { retention: "forwarded on busy", onNoReply: "forwarded on busy" },
  retention: { onNoReply: "retained" },
};
const rows = Object.entries(pairs).flatMap(([first, others]) => Object.entries(others).map((pair) => [first, ...pair]));

test.each(rows)("%s with %s: %s", async (first, second, expected) => {
  // An override means something only to a line that is not to be disturbed.
  const names = [first, second].includes("override") ? ["dnd", first, second] : [first, second];
  expect(await outcome([...new Set(names)])).toBe(expected);
});

test("no pair is left out", () => {
  const { length } = Object.keys(features);
  expect(new Set(rows.map(([first, second]) => [first, second].sort().join())).size).toBe((length * (length - 1)) / 2);
});

test("the manual shows the table, in its order", () => {
  const listed = [...readFileSync("docs/services.md", "utf8").matchAll(/^\| \d+ +\| ([^|]*?) +\|/gm)].map(
    ([, name]) => name,
  );
  expect(listed).toEqual(precedence.map(([name]) => name));
});
