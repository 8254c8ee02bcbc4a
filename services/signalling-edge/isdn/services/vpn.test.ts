/** EN 301 061-1: QSIG's components on DSS1. */
import { expect, test } from "vitest";
import { ascii, ie, isdnLink, linkIn, sentComponents, tlv } from "../../../../test/support/isdn-link.ts";
import { ber, componentsOf, dss1, END_TO_END, invoke, qsig } from "../../../../test/support/rose.ts";

const vpn = { id: "0a0b" };
const tenant = { links: [{ name: "depot", protocol: "qsig", peer: "127.0.0.12", numbers: ["4xx"] }] };
const far = { protocol: "qsig", isUser: false };
const unknown = (id) => qsig(invoke(id, 99));

function call(more = [], indicator = ie.vpn(vpn.id)) {
  const link = isdnLink("primary", { vpn });
  link.setup(more, { bearer: ie.speech + indicator });
  const [setup] = link.events();
  link.command("proceed", { far });
  link.command("answer", { party: { name: "Bo" } });
  return { link, setup, replies: link.messages() };
}

function open(link, called, more = [], indicator = ie.vpn(vpn.id)) {
  link.setup(more, { bearer: ie.noBearer + indicator, channel: ie.dChannel, called });
  return link;
}

function offered(kind) {
  const link = isdnLink(kind, { vpn });
  link.dial({ signallingOnly: true, far, carried: { q931: [{ codeset: 0, id: 4, contents: "a880" }] } });
  return link;
}

test("V1: the SETUP fixes the context, in which the same value is another operation", () => {
  const name = ber("80", ascii("Al"));
  const [inside, outside] = [call([qsig(invoke(1, 0, name))]), call([qsig(invoke(1, 0, name))], "")];
  expect([inside.setup.calling.name, outside.setup.calling.name]).toEqual(["Al", undefined]);
  for (const { link } of [inside, outside])
    link.receive("FACILITY", [dss1(invoke(2, 6)), tlv("1c", `9f${invoke(3, 6)}`)]);
  expect([inside.link, outside.link].map(sentComponents)).toEqual([
    ["FACILITY: reject 3 810101"],
    ["FACILITY: error 2 7"],
  ]);
});

test("V1: our SETUP names the network, and the context has no HOLD", () => {
  const link = isdnLink("primary", { vpn });
  link.dial({ calling: { name: "Al" } });
  const [setup] = link.messages();
  expect([setup.all("05"), componentsOf(setup)]).toMatchObject([
    ["810a0b"],
    [{ code: 0, envelope: `9f${END_TO_END}8b0100` }],
  ]);
  const [inside, outside] = [call().link, call([], "").link];
  for (const each of [inside, outside]) each.receive("HOLD");
  expect([inside.sent(), outside.sent()]).toEqual([["HOLD REJECT #50"], ["HOLD ACKNOWLEDGE"]]);
});

test("V2: components pass both ways, never in CALL PROCEEDING, and only under the context's profile", () => {
  const { link, setup, replies } = call([unknown(1)]);
  expect(replies.map((reply) => [reply.label, componentsOf(reply).length])).toEqual([
    ["CALL PROCEEDING", 0],
    ["CONNECT", 1],
  ]);
  const [element] = setup.carried.qsig;
  link.command("inform", { carried: { qsig: [element, { ...element, contents: `91${element.contents.slice(2)}` }] } });
  expect(link.messages().map(({ hex }) => hex)).toEqual([`0802800162${unknown(1)}`]);
});

test("V3: a connection that ends here is answered at once, with the answers to its SETUP", () => {
  const link = open(isdnLink("primary", { vpn }), "201", [unknown(1)]);
  link.receive("CONNECT ACKNOWLEDGE");
  link.receive("FACILITY", [unknown(2)]);
  expect(sentComponents(link)).toEqual(["CALL PROCEEDING", "CONNECT: reject 1 810101", "FACILITY: reject 2 810101"]);
  expect(link.told()).toEqual([]);
});

test("V3: one for another exchange goes to call control, and takes FACILITY only once it is active", () => {
  const link = open(isdnLink("primary", { vpn, tenant }), "401", [unknown(1)]);
  const [{ signallingOnly, complete, carried }] = link.events();
  expect([signallingOnly, complete]).toEqual([true, true]);
  link.command("proceed", { far });
  link.command("inform", { carried: { qsig: carried.qsig } });
  expect(link.sent()).toEqual(["CALL PROCEEDING"]);
  link.command("answer");
  expect(sentComponents(link)).toEqual(["CONNECT", "FACILITY: invoke 1 99"]);
});

test("V3: ours has the bearer and the channel of 11.2.3 and 11.2.4, and is not offered on a bus", () => {
  const link = offered("primary");
  const [setup] = link.messages();
  expect(["04", "05", "18"].flatMap(setup.all)).toEqual(["a880", "810a0b", "ac"]);
  for (const type of ["CALL PROCEEDING", "CONNECT"]) link.receive(type);
  expect(link.chart()).toEqual([["CONNECT ACKNOWLEDGE"], ["proceeding", "answered"]]);
  expect(offered("bus").chart()).toEqual([[], ["released #65"]]);
});

test.each([
  ["no network, with a default", { vpn }, ie.vpn(), "CALL PROCEEDING"],
  ["no network, with none", { vpn: { ...vpn, default: false } }, ie.vpn(), "RELEASE COMPLETE #50"],
  ["another network", { vpn }, ie.vpn("0c"), "RELEASE COMPLETE #50"],
  ["a link that has none", {}, ie.vpn(vpn.id), "RELEASE COMPLETE #50"],
  ["a link without connections", { vpn: { ...vpn, connections: false } }, ie.vpn(vpn.id), "RELEASE COMPLETE #63"],
  ["the public context", { vpn }, "", "RELEASE COMPLETE #65"],
])("V4: %s", (_title, settings, indicator, reply) => {
  expect(open(isdnLink("primary", settings), "201", [], indicator).sent()[0]).toBe(reply);
});

test.each([
  ["primary", "RELEASE #102", "released #18"],
  ["user", "RELEASE COMPLETE #102", "released #102"],
])("V5: %s: a silent peer gets SETUP twice, and then %s", (kind, clearing, told) => {
  const link = offered(kind);
  link.advanceSeconds(8);
  expect(link.chart()).toEqual([["SETUP", "SETUP", clearing], [told]]);
});

test("V5: T310 ends one that is not connected", () => {
  const link = offered("primary");
  link.receive("CALL PROCEEDING");
  link.quiet().advanceSeconds(35);
  expect(link.chart()).toEqual([["RELEASE #102"], ["released #18"]]);
});

test("V6: RELEASE clears it, and so does a restart of the interface but not of a channel", () => {
  const [ours, restarted] = [offered("primary"), offered("primary")];
  for (const link of [ours, restarted]) link.receive("CONNECT");
  ours.quiet().release();
  ours.receive("RELEASE COMPLETE");
  expect([ours.sent(), ours.reportedState()]).toEqual([["RELEASE #16"], 0]);
  restarted.quiet().receiveGlobal("RESTART", [restarted.channel(1, true), ie.restart(0)]);
  expect(restarted.told()).toEqual([]);
  restarted.receiveGlobal("RESTART", [ie.restart(7)]);
  expect(restarted.told()).toEqual(["released #41"]);
});

test("V7: the dummy call reference is only for the public context", () => {
  const link = isdnLink("primary", { vpn });
  link.connectionless([ie.vpn(vpn.id), dss1(invoke(1, 99))]);
  link.connectionless([dss1(invoke(2, 99))]);
  expect(sentComponents(link)).toEqual(["FACILITY: reject 2 810101"]);
});

test("V8: a notification is passed on as it is, but not before the first reply to SETUP or in clearing", () => {
  const { link } = call();
  link.receive("NOTIFY", [tlv("27", "c03003020105")]);
  const [{ carried }] = link.events();
  const sent = ["offered", "peerProceeding", "disconnecting"].map((phase) => {
    const other = linkIn("primary", phase, { vpn });
    other.command("inform", { carried });
    other.receive("ALERTING");
    return other.messages().flatMap(({ all }) => all("27"));
  });
  expect(sent).toEqual([[], ["c03003020105"], []]);
});

test("V9: another protocol than ROSE, and a manufacturer's operation, go on unread", () => {
  const { link } = call();
  const elements = [qsig("920113", "60ff"), qsig(invoke(1, "1.3.12.2.1107.1"))];
  link.receive("FACILITY", elements);
  expect([link.sent(), link.events()[0].carried.qsig.map(({ contents }) => tlv("1c", contents))]).toEqual([
    [],
    elements,
  ]);
});

test.each([
  ["FACILITY", unknown(1)],
  ["NOTIFY", ie.notification(0x60)],
  ["INFORMATION", unknown(1)],
])("V10: of %s a burst of 50 is taken, and then 20 a second", (type, element) => {
  const { link } = call();
  const flood = () => {
    for (let n = 0; n < 60; n++) link.receive(type, [element]);
    return link.told().length;
  };
  expect(flood()).toBe(50);
  link.advanceSeconds(1);
  expect([flood(), link.reportedState()]).toEqual([20, 10]);
});
