/** Every operation, result and error that the link machine can send, as tshark reads it. */
import { describe, expect, test } from "vitest";
import { has } from "../../../../test/peers/installed.ts";
import { tshark } from "../../../../test/support/capture.ts";
import { activation, BUS, exchange, NETWORK, PBX, QSIG, selection } from "../../../../test/support/exchange.ts";
import { ie, isdnLink, linkIn } from "../../../../test/support/isdn-link.ts";
import { address, ber, componentsOf, dss1, enumerated, int, invoke, number } from "../../../../test/support/rose.ts";
import { presented, qsig, screened, seq } from "../../../../test/support/rose.ts";

const LAST = { number: "201", name: "Last" };
const DIVERSION = { count: 2, reason: "busy", last: LAST, first: { number: "202", name: "First" } };
const TRANSFERRED = { party: { number: "301", name: "Third" }, far: { protocol: "sip", isUser: true } };
const SUBADDRESS = { carried: { subaddress: "0403503132" } };
const TARGET_ERRORS = ["invalidDivertedToNr", "specialServiceNr", "diversionToServedUserNr"];
const LINE_ERRORS = ["notSubscribed", "notAvailable", "invalidServedUserNr"];
const ACTIVATION_ERRORS = [...LINE_ERRORS, ...TARGET_ERRORS, "basicServiceNotProvided", "resourceUnavailable"];

/** Messages, each with what tshark must find in it. A text is a name or digits, and an array any of several values. */
class Sheet {
  rows = [];

  constructor(prefix) {
    this.prefix = prefix;
  }

  /** Takes the last message with a component. A field with no dot in its name is the service's own. */
  add(messages, { isPassedOver = false, ...fields }) {
    const message = messages.findLast((other) => componentsOf(other).length > 0);
    const terms = Object.entries(fields).flatMap(([field, values]) =>
      [values].flat().map((value) => {
        const name = field.includes(".") ? field : this.prefix + field;
        return value === null ? name : `${name} == ${field === "q932.ros.global" ? value : JSON.stringify(value)}`;
      }),
    );
    const unnamed = isPassedOver ? undefined : (fields["q932.ros.global"] ?? fields["q932.ros.local"]);
    this.rows.push({ octets: Buffer.from(message.hex, "hex"), filter: terms.join(" && "), unnamed });
  }

  /** The rows in which it does not find that, or finds fault. Of a value that it has no name for, it must say so. */
  async misread(facilities) {
    const packets = this.rows.map(({ octets }) => ["q931", octets]);
    const rows = this.rows.map(({ filter }, n) => `(frame.number == ${n + 1} && ${filter})`).join(" || ");
    const fields = ["frame.number", "_ws.malformed", "_ws.expert.message"];
    const found = await tshark(packets, rows, fields, facilities);
    return this.rows.flatMap(({ octets, filter, unnamed }, n) => {
      const [, ...faults] = found.find(([frame]) => Number(frame) === n + 1) ?? [0, "not found"];
      const remark = faults.join("").replace(/^Undecoded (INV|RES|ERR): /, "");
      return remark === String(unnamed ?? "") ? [] : `${filter}: "${remark}" in ${octets.toString("hex")}`;
    });
  }
}

function after(link, kind, fields) {
  link.command(kind, fields);
  return link.messages();
}

/** The link's answer when the services engine gives this refusal. */
function refusing(link, facility, refusal) {
  link.receive("FACILITY", [facility]);
  link.step({ ...link.take("askSettings")[0], kind: "settings", answer: refusal && { refusal } });
  return link.messages();
}

describe.runIf(has("tshark"))("DSS1", () => {
  const op = (name) => ({ "isdn_sup.operation": name });
  const error = (name) => ({ "isdn_sup.error": name });
  const local = (value) => ({ "q932.ros.local": value });
  const global = (value) => ({ "q932.ros.global": value });
  const RESULT = { "q932.ros.returnResult_element": null, "q932.ros.present": 7 };
  const answer = (link, operation, argument) => {
    link.receive("FACILITY", [dss1(invoke(7, operation, argument))]);
    return link.messages();
  };

  test("diversion and the user-to-user request are read by name, with their values", async () => {
    const sheet = new Sheet("isdn-sup.");
    const x = exchange({ b: { ...BUS, services: { notifyServed: true } } });
    const ask = async (operation, argument) => (await x.b.ask(dss1(invoke(7, operation, argument))), x.b.all);
    sheet.add((await ask(7, activation(1, "301", "202"))).slice(0, 1), RESULT);
    const rule = { procedure: "cfb", basicService: "speech", unknownPartyNumber: ["202", "302"] };
    await x.forward("202", "302", "busy", { basicService: "speech" });
    sheet.add(x.b.all, { ...op("activationStatusNotificationDiv"), ...rule });
    sheet.add(await ask(11, selection(1, "202", 1)), { ...op("interrogationDiversion"), ...rule });
    sheet.add(await ask(17), { ...op("interrogateServedUserNumbers"), unknownPartyNumber: "202" });
    await x.forward("202", "", "busy");
    sheet.add(x.b.all, { ...op("deactivationStatusNotificationDiv"), procedure: "cfb", basicService: "allServices" });
    await x.forward("401", "201");
    await x.forward("201", "301");
    await x.a.dial("401", { after: [ie.userUser("hi")] });
    sheet.add(x.b.all, {
      ...{ ...op("diversionInformation"), diversionReason: "cfu", lastDivertingReason: "cfu", userInfo: null },
      ...{ callingAddress: "presentationAllowedAddress", unknownPartyNumber: ["101", "401"] },
      ...{ originalCalledNr: "presentationAllowedNumber", lastDivertingNr: "presentationAllowedNumber" },
    });

    await x.a.dial("402", { before: [ie.request(1, 3)] });
    sheet.add(x.d.all, { ...op("userUserService"), service: "service3" });

    const link = linkIn("user", "proceeding", { reroute: true });
    const reroute = { to: "+48301", notice: "withNumber", diversion: DIVERSION, calling: {} };
    sheet.add(after(link, "reroute", reroute), {
      ...{ ...op("callRerouteing"), rerouteingReason: "cfb", rerouteingCounter: 2, q931InfoElement: null },
      ...{ publicTypeOfNumber: "internationalNumber", publicNumberDigits: "48301", unknownPartyNumber: "201" },
      subscriptionOption: "notificationWithDivertedToNr",
    });
    sheet.add(after(link, "diverted", { reason: "deflection", notice: "withNumber", to: "301" }), {
      ...{ ...op("divertingLegInformation1"), diversionReason: "cdAlerting", unknownPartyNumber: "301" },
    });
    sheet.add(after(link, "alert", { redirection: {} }), {
      ...op("divertingLegInformation3"),
      DivertingLegInformation3Arg: 1,
    });
    link.dial({ diversion: { ...DIVERSION, first: { restricted: true } } });
    sheet.add(link.messages(), {
      ...{ ...op("divertingLegInformation2"), diversionCounter: 2, diversionReason: "cfb", unknownPartyNumber: "201" },
      originalCalledNr: "presentationRestricted",
    });
    sheet.add(after(linkIn("user", "proceeding", { referencePoint: "s" }), "reroute", reroute), {
      ...{ ...op("callDeflection"), publicNumberDigits: "48301", presentationAllowedDivertedToUser: 1 },
    });

    const active = linkIn("primary", "active");
    for (const name of ACTIVATION_ERRORS)
      sheet.add(refusing(active, dss1(invoke(7, 7, activation(0, "301"))), name), error(name));
    sheet.add(refusing(active, dss1(invoke(7, 8, selection(0))), "notActivated"), error("notActivated"));
    const ringing = linkIn("primary", "peerRinging");
    for (const name of ["incomingCallAccepted", "numberOfDiversionsExceeded", "requestAlreadyAccepted"]) {
      answer(ringing, 13, seq(address("301")));
      sheet.add(after(ringing, "outcome", { status: "refused", error: name }), error(name));
    }
    answer(ringing, 13, seq(address("301")));
    sheet.add(after(ringing, "release", { cause: { value: 31, location: 1 }, fulfils: true }), RESULT);
    sheet.add(answer(active, 99), { "q932.ros.invoke": "unrecognizedOperation" });
    sheet.add(answer(active, 7, int(1)), { "q932.ros.invoke": "mistypedArgument" });
    expect(await sheet.misread("ETSI")).toEqual([]);
  });

  test("tshark has no names for selective forwarding or invokeStatus, so it shows their values", async () => {
    const sheet = new Sheet();
    const SCF = "0.4.0.207.2";
    const x = exchange({ b: BUS, c: { edition: "jt-q952" } });
    const ask = async (n, argument) => (await x.b.ask(dss1(invoke(7, `${SCF}.${n}`, argument))), x.b.all);
    await x.screen("201", 1, ["101"]);
    await x.forward("201", "301", "busy", { list: 1 });
    sheet.add(x.b.all, global(`${SCF}.5`));
    for (const lists of [0, 1]) sheet.add(await ask(3, seq(number("201"), enumerated(lists))), global(`${SCF}.3`));
    sheet.add(await ask(4, seq(int(1), number("201"))), global(`${SCF}.4`));
    sheet.add(await ask(4, seq(number("201"))), global(`${SCF}.20`));
    sheet.add(await ask(4, seq(int(2), number("201"))), global(`${SCF}.21`));
    await x.forward("201", "", "busy", { list: 1 });
    sheet.add(x.b.all, global(`${SCF}.6`));
    x.documents.set("features:acme:301", { forwarding: { always: "999" } });
    await x.a.dial("301");
    sheet.add(x.c.all, local(16));
    expect(await sheet.misread("ETSI")).toEqual([]);
  });

  test("nor has it any for transfer, reservation or the status request", async () => {
    const sheet = new Sheet();
    const ECT = "0.4.0.369.1";
    const [terminal, pbx] = [linkIn("primary", "active"), linkIn("primary", "active", PBX)];
    sheet.add(after(terminal, "transferred", { ...TRANSFERRED, stage: "active" }), global(`${ECT}.2`));
    sheet.add(after(terminal, "inform", SUBADDRESS), global(`${ECT}.3`));
    sheet.add(answer(terminal, `${ECT}.4`), global(`${ECT}.4`));
    for (const stage of ["alerting", "active"])
      sheet.add(after(pbx, "transferred", { ...TRANSFERRED, stage }), global(`${ECT}.5`));
    sheet.add(answer(pbx, `${ECT}.6`, int(5)), { ...RESULT, ...global(`${ECT}.6`) });
    sheet.add(after(pbx, "testLoop"), { "q932.ros.invoke_element": null, ...global(`${ECT}.6`) });
    sheet.add(answer(terminal, `${ECT}.1`, int(99)), global(`${ECT}.21`));
    sheet.add(answer(terminal, 6), error("invalidCallState"));
    sheet.add(answer(terminal, 20, enumerated(1)), { ...RESULT, ...local(20) });
    sheet.add(answer(terminal, 20), local(33));
    sheet.add(answer(terminal, 22, int(1)), RESULT);
    sheet.add(answer(terminal, 22), local(34));
    const bus = isdnLink("bus", { askStatus: true });
    bus.dial();
    sheet.add(bus.messages(), global("0.4.0.196.9.1"));
    const user = exchange({ a: NETWORK }).a;
    await user.ask(dss1(invoke(7, "0.4.0.196.9.1", seq(enumerated(0), ber("40", ie.speech)))));
    sheet.add(user.all, { ...RESULT, ...global("0.4.0.196.9.1") });
    expect(await sheet.misread("ETSI")).toEqual([]);
  });
});

describe.runIf(has("tshark")).each(["local", "oid"])("QSIG with operations: %s", (operations) => {
  const isOlder = operations === "oid";
  const settings = { ...QSIG, operations, reroute: true, remoteControl: true };
  const request = (value, argument) => qsig(invoke(7, isOlder ? `1.3.12.9.${value}` : value, argument));
  const op = (name) => ({ "qsig.operation": name });
  /** tshark names an object identifier only in an invoke. Of an error it says that it cannot, and a result it passes over. */
  const answer = (value, fields) =>
    isOlder ? { "q932.ros.global": `1.3.12.9.${value}`, isPassedOver: value < 1000 } : fields;
  const digits = (...all) => ({ "qsig.unknownPartyNumber": all });
  const names = (...all) => ({ "qsig.na.namePresentationAllowedSimple": all });
  const activate = request(15, seq(enumerated(1), enumerated(1), address("301"), number("201"), number("101")));

  test("diversion, transfer and names are read by name, with their values", async () => {
    const sheet = new Sheet("qsig.cf.");
    const x = exchange({ a: settings });
    const ask = async (facility) => (await x.a.connect("201", facility), x.a.all);
    const line = seq(enumerated(1), enumerated(1), number("201"), number("101"));
    sheet.add(await ask(activate), answer(15, { ...op("activateDiversionQ"), RES_activateDiversionQ: "null" }));
    sheet.add(
      await ask(request(17, line)),
      answer(17, { ...op("interrogateDiversionQ"), procedure: "cfb", basicService: "speech", ...digits("201", "301") }),
    );
    sheet.add(
      await ask(request(16, line)),
      answer(16, { ...op("deactivateDiversionQ"), RES_deactivateDiversionQ: "null" }),
    );
    sheet.add(
      await ask(request(18, seq(number("101"), enumerated(1), number("301")))),
      answer(18, { ...op("checkRestriction"), RES_checkRestriction: "null" }),
    );

    const link = linkIn("primary", "proceeding", settings);
    const unnamed = { ...DIVERSION, last: { number: "201" }, first: { number: "202" } };
    const diversion = isOlder ? unnamed : DIVERSION;
    const history = { diversionCounter: 2, ...(isOlder ? {} : names("Last", "First")) };
    sheet.add(after(link, "reroute", { to: "301", notice: "withoutNumber", diversion, calling: { number: "101" } }), {
      ...{ ...op("callRerouteing"), rerouteingReason: "cfb", ...history, pSS1InfoElement: null },
      ...{ subscriptionOption: "notificationWithoutDivertedToNr", ...digits("301", "201", "202", "101") },
    });
    const diverted = after(link, "diverted", { reason: "noReply", notice: "withNumber", to: "301" });
    if (!isOlder) sheet.add(diverted, { ...op("divertingLegInformation1"), diversionReason: "cfnr", ...digits("301") });
    sheet.add(after(link, "alert", { redirection: isOlder ? {} : { name: "Third" } }), {
      ...{ ...op("divertingLegInformation3"), presentationAllowedIndicator: 1, ...(isOlder ? {} : names("Third")) },
    });
    link.dial({ diversion });
    sheet.add(link.messages(), {
      ...op("divertingLegInformation2"),
      diversionReason: "cfb",
      ...history,
      ...digits("201", "202"),
    });

    const ringing = linkIn("primary", "peerRinging", settings);
    const parties = [ber("a1", presented("201")), "820102", ber("a4", screened("101"))];
    const rerouting = request(19, seq(enumerated(3), address("301"), int(1), ber("40", ie.speech), ...parties));
    ringing.receive("FACILITY", [rerouting]);
    sheet.add(
      after(ringing, "outcome", { status: "accepted" }),
      answer(19, { ...op("callRerouteing"), RES_callRerouteing: "null" }),
    );
    sheet.add(after(ringing, "outcome", { status: "failed" }), {
      ...op("cfnrDivertedLegFailed"),
      ARG_cfnrDivertedLegFailed: "null",
    });
    ringing.receive("FACILITY", [rerouting]);
    const exceeded = "numberOfDiversionsExceeded";
    sheet.add(after(ringing, "outcome", { status: "refused", error: exceeded }), { "qsig.error": exceeded });

    const active = linkIn("primary", "active", settings);
    for (const name of ACTIVATION_ERRORS)
      sheet.add(refusing(active, activate, name), { "qsig.error": name.replace(/^notSub/, "userNotSub") });
    for (const [refusal, name, value] of [
      [undefined, "temporarilyUnavailable", 1000],
      ["notAuthorized", "notAuthorized", 1007],
    ])
      sheet.add(refusing(active, activate, refusal), answer(value, { "qsig.error": name }));
    sheet.add(after(active, "transferred", { ...TRANSFERRED, stage: "alerting" }), {
      ...{ ...op("callTransferComplete"), "qsig.ct.endDesignation": "secondaryEnd", "qsig.ct.callStatus": "alerting" },
      ...{ ...digits("301"), ...names("Third") },
    });
    sheet.add(after(active, "transferred", { ...TRANSFERRED, stage: "answered" }), {
      ...{ ...op("callTransferActive"), ...digits("301"), ...names("Third") },
    });
    sheet.add(after(active, "inform", SUBADDRESS), {
      ...op("subaddressTransfer"),
      "qsig.ct.redirectionSubaddress": "nSAPSubaddress",
    });
    const naming = linkIn("primary", "proceeding", settings);
    sheet.add(after(naming, "alert", TRANSFERRED), { ...op("calledName"), ...names("Third") });
    sheet.add(after(naming, "answer", TRANSFERRED), { ...op("connectedName"), ...names("Third") });
    naming.dial({ calling: LAST });
    sheet.add(naming.messages(), { ...op("callingName"), ...names("Last") });
    expect(await sheet.misread("QSIG")).toEqual([]);
  });
});

describe.runIf(has("tshark"))("QSIG's older form", () => {
  test("tshark reads the older nominated number and names by the newer syntax, so only the operation counts", async () => {
    const link = linkIn("primary", "proceeding", { ...QSIG, operations: "oid" });
    const messages = [
      after(link, "reroute", { to: "301", notice: "none", diversion: DIVERSION, calling: {} }),
      after(link, "diverted", { reason: "noReply", notice: "withNumber", to: "301" }),
      after(link, "alert", { redirection: { name: "Third" } }),
      (link.dial({ diversion: DIVERSION }), link.messages()),
    ];
    const packets = messages.map(([{ hex }]) => ["q931", Buffer.from(hex, "hex")]);
    const rows = await tshark(packets, "q931", ["q932.ros.global", "qsig.operation"]);
    expect(rows).toEqual([19, 20, 22, 21].map((value) => [`1.3.12.9.${value}`, String(value)]));
  });
});
