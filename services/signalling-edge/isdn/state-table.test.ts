/**
 * Every message in every call state. A row gives the state's number on the wire, the peer's state that goes with it,
 * and the messages for which a clause has a procedure. A cell reads "what is sent > the state afterwards", and either
 * half is left out if nothing happens to it. Any other message gets what the dialect's rule on errors says.
 */
import { describe, expect, test } from "vitest";
import { copyOf, ie, isdnLink, linkIn, TYPES } from "../../../test/support/isdn-link.ts";
import * as qsig from "../../../test/support/qsig-link.ts";

const each = (types, reaction) => Object.fromEntries(types.map((type) => [type, reaction]));
const silent = (...types) => each(types, "");
const ALL = Object.keys(TYPES);

/** The elements that make each message a well-formed one. */
const contents = (channel, bearer, peerState, facility = ie.accept(99)) => ({
  SETUP: [bearer, channel, ie.called("201")],
  ...each(["SETUP ACKNOWLEDGE", "CALL PROCEEDING", "ALERTING", "CONNECT"], [channel]),
  ...each(["DISCONNECT", "RELEASE", "RELEASE COMPLETE", "SUSPEND REJECT", "RESUME REJECT"], [ie.cause(16)]),
  ...each(["HOLD REJECT", "RETRIEVE REJECT"], [ie.cause(29)]),
  ...each(["RESTART", "RESTART ACKNOWLEDGE"], [ie.restart(7)]),
  ...each(["SUSPEND", "RESUME"], [ie.identity("1")]),
  PROGRESS: [ie.progress(8)],
  STATUS: [ie.cause(31), ie.state(peerState)],
  NOTIFY: [ie.notification(0)],
  // A result that answers no invoke.
  FACILITY: [facility],
  "USER INFORMATION": [ie.userUser("hi")],
  "CONGESTION CONTROL": [ie.ready, ie.cause(31)],
  SEGMENT: ["0002007b"],
});

const cell = (sent, before, after) => [...sent, ...(after === before ? [] : [`> ${after}`])].join(" ");
const FIRST_REPLIES = ["SETUP ACKNOWLEDGE", "CALL PROCEEDING", "ALERTING", "CONNECT"];

/** The messages of ETS 300 172, 11, with FACILITY and NOTIFY from ECMA-165; and of ETS 300 102-1, 3.1 and 3.4. */
const QSIG = [
  ...[...FIRST_REPLIES, "SETUP", "CONNECT ACKNOWLEDGE", "PROGRESS", "INFORMATION", "FACILITY", "NOTIFY"],
  ...["DISCONNECT", "RELEASE", "RELEASE COMPLETE", "RESTART", "RESTART ACKNOWLEDGE", "STATUS", "STATUS ENQUIRY"],
];
const HOLDING = ["HOLD", "RETRIEVE"].flatMap((type) => [type, `${type} ACKNOWLEDGE`, `${type} REJECT`]);
/** With those of ETS 300 196-1, 11.1. */
const DSS1 = [...QSIG, "USER INFORMATION", "CONGESTION CONTROL", ...HOLDING, "REGISTER"];

/** What ETS 300 102-1 and ETS 300 172 have in any state but Null. */
const inAnyState = (known) => ({
  ...each(ALL, "STATUS #97"), // 5.8.4 a; 7.3.4
  ...each(known, "STATUS #101"), // 5.8.4 b; 7.3.4
  ...silent("SETUP", "STATUS", "NOTIFY"), // 5.8.3.2 e, 5.8.11, 5.9; 7.3.3.2, 7.4.2.2
  FACILITY: "FACILITY", // ETS 300 196-1, 8.4.1: the reject
  "STATUS ENQUIRY": "STATUS #30", // 5.8.10; 7.4.1
  DISCONNECT: "RELEASE > 19", // 5.3.3 to 5.3.5; 8.2
  RELEASE: "RELEASE COMPLETE > 0", // 5.8.4; 7.3.4
  "RELEASE COMPLETE": "> 0",
});
/** 5.8.3.2 a to c and 5.8.11; 7.3.3.2 and 7.4.2.1 */
const inNull = { ...each(ALL, "RELEASE COMPLETE #81"), "RELEASE COMPLETE": "", STATUS: "RELEASE COMPLETE #101" };
/** 5.3.5; 8.2.4. No clause has a DISCONNECT here. */
const inReleaseRequest = { DISCONNECT: "STATUS #101", RELEASE: "> 0", FACILITY: "" };
/** A reject waits until SETUP has had a reply (ETS 300 196-1, 8.3.1.2.1), and clearing goes on without one (8.3.1.1.2). */
const noReject = silent("FACILITY");
const connects = { CONNECT: "CONNECT ACKNOWLEDGE > 10" };

// Clause 5 has INFORMATION after the first reply, 7.1.6.1 answers USER INFORMATION, and K.3 i drops a stray SEGMENT.
const dss1 = (known) => ({
  ...inAnyState(known),
  ...silent("INFORMATION", "SEGMENT"),
  "USER INFORMATION": "STATUS #43",
  // ETS 300 196-1, 7.2.2.2 and 7.4.2.2. We ask for neither, so their answers are unexpected, as is REGISTER (8.3.2.1.1.2).
  ...{ HOLD: "HOLD REJECT #101", RETRIEVE: "RETRIEVE REJECT #101" },
});
const dss1Null = { ...inNull, SEGMENT: "", REGISTER: "> 31" }; // 8.3.2.1.1.1
const holds = { HOLD: "HOLD ACKNOWLEDGE" }; // 7.2.1.1: in states 3, 4 and 10, and off a bus in 7, 8 and 9
const ignoresHold = { ...noReject, HOLD: "" }; // 7.2.2.2: in states 12 and 19
// 7.1.5.7. PROGRESS is let pass, since exchanges send it late.
const dss1Active = { ...silent("CONGESTION CONTROL", "PROGRESS"), ...holds };
const dss1Held = { ...dss1Active, HOLD: "HOLD REJECT #101", RETRIEVE: "RETRIEVE ACKNOWLEDGE" }; // 7.2.2.2 and 7.4.2.1
/** 8.3.2.1.2.2, whose cause has the number 100 and the words of 101. What the dialect lacks gets 97 here too. */
const registered = [31, 31, each(["SETUP", "DISCONNECT", "INFORMATION", "NOTIFY", "USER INFORMATION", "HOLD", "RETRIEVE"], "STATUS #101")]; // prettier-ignore

const networkRows = {
  idle: [0, 10, { ...dss1Null, SETUP: "> 1" }], // 5.1.1
  present: [1, 1, noReject], // INFORMATION is let pass, since terminals do not all wait for SETUP ACKNOWLEDGE.
  collectingDigits: [2, 2], // 5.1.3
  proceeding: [3, 3, holds], // 5.1.5
  ringing: [4, 4, holds], // 5.1.7
  // 5.2.4, 5.2.5.2 and 5.2.8
  offered: [6, 6, { "SETUP ACKNOWLEDGE": "> 25", "CALL PROCEEDING": "> 9", ALERTING: "> 7", ...connects, INFORMATION: "STATUS #101", ...noReject }],
  sendingDigits: [25, 25, { "CALL PROCEEDING": "> 9", ALERTING: "> 7", ...connects, PROGRESS: "" }], // 5.2.6
  peerProceeding: [9, 9, { ALERTING: "> 7", ...connects, PROGRESS: "", ...holds }],
  peerRinging: [7, 7, { ...connects, PROGRESS: "", ...holds }],
  answered: [10, 10, { ...dss1Active, "CONNECT ACKNOWLEDGE": "" }], // 5.1.8
  peerAnswered: [10, 10, { ...dss1Active, "CONNECT ACKNOWLEDGE": "" }],
  held: [10, 10, { ...dss1Held, "CONNECT ACKNOWLEDGE": "" }],
  disconnecting: [12, 12, ignoresHold], // 5.3.4
  releasing: [19, 19, { ...inReleaseRequest, ...ignoresHold }],
  registered,
}; // prettier-ignore

const withCells = ([state, peerState, cells], more) => [state, peerState, { ...cells, ...more }];
const suspends = { SUSPEND: "SUSPEND ACKNOWLEDGE > 0" }; // 5.6.2

const basicRows = {
  ...networkRows,
  idle: withCells(networkRows.idle, { RESUME: "RESUME REJECT #85" }), // 5.6.5
  answered: withCells(networkRows.answered, suspends),
  peerAnswered: withCells(networkRows.peerAnswered, suspends),
  held: withCells(networkRows.held, { SUSPEND: "SUSPEND REJECT #29" }), // It has no channel to keep.
  // 5.6.2 and 5.6.4. The call reference is free, and the suspended call keeps the channel that SETUP insists on.
  suspended: withCells(networkRows.idle, { RESUME: "RESUME ACKNOWLEDGE > 10", SETUP: "RELEASE COMPLETE #44" }),
};

// 5.2.5.2: a terminal has a state only once it has responded. 5.8.3.2 d: the others have the wrong flag.
const beforeResponse = { ...dss1Null, ...silent("SETUP", "RESUME", "REGISTER") };
const busRows = {
  ...basicRows,
  offered: [0, 6, { ...beforeResponse, "SETUP ACKNOWLEDGE": "> 25", "CALL PROCEEDING": "> 9", ALERTING: "> 7", ...connects }],
  peerProceeding: withCells(basicRows.peerProceeding, { HOLD: "HOLD REJECT #101" }),
  peerRinging: withCells(basicRows.peerRinging, { HOLD: "HOLD REJECT #101" }),
  aborted: [0, 6, { ...beforeResponse, ...each(FIRST_REPLIES, "RELEASE #16 > 19") }], // 5.3.2 e
}; // prettier-ignore

const userRows = {
  idle: [0, 10, { ...dss1Null, SETUP: "> 6" }], // 5.2.1
  // 5.1.3, 5.1.5, 5.1.7 and 5.1.8; table 9.2 for ALERTING and CONNECT as first replies
  offered: [1, 1, { "SETUP ACKNOWLEDGE": "> 2", "CALL PROCEEDING": "> 3", ALERTING: "> 4", ...connects, INFORMATION: "STATUS #101", ...noReject }],
  sendingDigits: [2, 2, { "CALL PROCEEDING": "> 3", ALERTING: "> 4", ...connects, PROGRESS: "" }], // 5.1.6
  peerProceeding: [3, 3, { ALERTING: "> 4", ...connects, PROGRESS: "", ...holds }],
  peerRinging: [4, 4, { ...connects, PROGRESS: "", ...holds }],
  present: [6, 6, noReject],
  collectingDigits: [25, 25], // 5.2.4
  proceeding: [9, 9, holds],
  ringing: [7, 7, holds],
  answered: [8, 8, { "CONNECT ACKNOWLEDGE": "> 10", ...holds }], // 5.2.8
  active: [10, 10, dss1Active],
  peerAnswered: [10, 10, dss1Active],
  held: [10, 10, dss1Held],
  disconnecting: [11, 11, noReject], // 5.3.3
  listening: [12, 12, { DISCONNECT: "STATUS #101", ...ignoresHold }], // 5.3.4.1
  releasing: [19, 19, { ...inReleaseRequest, ...ignoresHold }],
  registered,
}; // prettier-ignore

/** ECMA-106, figures C.1 and C.2, in which "*" is STATUS. */
const ecma = {
  ...each(ALL, "STATUS #97"),
  ...each(["SETUP", "CALL PROCEEDING", "ALERTING", "CONNECT", "CONNECT ACKNOWLEDGE"], "STATUS #98"),
  ...each(["RELEASE COMPLETE", "CONGESTION CONTROL"], "STATUS #98"),
  ...silent("STATUS", "INFORMATION"), // Note 1; 7.2.7
  "USER INFORMATION": "STATUS #43", // 5.5.2.2
  DISCONNECT: "RELEASE #16 > 19",
  RELEASE: "RELEASE COMPLETE #16 > 0",
};
/** 5.4, b to e */
const ecmaNull = {
  ...each(ALL, "DISCONNECT #81 > 11"),
  ...{ DISCONNECT: "RELEASE #81 > 19", RELEASE: "RELEASE COMPLETE #81", "RELEASE COMPLETE": "" },
};
const ecmaActive = silent("USER INFORMATION", "CONGESTION CONTROL"); // 5.5.2
const ecmaReplies = { "CALL PROCEEDING": "> 3", ALERTING: "> 4", ...connects };

const ecmaRows = {
  idle: [0, 10, { ...ecmaNull, SETUP: "> 9" }],
  offered: [1, 9, { ...ecmaReplies, "RELEASE COMPLETE": "> 0", INFORMATION: "STATUS #98" }],
  peerProceeding: [3, 9, { ALERTING: "> 4", ...connects }],
  peerRinging: [4, 7, connects],
  // Against figure C.1, a CONNECT that T30Y repeats (5.2.3) is acknowledged again (5.2.4).
  peerAnswered: [10, 10, { ...ecmaActive, CONNECT: "CONNECT ACKNOWLEDGE" }],
  present: [9, 1, silent("SETUP")], // The standard has no state for a call that we have yet to reply to.
  proceeding: [9, 3],
  ringing: [7, 4],
  answered: [8, 10, { "CONNECT ACKNOWLEDGE": "> 10" }],
  active: [10, 10, ecmaActive],
  disconnecting: [11, 11],
  releasing: [19, 19, { DISCONNECT: "STATUS #98", "RELEASE COMPLETE": "> 0" }],
};

const ecmaBusRows = {
  ...ecmaRows,
  offered: [0, 9, { ...ecmaNull, SETUP: "", ...ecmaReplies }], // 5.2.1.2 b
  aborted: [0, 9, { ...ecmaNull, SETUP: "", ...each(Object.keys(ecmaReplies), "RELEASE #16 > 19") }], // 5.3.1.2
};

const OUR_CALLS = /^(offered|aborted|sendingDigits|peer|listening)/;

describe.each([
  ["ETS 300 102-1, network, primary rate", "primary", dss1(DSS1), networkRows],
  ["ETS 300 102-1, network, basic rate", "basic", dss1([...DSS1, "SUSPEND", "RESUME"]), basicRows],
  ["ETS 300 102-1, network, bus", "bus", dss1([...DSS1, "SUSPEND", "RESUME"]), busRows],
  ["ETS 300 102-1, user", "user", dss1(DSS1), userRows, { inBandDisconnect: true }],
  ["ECMA-106, network", "ecmaNetwork", ecma, ecmaRows],
  ["ECMA-106, user", "ecmaUser", ecma, ecmaRows],
  ["ECMA-106, network, bus", "ecmaBus", ecma, ecmaBusRows],
])("%s", (_title, kind, usual, rows, settings = {}) => {
  test.each(Object.keys(rows))("every message when %s", (phase) => {
    const [state, peerState, cells] = rows[phase];
    const start = linkIn(kind, phase, settings);
    expect(copyOf(start).reportedState()).toBe(state);
    const unlogged = [];
    const reactions = ALL.map((type) => {
      const link = copyOf(start);
      const channel = link.channel(OUR_CALLS.test(phase) ? link.firstChannel : 1, true);
      link.receive(type, contents(channel, link.bearer, peerState)[type]);
      const sent = link.sent();
      if (/#(43|81|97|98|101)/.test(sent.join()) && link.warnings().length === 0) unlogged.push(type);
      return [type, cell(sent, state, link.reportedState())];
    });
    expect(Object.fromEntries(reactions)).toEqual({ ...usual, ...cells });
    expect(unlogged).toEqual([]);
  });
});

describe("ETS 300 172", () => {
  const rows = {
    null: [10, { ...inNull, SETUP: "> 6" }],
    callInitiated: [
      6,
      { "SETUP ACKNOWLEDGE": "> 2", "CALL PROCEEDING": "> 3", ALERTING: "> 4", ...connects, ...noReject },
    ], // 8.1.2
    overlapSending: [25, { "CALL PROCEEDING": "> 3", ALERTING: "> 4", ...connects, PROGRESS: "" }], // 8.1.3 to 8.1.7
    outgoingCallProceeding: [9, { ALERTING: "> 4", ...connects, PROGRESS: "" }],
    callDelivered: [7, { ...connects, PROGRESS: "" }],
    callPresent: [1, silent("INFORMATION", "FACILITY")],
    overlapReceiving: [2, silent("INFORMATION")], // 8.1.3
    incomingCallProceeding: [3, silent("INFORMATION")], // 8.1.4
    callReceived: [4, silent("INFORMATION")],
    connectRequest: [10, { INFORMATION: "", "CONNECT ACKNOWLEDGE": "> 10" }], // 8.1.6
    active: [10, silent("INFORMATION", "CONNECT ACKNOWLEDGE", "PROGRESS")],
    disconnectRequest: [12, noReject],
    releaseRequest: [19, inReleaseRequest],
  };

  test.each(Object.keys(rows))("every message in state %s", (name) => {
    const [peerState, cells] = rows[name];
    const start = name === "null" ? qsig.qsigLink() : qsig.linkIn(name);
    const reactions = ALL.map((type) => {
      const link = copyOf(start);
      link.receive(TYPES[type], contents(ie.channel(1, true), ie.speech, peerState)[type], qsig.RCI);
      const sent = link.sent();
      link.receive("STATUS ENQUIRY");
      return [type, cell(sent, qsig.STATES[name]?.[0] ?? 0, link.messages()[0].state ?? 0)];
    });
    expect(Object.fromEntries(reactions)).toEqual({ ...inAnyState(QSIG), ...cells });
  });
});

/** EN 301 061-1, 7.2.1.2. QSIG's connections are the same. A state is given as its number for a user, and the network. */
describe.each([
  ["EN 301 061-1, network", "primary", { vpn: { id: "0a" } }, DSS1],
  ["EN 301 061-1, user", "user", { vpn: { id: "0a" } }, DSS1],
  ["QSIG, signalling connections", "user", { protocol: "qsig" }, QSIG],
])("%s", (_title, kind, settings, known) => {
  const tenant = { links: [{ name: "depot", protocol: "qsig", peer: "127.0.0.12", numbers: ["4xx"] }] };
  const bearer = ie.noBearer + (settings.vpn ? ie.vpn("0a") : "");
  const open = (link) => link.setup([], { bearer, channel: ie.dChannel, called: "401" });
  const offer = (link) => link.dial({ signallingOnly: true, far: { protocol: "qsig" } });
  const [proceed, answer] = ["proceed", "answer"].map((name) => (link) => link.command(name));
  // 7.2.1.2.1.6: the other messages of a call are unexpected. 7.2.1.2.1.1.1: so is FACILITY, until it is active.
  const usual = {
    ...each(ALL, "STATUS #97"),
    ...each(known, "STATUS #101"),
    ...silent("SETUP", "STATUS", "SEGMENT"),
    ...{ "STATUS ENQUIRY": "STATUS #30", RELEASE: "RELEASE COMPLETE > 0", "RELEASE COMPLETE": "> 0" },
  };
  const isNetwork = kind === "primary";
  const rows = {
    offered: [[1, 6], [offer], { "CALL PROCEEDING": isNetwork ? "> 9" : "> 3", ...connects }], // 7.2.1.2.1.2.2 and .6
    peerProceeding: [[3, 9], [offer, (link) => link.receive("CALL PROCEEDING")], connects],
    present: [[6, 1], [open]],
    proceeding: [[9, 3], [open, proceed]],
    active: [[10, 10], [open, proceed, answer], { ...silent("CONNECT ACKNOWLEDGE", "NOTIFY"), FACILITY: "FACILITY" }],
    releasing: [[19, 19], [open, proceed, answer, (link) => link.release()], { RELEASE: "> 0" }], // 7.2.1.2.1.3.4
  }; // prettier-ignore

  test.each(Object.keys(rows))("every message for a connection when %s", (phase) => {
    const [numbers, steps, cells] = rows[phase];
    const state = numbers[Number(isNetwork)];
    const start = isdnLink(kind, { ...settings, tenant });
    for (const step of steps) step(start);
    expect(copyOf(start).reportedState()).toBe(state);
    const reactions = ALL.map((type) => {
      const link = copyOf(start);
      link.receive(type, contents(ie.dChannel, bearer, settings.vpn ? state : numbers[1], "1c069fa203020163")[type]);
      return [type, cell(link.sent(), state, link.reportedState())];
    });
    expect(Object.fromEntries(reactions)).toEqual({ ...usual, ...cells });
  });
});
