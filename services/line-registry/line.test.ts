import { expect, test } from "vitest";
import { LineState } from "../../lib/platform/gen/centralka/v1/lines.ts";
import { stepLine } from "./line.ts";

const registering = (uri, sequence = 1, expiresInSeconds = 60) => ({
  registration: { series: "s", sequence, bindings: [{ uri, expiresInSeconds }] },
});
const engaging = (legId, state, expiresInSeconds = 60) => ({ engagement: { legId, state, expiresInSeconds } });
const after = (...questions) => questions.reduce(({ value }, question) => stepLine(value, question, 0), {});

test("a binding lapses when its time is up", () => {
  const { value, keepMs } = after(registering("a"));
  expect([
    keepMs,
    stepLine(value, {}, 59_000).result.bindings.length,
    stepLine(value, {}, 60_000).result.bindings,
  ]).toEqual([60_000, 1, []]);
});

test("RFC 3261, 10.3: a REGISTER that was overtaken changes nothing", () => {
  expect(after(registering("a", 5), registering("a", 4, 0)).result).toMatchObject({
    outOfOrder: true,
    bindings: [{ uri: "a" }],
  });
});

test("the eleventh device takes the place of the first", () => {
  expect(
    after(...[..."abcdefghijk"].map((uri) => registering(uri)))
      .result.bindings.map(({ uri }) => uri)
      .join(""),
  ).toBe("bcdefghijk");
});

test("a line is busy while any call makes it so, and leaves nothing when the last has gone", () => {
  const two = [engaging("1", LineState.BUSY), engaging("2", LineState.RINGING)];
  const gone = ["1", "2"].map((legId) => engaging(legId, LineState.IDLE, 0));
  expect([after(...two).result.state, after(...two, gone[0]).result.state, after(...two, ...gone).value]).toEqual([
    LineState.BUSY,
    LineState.RINGING,
    undefined,
  ]);
});

const seizing = (token, more = {}) => ({
  seizure: { token, callId: token, lines: 2, state: LineState.BUSY, member: "201", expiresInSeconds: 100, ...more },
});
const holders = ({ result }) => result.shared.map(({ line, token }) => `${line}${token}`);

test("each shared line has one holder, and a repeated seizure takes no second", () => {
  expect(holders(after(seizing("a"), seizing("a"), seizing("b"), seizing("c")))).toEqual(["1a", "2b"]);
});

test("a line that has gone to another call is not freed by the one that it has left", () => {
  const moved = [seizing("a"), seizing("a", { callId: "new" })];
  expect(holders(after(...moved, seizing("a", { expiresInSeconds: 0 })))).toEqual(["1a"]);
});

test("a holder that comes back keeps its line within the quarantine, and does not get it back from a successor", () => {
  const { value } = after(seizing("a", { lines: 1 }));
  expect(stepLine(value, seizing("a", { line: 1 }), 164_000).result.shared).toMatchObject([
    { token: "a", isQuarantined: false },
  ]);
  const succeeded = stepLine(value, seizing("b"), 165_000).value;
  expect(holders(stepLine(succeeded, seizing("a", { line: 1 }), 166_000))).toEqual(["1b"]);
});
