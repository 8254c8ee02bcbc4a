/** However much a peer puts into Facility elements, and whatever it is. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { ascii, copyOf, hex, ie, isdnLink, linkIn, sentComponents } from "../../../../test/support/isdn-link.ts";
import { address, ber, code, dss1, END_TO_END, enumerated, int, invoke, NULL } from "../../../../test/support/rose.ts";
import { number, presented, qsig, screened, values } from "../../../../test/support/rose.ts";

const invokes = (from, count) => Array.from({ length: count }, (_, n) => invoke(from + n, 99));

test("bounds: a message has 16 components taken, and the next refused for want of resources", () => {
  const link = linkIn("primary", "active");
  const elements = [dss1(...invokes(1, 10)), dss1(...invokes(11, 10)), dss1(...invokes(21, 10))];
  link.receive("FACILITY", elements);
  link.connectionless(elements);
  const answers = [
    ...Array.from({ length: 16 }, (_, n) => `FACILITY: reject ${n + 1} 810101`),
    "FACILITY: reject 17 810103",
  ];
  expect(sentComponents(link)).toEqual([...answers, ...answers]);
});

test("bounds: the dummy call reference and REGISTER share one allowance", () => {
  const link = isdnLink("primary");
  for (let reference = 1; reference <= 30; reference++) {
    link.connectionless([dss1(invoke(1, 99))]);
    link.receive("REGISTER", [dss1(invoke(1, 99))], { reference });
  }
  expect(link.sent().length).toBe(50);
});

test("bounds: at most 1024 octets of a message go on to the other exchange", () => {
  const link = isdnLink("user", { protocol: "qsig" });
  link.setup(Array(8).fill(qsig(invoke(1, 99, ber("04", "55".repeat(220))))));
  expect(link.events()[0].carried.qsig.length).toBe(4);
});

const octets = (maxLength) => fc.uint8Array({ maxLength }).map((array) => Buffer.from(array).toString("hex"));
const filler = fc.tuple(fc.constantFrom("04", "06", "12", "40", "80"), fc.constantFrom("31", "ff"), fc.nat(300));
const leaf = fc.oneof(
  fc.constantFrom(
    NULL,
    "0101ff",
    int(1),
    enumerated(0),
    enumerated(1),
    number("202"),
    address("202"),
    ber("40", ie.speech),
  ),
  fc.constantFrom(presented("202"), screened("202"), ber("80", ascii("Al")), "810101", "820102"),
  filler.map(([tag, octet, count]) => ber(tag, octet.repeat(count), "31")),
  octets(4),
);
const holding = (inner) =>
  fc
    .tuple(fc.constantFrom("30", "30", "31", "a0", "a1", "a2"), fc.array(inner, { maxLength: 5 }))
    .map(([tag, members]) => ber(tag, ...members));
const value = fc.oneof(leaf, holding(leaf), holding(fc.oneof(leaf, holding(leaf))));
const ROOTS = ["1.3.12.9", "0.4.0.369.1", "0.4.0.207.2", "0.4.0.196.9"];
const operation = fc.oneof(
  fc.nat(24).map(code),
  fc.tuple(fc.constantFrom(...ROOTS), fc.oneof(fc.nat(6), fc.nat(24))).map(([root, n]) => code(`${root}.${n}`)),
  leaf,
);
const component = fc.oneof(
  { weight: 6, arbitrary: fc.tuple(fc.nat(3), operation, value).map(([id, ...rest]) => ber("a1", int(id), ...rest)) },
  fc.tuple(fc.constantFrom("a2", "a3", "a4"), fc.nat(3), value).map(([tag, id, rest]) => ber(tag, int(id), rest)),
  fc.constant(invoke(1, 0, ber("80", ascii("Al")))),
  value,
);
const route = fc.oneof(
  fc.constantFrom("", END_TO_END, END_TO_END),
  fc.tuple(leaf, leaf).map(([from, to]) => ber("aa", "800101", ber("a1", from), "820101", ber("a3", to))),
);
const envelope = fc
  .tuple(route, fc.constantFrom("", "", "8b0100", "8b0101", "8b0102", "920113"))
  .map((parts) => parts.join(""));

function facility(profile, hasEnvelope) {
  const header = hasEnvelope ? envelope : fc.oneof({ weight: 5, arbitrary: fc.constant("") }, envelope);
  const first = fc.oneof({ weight: 9, arbitrary: fc.constant(profile) }, fc.constantFrom("91", "9f", "92", ""));
  return fc.tuple(first, header, fc.array(component, { maxLength: 3 })).map((parts) => {
    const contents = parts.flat().join("").slice(0, 1800);
    return (contents.length > 510 ? `0d82${hex(contents.length / 2, 2)}` : `1c${hex(contents.length / 2)}`) + contents;
  });
}

/** Joins segments, and checks that each message ends where its last element does, and each Facility with a component. */
function expectWellFormed(link) {
  let body = "";
  for (const { hex: whole, type } of link.messages()) {
    const rest = whole.slice(6 + 2 * parseInt(whole.slice(2, 4), 16));
    body += type === "SEGMENT" ? rest.slice(8) : rest;
    if (type === "SEGMENT" && parseInt(rest.slice(4, 6), 16) & 0x7f) continue;
    for (let length; body !== ""; body = body.slice(length)) {
      length = parseInt(body[0], 16) & 8 ? 2 : 4 + 2 * parseInt(body.slice(2, 4), 16);
      expect(body.length).toBeGreaterThanOrEqual(length);
      if (body.startsWith("1c") && !body.slice(0, length).includes("920113"))
        expect(values(body.slice(6, length)).at(-1).tag).toMatch(/^a[1-4]$/);
    }
  }
}

test.each([
  ["a terminal", "bus", {}],
  ["a private exchange", "primary", { referencePoint: "t" }],
  ["JT-Q952", "basic", { edition: "jt-q952" }],
  ["a public network", "user", {}],
  ["the VPN context", "primary", { vpn: { id: "0a" } }],
  ["QSIG", "user", { protocol: "qsig" }],
  ["ECMA-106", "ecmaNetwork", {}],
])(
  "bounds: no Facility from %s makes the machine throw, overrun an element or clear the call",
  (_title, kind, settings) => {
    const hasEnvelope = Boolean(settings.vpn ?? settings.protocol);
    const starts = ["sip", "qsig"].flatMap((protocol) =>
      [["ALERTING"], ["ALERTING", "CONNECT"]].map((replies) => {
        const link = isdnLink(kind, settings);
        link.dial({ far: { protocol } });
        const [{ channel }] = link.messages();
        for (const type of replies) link.receive(type, [link.channel(channel, true)]);
        return { start: link, state: link.reportedState() };
      }),
    );
    expect(starts.map(({ state }) => state === 10)).toEqual([false, true, false, true]);
    const message = fc.tuple(
      fc.constantFrom("FACILITY", "FACILITY", "INFORMATION", "dummy"),
      fc.array(facility(hasEnvelope ? "9f" : "91", hasEnvelope), { minLength: 1, maxLength: 2 }),
    );
    fc.assert(
      fc.property(fc.nat(3), fc.array(message, { minLength: 1, maxLength: 3 }), (n, messages) => {
        const { start, state } = starts[n];
        const [link, onward] = [copyOf(start), copyOf(starts[3].start)];
        for (const [type, elements] of messages) {
          if (type === "dummy") link.connectionless(elements);
          else link.receive(type, elements);
        }
        for (const { asker, argument } of link.take("askSettings"))
          link.step({ kind: "settings", answer: { rules: [] }, asker, argument });
        const events = link.events();
        for (const event of events)
          if (["inform", "transferred"].includes(event.kind)) onward.command(event.kind, event);
        for (const each of [link, onward]) expectWellFormed(each);
        const mayClear = hasEnvelope && messages.flat(2).join().includes("8b0101");
        if (!mayClear)
          expect([link.reportedState(), events.some((event) => event.kind === "released")]).toEqual([state, false]);
      }),
      { seed: 300196, numRuns: 200 },
    );
  },
);
