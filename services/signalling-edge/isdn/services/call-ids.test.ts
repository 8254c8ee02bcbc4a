/** ECMA-314, with the scenarios of its annex B. */
import { expect, test } from "vitest";
import { exchange, isCallIds, QSIG } from "../../../../test/support/exchange.ts";
import { ascii, hex, ie, isdnLink, tlv } from "../../../../test/support/isdn-link.ts";
import { ber, componentsOf, dss1, invoke, seq, values } from "../../../../test/support/rose.ts";

const TO_ANY = "9faa068001008201018b0100";
const NAMES = { a0: "global", a1: "thread", a2: "leg" };
/** Any that we make is higher than a short one, and lower than a long one. */
const high = (n) => `${"ff".repeat(15)}${hex(n)}`;
const unique = (value) => seq(ber("82", value));

const ids = (operation, given) =>
  tlv(
    "1c",
    TO_ANY +
      invoke(
        1,
        operation,
        seq(
          ...Object.entries(NAMES).map(([tag, name]) =>
            given[name] ? ber(tag, given[name].startsWith("30") ? given[name] : unique(given[name])) : "",
          ),
        ),
      ),
  );
const assign = (given) => ({ before: [ids(105, given)] });

/** The ids in each such operation that a peer has had since the last time. */
function told(peer) {
  const components = peer.all.splice(0).flatMap(componentsOf).filter(isCallIds);
  return components.map(({ code, value }) => ({
    code,
    ...Object.fromEntries(
      values(values(value)[0].value).map(({ tag, value: id }) => [
        NAMES[tag],
        values(values(id)[0].value).find((one) => one.tag !== "80").value,
      ]),
    ),
  }));
}

async function transit(given = { global: "01", thread: "01", leg: "01" }) {
  const x = exchange({ a: QSIG, b: QSIG });
  await x.a.dial("201", assign(given));
  await x.b.ring();
  return x;
}

test("B.1, ID1: a call that starts here gets three version 1 UUIDs, for any exchange, and its record has them", async () => {
  const x = exchange({ b: QSIG });
  await x.a.dial("201");
  expect(componentsOf(x.b.all[0]).at(-1).envelope).toBe(TO_ANY);
  const [{ code, global, thread, leg }] = told(x.b);
  const uuid = expect.stringMatching(/^.{12}1.{3}[89ab].{15}$/);
  expect([code, global, thread, leg, leg === global]).toEqual([105, uuid, global, uuid, false]);
  await x.a.send("DISCONNECT", ie.cause(16));
  expect(x.records[0].call).toMatchObject({ globalCallId: global, threadId: global });
});

test("B.1, ID2, ID5: ids that come are stored and sent on as they are, with their sub-domain", async () => {
  const local = seq(ber("80", ascii("west")), ber("81", "2a"), ber("83", ascii("20261220101500.0Z")));
  const x = await transit({ global: local, thread: "02", leg: "03" });
  expect(componentsOf(x.b.all[0]).at(-1).value).toBe(
    seq(ber("a0", local), ber("a1", unique("02")), ber("a2", unique("03"))),
  );
  await x.a.send("DISCONNECT", ie.cause(16));
  expect(x.records[0].call).toMatchObject({ globalCallId: "2a@west", threadId: "02" });
});

test("B.2, ID2: after T1 an update counts even if it is lower, goes on to the other end, and changes no leg id", async () => {
  const x = await transit({ global: "05", thread: "05", leg: "05" });
  told(x.b);
  await x.wait(2);
  await x.b.send("FACILITY", ids(106, { global: "05", thread: "02", leg: "09" }));
  expect([told(x.a), told(x.b)]).toEqual([[{ code: 106, thread: "02" }], []]);
});

test.each([
  ["a higher value", "05", "06", true],
  ["a lower value", "05", "04", false],
  ["a later time", seq("820105"), seq("820105", ber("83", ascii("20261220101500.0Z"))), true],
  ["a lower sub-domain", seq("800162", "810105"), seq("800161", "810105"), false],
])("ID3: while T1 runs, %s wins or is answered with ours", async (_title, stored, given, wins) => {
  const x = await transit({ global: stored });
  told(x.b);
  await x.b.send("FACILITY", ids(106, { global: given }));
  expect([told(x.a).length, told(x.b).length]).toEqual(wins ? [1, 0] : [0, 1]);
});

test("ID4: an assignment outside SETUP is dropped, and its sender is given ours", async () => {
  const x = await transit();
  told(x.b);
  await x.b.send("FACILITY", ids(105, { global: "09", thread: "09" }));
  expect([told(x.a), told(x.b)]).toEqual([[], [{ code: 106, global: "01", thread: "01" }]]);
});

test("6.8.5: a diverted call keeps its global and thread ids, and gets a new leg id", async () => {
  const x = exchange({ a: QSIG, c: QSIG });
  await x.forward("201", "301");
  await x.a.dial("201", assign({ global: "01", thread: "02", leg: "03" }));
  expect(told(x.c)).toEqual([{ code: 105, global: "01", thread: "02", leg: expect.stringMatching(/^.{32}$/) }]);
});

/** Our user on b has a call from a, which it holds, and one to c. Then it joins them. */
async function transferred(thread) {
  const x = exchange({ a: QSIG, c: QSIG });
  await x.a.dial("201", assign({ global: thread, thread, leg: thread }));
  await x.b.ring();
  await x.b.send("CONNECT");
  await x.a.send("CONNECT ACKNOWLEDGE");
  await x.b.send("HOLD");
  const held = x.b.link.call;
  await x.b.talkTo(x.c, { channel: x.b.link.channel(5) });
  for (const peer of [x.a, x.c]) told(peer);
  await x.wait(3);
  x.b.link.receive("FACILITY", [dss1(invoke(9, 6))], held);
  await x.settle();
  return x;
}

test("B.3, 6.8.9.1: a transfer gives both ends one new global id, and the thread of the call that came in", async () => {
  const x = await transferred("03");
  const [toA, toC] = [told(x.a), told(x.c)];
  expect([toA, toC]).toEqual([[{ code: 106, global: expect.stringMatching(/^.{32}$/), thread: "03" }], toA]);
});

test("B.4: as exchange B, whose transfer has crossed C's, we end at C's global id and our own thread id", async () => {
  const x = await transferred(high(3));
  for (const peer of [x.a, x.c]) told(peer);
  await x.c.send("FACILITY", ids(106, { global: high(5), thread: high(1) }));
  expect([told(x.a), told(x.c)]).toEqual([[{ code: 106, global: high(5) }], [{ code: 106, thread: high(3) }]]);
  await x.c.send("FACILITY", ids(106, { global: high(5) }));
  expect([told(x.a), told(x.c)]).toEqual([[], []]);
  await x.a.send("DISCONNECT", ie.cause(16));
  expect(x.records.at(-1).call).toMatchObject({ globalCallId: high(5), threadId: high(3) });
});

test("B.4: as exchange C, we keep our higher global id and take B's thread id", async () => {
  const x = await transferred("01");
  const [{ global }] = told(x.a);
  told(x.c);
  await x.a.send("FACILITY", ids(106, { global: "04", thread: "03" }));
  expect([told(x.a), told(x.c)]).toEqual([[{ code: 106, global }], [{ code: 106, thread: "03" }]]);
  await x.a.send("FACILITY", ids(106, { thread: "03" }));
  expect([told(x.a), told(x.c)]).toEqual([[], []]);
});

test("an id that is too long is rejected, and the call keeps its own", async () => {
  const x = await transit();
  x.quiet();
  await x.b.send("FACILITY", ids(106, { global: "ff".repeat(17) }));
  expect([x.b.heard(), told(x.a)]).toEqual([["FACILITY reject 810102"], []]);
});

test.each([[{ callIds: false }], [{ operations: "oid" }]])("a link with %j is sent none", async (settings) => {
  const x = exchange({ b: { ...QSIG, ...settings } });
  await x.a.dial("201");
  expect([x.b.heard(), told(x.b)]).toEqual([["SETUP"], []]);
});

test("the ids give way before a SETUP needs segments", () => {
  const id = { value: "ab".repeat(16) };
  const sizes = [0, 150, 175, 200].map((octets) => {
    const link = isdnLink("primary", QSIG);
    const qsig = octets ? [{ codeset: 0, id: 0x1c, contents: `9f${"00".repeat(octets)}` }] : [];
    link.dial({ ids: { global: id, thread: id, leg: id }, carried: { qsig } });
    const [setup, ...more] = link.messages();
    return [setup.hex.split(id.value).length - 1, more.length];
  });
  expect(sizes).toEqual([
    [3, 0],
    [2, 0],
    [1, 0],
    [0, 0],
  ]);
});
