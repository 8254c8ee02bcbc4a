/** What QSIG's envelope makes us do with a component, at the end of a call and in its middle. */
import { expect, test } from "vitest";
import { ascii, hex, ie, sentComponents, tlv } from "../../../../test/support/isdn-link.ts";
import { linkIn, qsigLink } from "../../../../test/support/qsig-link.ts";
import { ber, componentsOf, END_TO_END, enumerated, error, invoke, number } from "../../../../test/support/rose.ts";
import { qsig, reject, result, screened, seq } from "../../../../test/support/rose.ts";

const [DISCARD, CLEAR, REJECT] = ["8b0100", "8b0101", "8b0102"];
const UNKNOWN = invoke(1, 99);
const NAME = invoke(2, 0, ber("80", ascii("Al")));
const farEnd = (protocol) => ({ far: { protocol, isUser: false } });
const passedIn = (event) => (event?.carried?.qsig ?? []).map(({ contents }) => tlv("1c", contents));

function callTo(protocol) {
  const link = linkIn("callPresent");
  link.command("proceed", farEnd(protocol));
  link.command("answer");
  link.receive("CONNECT ACKNOWLEDGE");
  return link.quiet();
}

const AT_THE_END = [
  ["none", "", ["FACILITY: reject 1 810101"], []],
  ["reject", REJECT, ["FACILITY: reject 1 810101"], []],
  ["discard", DISCARD, [], []],
  ["clear", CLEAR, ["DISCONNECT #29: reject 1 810101"], ["released #29"]],
];

test.each(AT_THE_END)("interpretation %s: an unknown operation at the end of a call", (_title, apdu, sent, told) => {
  const link = callTo("sip");
  link.receive("FACILITY", [qsig(apdu, UNKNOWN)]);
  expect([sentComponents(link), link.told()]).toEqual([sent, told]);
});

test.each(AT_THE_END)("interpretation %s: in SETUP it waits until the far end is known", (_title, apdu, sent, told) => {
  for (const protocol of ["dss1", "qsig"]) {
    const link = qsigLink();
    link.setup(ie.channel(1), [qsig(apdu, UNKNOWN)]);
    expect([link.sent(), passedIn(link.events()[0])]).toEqual([[], [qsig(apdu, UNKNOWN)]]);
    link.command("proceed", farEnd(protocol));
    const expected = protocol === "qsig" ? [["CALL PROCEEDING"], []] : [["CALL PROCEEDING", ...sent], told];
    expect([sentComponents(link), link.told()]).toEqual(expected);
  }
});

test("interpretation clear: an operation that we know clears nothing, and one for this exchange refuses a SETUP", () => {
  const link = callTo("sip");
  link.receive("FACILITY", [qsig(CLEAR, NAME)]);
  expect([link.sent(), link.told()]).toEqual([[], ["identity"]]);
  link.setup(ie.channel(2), [tlv("1c", `9f${CLEAR}${UNKNOWN}`)], 2);
  expect([sentComponents(link), link.told()]).toEqual([
    ["RELEASE COMPLETE #29: reject 1 810101"],
    ["setup", "released #29"],
  ]);
});

test.each([
  ["an unknown operation", qsig(CLEAR, UNKNOWN)],
  ["answers", qsig(result(1), error(2, 1008), reject(3))],
  ["another network protocol profile", qsig("920113", "6003800100")],
  ["an older edition's operation", tlv("1c", `91${END_TO_END}${invoke(1, "1.3.12.9.43")}`)],
])("transit: %s goes on unchanged, to QSIG alone", (_title, element) => {
  const [from, to, gateway] = [callTo("qsig"), callTo("qsig"), callTo("sip")];
  for (const link of [from, gateway]) link.receive("FACILITY", [element]);
  const [{ carried }] = from.events();
  to.command("inform", { carried });
  expect([from.sent(), to.messages().map((message) => message.hex)]).toEqual([[], [`0802800162${element}`]]);
  expect(gateway.told()).not.toContain("inform");
});

test("transit: what is for the next exchange, or for any, is ours to reject", () => {
  const link = callTo("qsig");
  link.receive("FACILITY", [tlv("1c", `9f${UNKNOWN}`), tlv("1c", `9faa06800100820101${invoke(2, 99)}`)]);
  expect([sentComponents(link), link.told()]).toEqual([["FACILITY: reject 1 810101", "FACILITY: reject 2 810101"], []]);
});

test("transit: we take what we know, and the rest keeps its envelope; an answer turns the addresses round", () => {
  const address = ber("a5", enumerated(4), ber("12", ascii("77")));
  const there = ber("aa", "800101", ber("a1", number("5")), "820101", ber("a3", address));
  const [transit, end] = [callTo("qsig"), callTo("sip")];
  for (const link of [transit, end]) link.receive("FACILITY", [tlv("1c", `9f${there}${NAME}${UNKNOWN}`)]);
  expect(transit.events().flatMap(passedIn)).toEqual([tlv("1c", `9f${there}${UNKNOWN}`)]);
  const back = ber("aa", "800101", ber("a1", address), "820101", ber("a3", number("5")));
  expect(end.messages().flatMap(componentsOf)).toMatchObject([{ kind: "reject", envelope: `9f${back}` }]);
});

test("transit: components go with ALERTING, CONNECT and DISCONNECT", () => {
  const [callee, caller] = [qsigLink(), linkIn("callPresent")];
  callee.dial("301", true, farEnd("qsig"));
  callee.receive("CALL PROCEEDING", [ie.channel(1, true)], "7e0f000104001410007f00000b0fa0");
  callee.quiet();
  caller.command("proceed", farEnd("qsig"));
  for (const [type, command] of [["ALERTING", "alert"], ["CONNECT", "answer"], ["DISCONNECT", "release"]]) {
    callee.receive(type, [type === "DISCONNECT" ? ie.cause(16) : "", qsig(UNKNOWN)]);
    const [{ carried, cause }] = callee.events();
    caller.command(command, { carried, cause });
  } // prettier-ignore
  expect(sentComponents(caller).slice(1)).toEqual(
    ["ALERTING", "CONNECT", "DISCONNECT #16"].map((type) => `${type}: invoke 1 99`),
  );
});

test("transit: what an ordinary Facility cannot hold is rejected here", () => {
  const link = callTo("qsig");
  const contents = `9f${END_TO_END}${invoke(1, 99, ber("04", "55".repeat(300)))}`;
  link.receive("FACILITY", [`0d82${hex(contents.length / 2, 2)}${contents}`]);
  expect([sentComponents(link), link.told()]).toEqual([["FACILITY: reject 1 810101"], []]);
});

test.each([
  ["local", 12, "9f"],
  ["oid", "1.3.12.9.12", "91"],
])("forms: with operations: %s we send that one, and take both", (operations, code, profile) => {
  const link = linkIn("active", { operations });
  link.command("transferred", { party: {}, stage: "active", ...farEnd("sip") });
  expect(link.messages().flatMap(componentsOf)).toMatchObject([{ code, envelope: profile + END_TO_END + DISCARD }]);
  for (const sent of [12, "1.3.12.9.12", "1.3.12.9.12.0"])
    link.receive("FACILITY", [qsig(invoke(1, sent, seq(enumerated(0), screened("7"))))]);
  expect([sentComponents(link), link.told()]).toEqual([["FACILITY: reject 1 810101"], ["transferred", "transferred"]]);
});

function open(called, element, settings = {}) {
  const tenant = { links: [{ name: "depot", protocol: "qsig", peer: "127.0.0.12", numbers: ["4xx"] }] };
  const link = qsigLink({ tenant, ...settings });
  link.receive("SETUP", [ie.noBearer, ie.dChannel, element, ie.called(called)]);
  return link;
}

const checkRestriction = (code) => invoke(1, code, seq(number("201"), enumerated(1), number("202")));

test.each([
  [18, "9f", "oid"],
  ["1.3.12.9.18", "91", "local"],
])("forms: a connection that ends here has its answer to %s in CONNECT, in that form", (code, profile, operations) => {
  const link = open("201", tlv("1c", profile + END_TO_END + checkRestriction(code)), { operations });
  expect([link.sent(), link.told()]).toEqual([["CALL PROCEEDING"], []]);
  const [{ asker, argument }] = link.take("askSettings");
  link.step({ kind: "settings", answer: { rules: [] }, asker, argument });
  const [connect] = link.messages();
  expect([connect.label, componentsOf(connect)]).toMatchObject([
    "CONNECT",
    [{ kind: "result", code, envelope: profile + END_TO_END }],
  ]);
  link.receive("RELEASE", [ie.cause(16)]);
  expect([link.sent(), link.state.legs]).toEqual([["RELEASE COMPLETE"], {}]);
});

test("connections: one for another exchange takes its operations along, known or not", () => {
  const element = qsig(checkRestriction(18), invoke(2, 115));
  const link = open("401", element);
  const [setup] = link.events();
  expect([setup.signallingOnly, passedIn(setup), link.take("askSettings")]).toEqual([true, [element], []]);
  const onward = qsigLink();
  onward.dial("401", true, { signallingOnly: true, carried: setup.carried, ...farEnd("qsig") });
  expect(onward.messages()[0].hex).toBe(
    `0802000105a1${ie.noBearer}${ie.dChannel}${element}${ie.called("401")}${ie.transit(1, 4)}`,
  );
});

test("connections: one that ends here is refused if its interpretation APDU says so", () => {
  const link = open("201", qsig(CLEAR, UNKNOWN));
  expect([sentComponents(link), link.state.legs]).toEqual([["RELEASE COMPLETE #29: reject 1 810101"], {}]);
});
