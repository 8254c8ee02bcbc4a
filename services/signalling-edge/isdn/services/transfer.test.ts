/** EN 300 369-1, and QSIG's transfer by join. */
import { expect, test } from "vitest";
import { ascii, ie, isdnLink, linkIn, sentComponents, tlv } from "../../../../test/support/isdn-link.ts";
import * as qsigLinks from "../../../../test/support/qsig-link.ts";
import { ber, componentsOf, dss1, enumerated, error, int, invoke, presented } from "../../../../test/support/rose.ts";
import { qsig, reject, RESTRICTED, result, screened, seq } from "../../../../test/support/rose.ts";

const [EXPLICIT, REQUEST_SUBADDRESS, SUBADDRESS, LINK_ID, INFORM, LOOP_TEST] = [1, 2, 3, 4, 5, 6].map(
  (n) => `0.4.0.369.1.${n}`,
);
const EXECUTE = dss1(invoke(9, 6));
const subaddress = ber("04", ascii("42"));

/** The user places a call, with the references 1, 2 and so on, for each of `states`. */
function userWith(states, kind = "primary", settings = {}) {
  const link = isdnLink(kind, settings);
  const legs = states.map((state, n) => {
    link.setup([], { reference: n + 1 });
    const steps = ["proceed", "alert", "answer"].slice(
      0,
      1 + ["proceeding", "ringing", "active"].indexOf(state.split(" ")[0]),
    );
    for (const step of steps) link.command(step);
    if (state.endsWith("held")) link.receive("HOLD");
    return link.legId;
  });
  link.quiet();
  return {
    ...{ link, legs },
    ask(reference, element) {
      link.receive("FACILITY", [element], { reference });
      return sentComponents(link);
    },
    command: (reference, ...command) => Object.assign(link, { legId: legs[reference - 1] }).command(...command),
    requests: () =>
      link
        .take("event")
        .map(({ legId, event }) => [event.kind, ...[legId, event.other?.legId].map((id) => 1 + legs.indexOf(id))]),
  };
}

const fulfilled = { cause: { value: 16, location: 1 }, fulfils: true };
const refusal = (name) => ({ status: "refused", error: name });

test.each([
  [["active held", "active"], 1, ["transfer", 1, 2]],
  [["active held", "ringing"], 1, ["transfer", 1, 2]],
  [["active", "ringing held"], 2, ["transfer", 1, 2]],
  [["active held", "active held", "active"], 2, ["transfer", 2, 3]],
])("E1: with the calls %j, ectExecute on %i asks for the transfer", (states, reference, request) => {
  const user = userWith(states);
  expect([user.ask(reference, EXECUTE), user.requests()]).toEqual([[], [request]]);
}); // prettier-ignore

test.each([
  [["active held"]],
  [["active", "active held"]],
  [["active held", "active held"]],
  [["active held", "proceeding"]],
  [["ringing held", "ringing"]],
  [["active held", "active", "active"]],
])("E1: with the calls %j, ectExecute on the first is in an invalid call state", (states) => {
  const user = userWith(states);
  expect([user.ask(1, EXECUTE), user.requests()]).toEqual([["FACILITY: error 9 7"], []]);
});

test("E1: a call that rings at the user, or is another terminal's, cannot be joined", () => {
  const link = linkIn("primary", "held");
  link.dial();
  link.receive("ALERTING");
  link.quiet().receive("FACILITY", [EXECUTE], { reference: 1, ours: false });
  const bus = linkIn("bus", "held");
  bus.tei = 65;
  bus.setup([], { reference: 2 });
  for (const kind of ["proceed", "answer"]) bus.command(kind);
  bus.quiet().receive("FACILITY", [EXECUTE], { reference: 1, tei: 64 });
  expect([link, bus].flatMap(sentComponents)).toEqual(["FACILITY: error 9 7", "FACILITY: error 9 7"]);
});

const linkId = (id) => dss1(invoke(id, LINK_ID));
const explicit = (value) => dss1(invoke(9, EXPLICIT, int(value)));

test("E2: each call has its own link id, which a request for transfer uses up", () => {
  const user = userWith(["active held", "active", "active"]);
  expect([2, 3, 2].flatMap((call) => user.ask(call, linkId(1)))).toEqual(
    [1, 2, 1].map((id) => `FACILITY: result 1 ${LINK_ID} ${int(id)}`),
  );
  const unassigned = ["FACILITY: error 9 0.4.0.369.1.21"];
  expect([user.ask(1, explicit(5)), user.ask(3, explicit(2))]).toEqual([unassigned, ["FACILITY: error 9 7"]]);
  expect([user.ask(1, explicit(2)), user.requests()]).toEqual([[], [["transfer", 1, 3]]]);
  user.command(1, "outcome", refusal("notSubscribed"));
  expect(user.ask(1, explicit(2))).toEqual(["FACILITY: error 9 0", ...unassigned]);
});

test.each([
  ["E2: a terminal transfers without hold", {}, true, []],
  ["E2: unless the tenant's option forbids that", {}, false, ["FACILITY: error 9 7"]],
  ["E8: a private exchange needs no hold", { referencePoint: "t" }, false, []],
])("%s", (_title, settings, transferWithoutHold, sent) => {
  const user = userWith(["active", "active"], "primary", {
    ...settings,
    tenant: { services: { transferWithoutHold } },
  });
  user.ask(2, linkId(1));
  expect([user.ask(1, explicit(1)), user.requests().length]).toEqual([sent, 1 - sent.length]);
});

test.each([
  [["active held", "active"], 1, ["DISCONNECT #16: result 9", "DISCONNECT #16"]],
  [["active", "ringing held"], 2, ["DISCONNECT #16", "DISCONNECT #16: result 9"]],
])("E3: with the calls %j the result goes in the DISCONNECT of call %i", (states, reference, sent) => {
  const user = userWith(states);
  user.ask(reference, EXECUTE);
  for (const call of [1, 2]) user.command(call, "release", fulfilled);
  expect(sentComponents(user.link)).toEqual(sent);
}); // prettier-ignore

test("E3: a refusal goes to the call that asked, and leaves both for another try", () => {
  const user = userWith(["active", "ringing held"]);
  user.ask(2, EXECUTE);
  user.command(1, "outcome", refusal("notAvailable"));
  expect(user.link.messages()).toMatchObject([{ hex: `0802800262${dss1(error(9, 3))}` }]);
  expect([user.ask(2, EXECUTE), user.requests().length]).toEqual([[], 2]);
});

test("E3: a request is answered even if the call that was to bring the answer is cleared", () => {
  const user = userWith(["active", "ringing held"]);
  user.ask(2, EXECUTE);
  user.link.receive("RELEASE", [ie.cause(16)], { reference: 1 });
  user.link.quiet().advanceSeconds(30);
  expect(sentComponents(user.link)).toEqual(["FACILITY: error 9 7"]);
});

function toldOf(link, stage, party = { number: "601" }) {
  link.command("transferred", { party, stage });
  return link
    .messages()
    .map((message) => [
      message.label,
      ...["27", "76"].flatMap(message.all),
      ...componentsOf(message).map(({ code }) => code),
    ]);
}

test.each([
  [{ number: "601" }, "0080363031"],
  [{ restricted: true }, "00a0"],
  [{}, "00c0"],
])("E4: a terminal is told of %j, and asked for its subaddress", (party, number) => {
  expect(toldOf(linkIn("bus", "active"), "active", party)).toEqual([["FACILITY", "ea", number, REQUEST_SUBADDRESS]]);
});

test("E4: a subaddress crosses to DSS1 and to QSIG and back, if it is one", () => {
  const [terminal, exchange] = [linkIn("primary", "active"), qsigLinks.linkIn("active")];
  terminal.receive("FACILITY", [
    dss1(invoke(1, SUBADDRESS, subaddress), invoke(2, SUBADDRESS, ber("04", "55".repeat(200)))),
  ]);
  exchange.command("inform", terminal.events()[0]);
  expect(sentComponents(exchange)).toEqual([expect.stringMatching(`^FACILITY: invoke \\d+ 14 ${seq(subaddress)}$`)]);
  exchange.receive("FACILITY", [qsig(invoke(1, 14, seq(subaddress)))]);
  terminal.command("inform", exchange.events()[0]);
  expect(terminal.messages().flatMap(componentsOf)).toMatchObject([
    { kind: "reject", id: 2, value: "810102" },
    { code: SUBADDRESS, value: subaddress },
  ]);
});

test("E5: the waiting party is told twice, and each terminal that rings once", () => {
  const [waiting, ringing] = [linkIn("primary", "active"), linkIn("bus", "offered")];
  expect(toldOf(waiting, "alerting")).toEqual([["FACILITY", "e9", REQUEST_SUBADDRESS]]);
  expect(toldOf(waiting, "answered")).toEqual([["NOTIFY", "ea", "0080363031"]]);
  for (const tei of [64, 65]) ringing.from(tei, "ALERTING");
  expect(toldOf(ringing, "active")).toEqual(Array(2).fill(["NOTIFY", "ea", "0080363031"]));
});

const INFORMS = [seq(enumerated(0)), seq(enumerated(1), presented("601"))];

test.each([
  ["primary", { referencePoint: "t" }],
  ["user", {}],
])("E6: %s: ectInform goes both ways at T", (kind, settings) => {
  const link = linkIn(kind, "active", settings);
  for (const stage of ["alerting", "answered"]) link.command("transferred", { party: { number: "601" }, stage });
  expect(link.messages().flatMap(componentsOf)).toMatchObject(INFORMS.map((value) => ({ code: INFORM, value })));
  for (const value of [...INFORMS, seq(enumerated(1), RESTRICTED)])
    link.receive("FACILITY", [dss1(invoke(1, INFORM, value))]);
  link.receive("FACILITY", [dss1(reject(2))]);
  expect([link.sent(), link.events().map(({ stage, party }) => [stage, party])]).toEqual([
    [],
    [
      ["alerting", {}],
      ["answered", { number: "601" }],
      ["active", { restricted: true }],
    ],
  ]);
});

test("E6: a terminal cannot name the other party, though our network can by a notification", () => {
  const [terminal, network] = [linkIn("primary", "active"), linkIn("user", "active", { referencePoint: "s" })];
  terminal.receive("FACILITY", [dss1(invoke(1, INFORM, INFORMS[1]))]);
  expect([sentComponents(terminal), terminal.told()]).toEqual([["FACILITY: reject 1 810101"], []]);
  network.receive("FACILITY", [dss1(invoke(1, REQUEST_SUBADDRESS)), ie.notification(0x6a), tlv("76", "0080363031")]);
  expect([network.sent(), network.events()]).toEqual([
    [],
    [{ kind: "transferred", stage: "active", party: { number: "601" } }],
  ]);
});

test.each([
  ["noLoop", (id) => result(id, LOOP_TEST, enumerated(1))],
  ["loop", (id) => result(id, LOOP_TEST, enumerated(2))],
  ["unknown", (id) => error(id, 3)],
  ["unknown", (id) => reject(id)],
  ["unknown", () => ""],
])("E7: our loop test comes to %s", (outcome, answer) => {
  const link = linkIn("user", "active");
  link.command("testLoop");
  const [{ id, code }] = componentsOf(link.messages()[0]);
  if (answer(id)) link.receive("FACILITY", [dss1(answer(id))]);
  link.advanceSeconds(4);
  expect([code, link.sent(), link.events()]).toEqual([LOOP_TEST, [], [{ kind: "loopTested", result: outcome }]]);
});

test("E7: we answer by what is at the far end, and know our own test when it comes back", () => {
  const user = userWith(["ringing", "ringing", "active"], "user");
  user.command(1, "answer", { far: { protocol: "sip", isUser: true } });
  user.command(3, "testLoop");
  const { value } = user.link.messages().flatMap(componentsOf).at(-1);
  const answers = [
    [1, int(77)],
    [2, int(77)],
    [2, value],
  ].flatMap(([call, identity]) => user.ask(call, dss1(invoke(1, LOOP_TEST, identity))));
  expect(answers).toEqual([1, 0, 2].map((outcome) => `FACILITY: result 1 ${LOOP_TEST} ${enumerated(outcome)}`));
});

const [NUMBER, NAME] = [screened("601"), ber("80", ascii("Al"))];
const party = { number: "601", verified: true, name: "Al" };

test.each([
  [{ stage: "active", isPrimary: true }, 12, seq(enumerated(0), NUMBER, NAME)],
  [{ stage: "alerting" }, 12, seq(enumerated(1), NUMBER, NAME, enumerated(1))],
  [{ stage: "answered" }, 11, seq(NUMBER, NAME)],
])("callTransferComplete and callTransferActive: %j, both ways", (fields, code, value) => {
  const link = qsigLinks.linkIn("active");
  link.command("transferred", { party, ...fields });
  expect(link.messages().flatMap(componentsOf)).toMatchObject([{ code, value }]);
  link.receive("FACILITY", [qsig(invoke(1, code, value))]);
  expect(link.events()).toMatchObject([{ kind: "transferred", party, ...fields }]);
});

test("callTransferComplete: embedded elements and an extension are passed over", () => {
  const link = qsigLinks.linkIn("active");
  link.receive("FACILITY", [
    qsig(
      invoke(1, 12, seq(enumerated(0), NUMBER, ber("40", ie.progress(8)), NAME, enumerated(0), ber("a9", "06012a"))),
    ),
  ]);
  expect(link.events()).toMatchObject([{ party, stage: "active" }]);
});

test("callTransferUpdate: it names the party, does not answer one that rings, and crosses to QSIG", () => {
  const [link, update] = [qsigLinks.linkIn("active"), qsig(invoke(2, 13, seq(NUMBER, NAME)))];
  link.receive("FACILITY", [update]);
  expect(link.events()).toMatchObject([{ kind: "transferred", party }]);
  link.receive("FACILITY", [qsig(invoke(1, 12, seq(enumerated(0), NUMBER, enumerated(1)))), update]);
  expect(link.events().map(({ stage }) => stage)).toEqual(["alerting"]);
  link.command("transferred", { party, stage: "active", far: { protocol: "qsig" } });
  link.receive("FACILITY", [update]);
  expect(link.events()).toMatchObject([{ kind: "inform", carried: { qsig: [{ contents: update.slice(4) }] } }]);
});
