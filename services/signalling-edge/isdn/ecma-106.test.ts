/** ECMA-106, clause by clause, in virtual time. */
import { describe, expect, test } from "vitest";
import { ascii, ie, isdnLink, linkIn, relay, tlv } from "../../../test/support/isdn-link.ts";

const outcome = (link) => [...link.chart(), link.warnings().length > 0];
const status = (link, state) => link.receive("STATUS", [ie.cause(31), ie.state(state)]);
const HELLO = ie.userUser("hello");

/** `says` gives what the other end is sent for a message from this one. */
function call(elements, { from = "ecmaNetwork", to = "ecmaNetwork", ...setupFields } = {}) {
  const [caller, callee] = [isdnLink(from), isdnLink(to)];
  caller.setup(elements, { bearer: ie.digital, ...setupFields });
  relay(caller, callee);
  const says =
    (link, other) =>
    (type, ...more) => (link.receive(type, more), relay(caller, callee), other.messages());
  const [[first], [setup]] = [caller.messages(), callee.messages()];
  return { caller, callee, first, setup, callerSays: says(caller, callee), calleeSays: says(callee, caller) };
}

function activeCall(options) {
  const both = call([], options);
  both.calleeSays("CONNECT");
  both.callerSays("CONNECT ACKNOWLEDGE");
  return both;
}

describe.each(["ecmaNetwork", "ecmaUser"])("as %s", (kind) => {
  test("E1, 5.2: a call comes, and its number is whole", () => {
    const link = isdnLink(kind);
    link.setup();
    expect(link.events()).toMatchObject([{ kind: "setup", called: "201", complete: true }]);
    for (const command of ["proceed", "progress", "alert", "answer"]) link.command(command);
    link.receive("CONNECT ACKNOWLEDGE");
    link.advanceSeconds(1000);
    expect([link.sent(), link.reportedState()]).toEqual([["CALL PROCEEDING", "ALERTING", "CONNECT"], 10]);
  });

  test("E1, 7.2.10 and E3, 5.2.1.4: our SETUP has only this standard's elements, and one side is exclusive", () => {
    const link = isdnLink(kind);
    link.dial({ calling: { number: "201" } });
    const channel = kind === "ecmaNetwork" ? "1803a90381" : "1803a1039f";
    expect(link.messages()[0].hex).toBe(`080200010504028890${channel}6c0480323031${ie.called("301")}`);
  });

  test("8.5.5: there is no speech bearer", () => {
    const link = isdnLink(kind);
    link.setup([], { bearer: ie.speech });
    expect(outcome(link)).toEqual([["RELEASE COMPLETE #65"], [], true]);
  });

  test.each([
    ["T303", "offered", 10, "SETUP", "DISCONNECT #18"],
    ["T30Y", "answered", 3, "CONNECT", "DISCONNECT #18"],
    ["T305 and T308", "disconnecting", 4, "RELEASE #16", "RELEASE #16"],
    ["T308", "releasing", 4, "RELEASE #16", "RELEASE COMPLETE #16"],
  ])("E1 and E4, 9.1: %s, when %s, runs out each %i s with %s and then %s", (_timer, phase, seconds, ...messages) => {
    const link = linkIn(kind, phase);
    for (const message of messages) {
      link.advanceSeconds(seconds - 0.01);
      expect(link.sent()).toEqual([]);
      link.advanceSeconds(0.01);
      expect(link.sent()).toEqual([message]);
    }
  });

  test("E1, 5.2.2: T310 clears with 18, and no timer runs once it rings", () => {
    const [proceeding, ringing] = [linkIn(kind, "peerProceeding"), linkIn(kind, "peerRinging")];
    proceeding.advanceSeconds(10);
    ringing.advanceSeconds(1000);
    expect([...proceeding.chart(), ringing.sent()]).toEqual([["DISCONNECT #18"], ["released #18"], []]);
  });

  test("E3, 5.2.1.3: a busy channel gives another if it is preferred, and 34 if it is exclusive or none is left", () => {
    const link = linkIn(kind, "active", { channels: 2 });
    link.setup([], { channel: link.channel(1, true), reference: 2 });
    link.setup([], { reference: 3 });
    link.command("proceed");
    link.setup([], { channel: "1801a3", reference: 4 });
    const replies = link.messages().map(({ label, all }) => all("18")[0] ?? label);
    expect(replies).toEqual(["RELEASE COMPLETE #34", "a90382", "RELEASE COMPLETE #34"]);
  });

  test("E3, 5.2.1.4: the exclusive side gets the last channel", () => {
    const link = linkIn(kind, "offered", { channels: 1 });
    link.setup([], { channel: link.channel(1, kind === "ecmaUser") });
    expect(link.chart()).toEqual(kind === "ecmaUser" ? [[], ["setup"]] : [["RELEASE COMPLETE #34"], []]);
  });

  test.each([
    ["P1", "present", "RELEASE COMPLETE #17"],
    ["P3", "offered", "DISCONNECT #17"],
    ["P3", "active", "DISCONNECT #17"],
  ])("E4, 5.3.1: %s when %s", (_procedure, phase, first) => {
    const link = linkIn(kind, phase);
    link.release(17);
    expect(link.sent()).toEqual([first]);
  });

  test("E4, 5.3.1.3.3 and 5.3.1.3.4: crossing DISCONNECTs and RELEASEs are each answered", () => {
    const link = linkIn(kind, "disconnecting");
    for (const type of ["DISCONNECT", "RELEASE", "RELEASE COMPLETE"]) link.receive(type, [ie.cause(16)]);
    expect(outcome(link)).toEqual([["RELEASE #16", "RELEASE COMPLETE #16"], [], false]);
  });

  test.each(["0802", "0902000145"])("5.1 a and b: %s is ignored", (message) => {
    const link = linkIn(kind, "active");
    link.receiveHex(message);
    expect(outcome(link)).toEqual([[], [], true]);
  });

  test.each([
    ["idle", "SETUP", ["1801a3"], "04", 0],
    ["idle", "SETUP", [ie.digital], "18", 0],
    ["offered", "CALL PROCEEDING", [], "18", 1],
    ["active", "DISCONNECT", [], "08", 10],
    ["active", "RELEASE", [], "08", 10],
    ["active", "USER INFORMATION", [], "7e", 10],
    ["releasing", "RELEASE COMPLETE", [], "08", 19],
  ])("5.1 c: when %s, %s %j lacks element %s and gets only STATUS 93", (phase, type, elements, id, state) => {
    const link = linkIn(kind, phase);
    link.receive(type, elements);
    expect(link.messages().map(({ hex }) => hex.slice(8))).toEqual([`7d080381dd${id}${ie.state(state)}`]);
    expect([...outcome(link), link.reportedState()]).toEqual([[], [], true, state]);
  });

  test("5.1 d: unknown elements do not stop a message, and a STATUS has a cause that quotes each", () => {
    const strangers = [tlv("0e", "01"), ie.progress(8), ie.complete];
    const reports = [false, true].map((reportIgnoredElements) => {
      const link = linkIn(kind, "peerProceeding", { reportIgnoredElements });
      link.receive("ALERTING", strangers);
      expect([link.told(), link.warnings().length]).toEqual([["alerting"], 1]);
      return link.messages().flatMap(({ all }) => all("08"));
    });
    expect(reports).toEqual([[], strangers.map((element) => `81e3${element}`)]);
  });

  test.each([
    ["active", 4, [["DISCONNECT #98"], ["released #101"], true]],
    ["active", 0, [["DISCONNECT #98"], ["released #101"], true]],
    ["offered", 0, [["DISCONNECT #98"], ["released #101"], true]],
    ["active", 8, [[], [], false]],
    ["disconnecting", 10, [[], [], false]],
  ])("5.4 a: when %s, a STATUS with state %i", (phase, state, expected) => {
    const link = linkIn(kind, phase);
    status(link, state);
    expect(outcome(link)).toEqual(expected);
  });

  test.each([
    ["ringing", 7],
    ["active", 10],
  ])("5.4 f: a call that is %s outlives its data link for T309, and STATUS follows the recovery", (phase, state) => {
    const [back, gone] = [linkIn(kind, phase), linkIn(kind, phase)];
    for (const link of [back, gone]) {
      link.fail();
      link.advanceSeconds(89.9);
    }
    back.establish();
    for (const link of [back, gone]) link.advanceSeconds(0.1);
    expect([back.messages(), back.told(), gone.told()]).toMatchObject([
      [{ type: "STATUS", state }],
      [],
      ["released #27"],
    ]);
  });
});

describe("E2: broadcast", () => {
  test("5.2.4 and 5.3.1.2: the first CONNECT wins, and the others get RELEASE", () => {
    const link = isdnLink("ecmaBus");
    link.dial();
    link.from(64, "ALERTING");
    link.from(65, "CONNECT");
    link.from(66, "CONNECT");
    expect([link.sentTo(), link.told()]).toEqual([
      ["SETUP to all", "CONNECT ACKNOWLEDGE to 65", "RELEASE #16 to 64", "RELEASE #16 to 66"],
      ["alerting", "answered"],
    ]);
  });

  test("5.4 f: a terminal that rings for an offer which ended with the connection is released when that is back", () => {
    const link = linkIn("ecmaBus", "peerRinging");
    link.drop();
    link.connect();
    expect(link.chart()).toEqual([["RELEASE #18", "STATUS #31"], ["released #27"]]);
  });

  test("5.2.1.2 b: a refusal does not stop T303", () => {
    const link = linkIn("ecmaBus", "offered");
    link.from(64, "RELEASE COMPLETE", ie.cause(17));
    link.advanceSeconds(9.9);
    expect(link.told()).toEqual([]);
    link.advanceSeconds(0.1);
    expect(link.told()).toEqual(["released #17"]);
  });
});

describe("elements", () => {
  test.each([
    [16, 16], [19, 17], [26, 1], [35, 3], [36, 27], [85, 28], [93, 96], [98, 101], [101, 100],
  ])("8.5.7: its cause %i is Q.850's %i", (own, q850) => {
    const link = linkIn("ecmaNetwork", "active");
    link.receive("DISCONNECT", [ie.cause(own)]);
    expect(link.told()).toEqual([`released #${q850}`]);
  }); // prettier-ignore

  test("8.5.7: every Q.850 cause goes out as one that the standard lists, and never as a namesake", () => {
    const span = (from, to) => Array.from({ length: to - from + 1 }, (_, n) => from + n);
    const listed = [...span(16, 26), 31, ...span(33, 43), 47, ...span(49, 56), 63, 65, 66, 69, 70, 79];
    listed.push(...span(81, 93), 95, ...span(97, 101), 111, 127);
    const sent = span(0, 127).map((value) => {
      const link = linkIn("ecmaNetwork", "present");
      link.release(value);
      return link.messages()[0].cause;
    });
    expect(sent.filter((value) => !listed.includes(value))).toEqual([]);
    expect([1, 17, 19, 26, 27, 44, 96, 101].map((value) => sent[value])).toEqual([26, 17, 18, 16, 36, 34, 93, 98]);
  });

  test("7.2.6: a Cause may have 37 octets", () => {
    const link = linkIn("ecmaNetwork", "active");
    link.receive("DISCONNECT", [tlv("08", `8195${"00".repeat(33)}`)]);
    expect(link.chart()).toEqual([["RELEASE #16"], ["released #21"]]);
  });

  test("8.5.10 and figure 8.17: addresses and subaddresses reach DSS1 in its own elements, and come back", () => {
    const { setup, calleeSays } = call([tlv("70", `d0${ascii("7")}`)], { to: "primary" });
    expect([setup.all("70"), setup.all("71")]).toEqual([["80323031"], ["a037"]]);
    const [connect] = calleeSays("CONNECT", ie.connected("202"), tlv("4d", "a038"));
    expect([connect.all("0c"), connect.all("4c")]).toEqual([["80323032", "d038"], []]);
  });

  test("8.5.10: a connected address is read", () => {
    const link = linkIn("ecmaUser", "peerRinging");
    link.receive("CONNECT", [tlv("0c", `80${ascii("302")}`)]);
    expect(link.events()).toMatchObject([{ kind: "answered", party: { number: "302" } }]);
  });

  test("8.5.16: a restricted number is left out, since nothing can mark it", () => {
    const link = isdnLink("ecmaUser");
    link.dial({ calling: { number: "201", restricted: true } });
    expect(link.messages()[0].all("6c")).toEqual([]);
  });

  test.each(["2188", "2185c6e6"])("8.5.5: the bearer with octets 5 %s goes on as it came", (octets) => {
    expect(call([], { bearer: tlv("04", `8890${octets}`) }).setup.all("04")).toEqual([`8890${octets}`]);
  });

  test.each([[["2188"]], [["274520ba"]], [["271fc0"]], [["274520ba", "271fc0"]]])(
    "8.5.14: low layer compatibility with octets 5 %j goes on as it came",
    (examples) => {
      const contents = examples.map((octets) => `8890${octets}`);
      expect(call(contents.map((octets) => tlv("7c", octets))).setup.all("7c")).toEqual(contents);
    },
  );

  test.each([
    ["i", "ecmaNetwork", "1803a9038c", "a9038c"],
    ["ii", "ecmaNetwork", "1803a1038b", "a9038b"],
    ["iii", "ecmaNetwork", "1801a3", "a90381"],
    ["iv", "ecmaBus", "18018a", "8a"],
    ["v", "ecmaBus", "180183", "89"],
  ])("figure 8.14 (%s): as %s, %s is granted as %s", (_example, from, channel, granted) => {
    expect(call([], { from, channel }).first.all("18")).toEqual([granted]);
  });
});

describe("user-to-user signalling", () => {
  test("E5, 5.5.2.1 and 5.5.2.4: it is in ALERTING, CONNECT and DISCONNECT, with no request", () => {
    const { calleeSays } = call([]);
    const replies = [["ALERTING"], ["CONNECT"], ["DISCONNECT", ie.cause(16)]].flatMap((parts) =>
      calleeSays(...parts, HELLO),
    );
    expect([call([HELLO]).setup, ...replies].flatMap(({ all }) => all("7e"))).toEqual(Array(4).fill(HELLO.slice(4)));
  });

  test("E5, 5.5.2.2: USER INFORMATION passes both ways in an active call", () => {
    const { callerSays, calleeSays } = activeCall();
    const passed = [...callerSays("USER INFORMATION", ie.moreData, HELLO), ...calleeSays("USER INFORMATION", HELLO)];
    expect(passed.map(({ hex }) => hex.slice(8))).toEqual([`20a0${HELLO}`, `20${HELLO}`]);
  });

  test("E5, 5.5.2.3: 'not ready' goes to the other end, and again with 43 for each discard", () => {
    const { caller, callerSays, calleeSays } = activeCall();
    expect(calleeSays("CONGESTION CONTROL", ie.notReady, ie.cause(31))[0].all("bf")).toHaveLength(1);
    expect([callerSays("USER INFORMATION", HELLO), caller.sent()]).toEqual([[], ["CONGESTION CONTROL #43"]]);
    expect(calleeSays("CONGESTION CONTROL", ie.ready, ie.cause(31))[0].all("b0")).toHaveLength(1);
    expect(callerSays("USER INFORMATION", HELLO)).toHaveLength(1);
  });

  test("E5: a DSS1 user is asked for service 3 on its behalf", () => {
    const { setup, callerSays, calleeSays } = call([], { to: "primary" });
    calleeSays("CONNECT", ie.accept(parseInt(setup.all("1c")[0].slice(10, 12), 16)));
    callerSays("CONNECT ACKNOWLEDGE");
    expect(callerSays("USER INFORMATION", HELLO)).toMatchObject([{ label: "USER INFORMATION" }]);
  });

  const signalling = { bearer: tlv("04", "8890e2"), channel: "1801ac" };

  test("E6, 5.5.3: a signalling connection names the D-channel, carries USER INFORMATION, and is cleared by P2", () => {
    const { caller, first, setup, callerSays } = activeCall(signalling);
    expect([first.all("18"), setup.all("18"), setup.all("04")]).toEqual([["ac"], ["ac"], ["8890e2"]]);
    expect(callerSays("USER INFORMATION", HELLO)).toHaveLength(1);
    const [release] = callerSays("RELEASE", ie.cause(16), HELLO);
    expect([release.label, release.all("7e")]).toEqual(["RELEASE #16", [HELLO.slice(4)]]);
    expect(outcome(caller)).toEqual([["RELEASE COMPLETE #16"], [], false]);
  });

  test("E6, 5.5.3.1: it needs no B-channel, either way", () => {
    const link = linkIn("ecmaNetwork", "active", { channels: 1 });
    link.setup([], { ...signalling, reference: 2 });
    link.dial({ signallingOnly: true });
    expect(link.chart()).toEqual([["SETUP"], ["setup"]]);
  });

  test("ETS 300 102-1, 7.2: DSS1 has no such connection", () => {
    expect(call([], { ...signalling, from: "primary" }).first.label).toBe("RELEASE COMPLETE #65");
  });
});
