/** ETS 300 102-1, 5.2.5, 5.2.9 and 5.6: a basic access with several terminals. */
import { describe, expect, test } from "vitest";
import { ie, isdnLink, linkIn } from "../../../test/support/isdn-link.ts";

const chart = (link) => [link.sentTo(), link.told()];

describe("D5: broadcast", () => {
  test("5.2.3.2: SETUP goes to all, with an exclusive channel", () => {
    const link = isdnLink("bus");
    link.dial();
    expect(link.messages()).toMatchObject([{ type: "SETUP", tei: 127, channel: 1, exclusive: true }]);
  });

  test("5.2.8 and 5.2.9: the first CONNECT wins, and the others get cause 26, though they respond later", () => {
    const link = linkIn("bus", "offered");
    link.from(64, "CALL PROCEEDING");
    link.from(65, "ALERTING");
    link.from(66, "ALERTING");
    link.from(66, "CONNECT");
    link.from(67, "CONNECT");
    expect(chart(link)).toEqual([
      ["CONNECT ACKNOWLEDGE to 66", "RELEASE #26 to 64", "RELEASE #26 to 65", "RELEASE #26 to 67"],
      ["proceeding", "alerting", "answered"],
    ]);
    for (const tei of [64, 65, 67]) link.from(tei, "RELEASE COMPLETE");
    link.advanceSeconds(1000);
    link.release();
    expect([...chart(link), link.warnings()]).toEqual([["DISCONNECT #16 to 66"], [], []]);
  });

  test.each([
    [[21, 17, 88], 17],
    [[17, 21], 17],
    [[34, 21, 88], 21],
    [[88, 34], 34],
    [[88], 88],
  ])("5.2.5.3: of the refusals %j, the caller gets %i when T303 runs out", (causes, cause) => {
    const link = linkIn("bus", "offered");
    causes.forEach((value, n) => link.from(64 + n, "RELEASE COMPLETE", ie.cause(value)));
    link.advanceSeconds(3.99);
    expect(link.told()).toEqual([]);
    link.advanceSeconds(0.01);
    expect(chart(link)).toEqual([[], [`released #${cause}`]]);
  });

  test("5.2.5.3: one terminal's refusal does not keep another from answering", () => {
    const link = linkIn("bus", "offered");
    link.from(64, "RELEASE COMPLETE", ie.cause(17));
    link.from(65, "CONNECT");
    link.advanceSeconds(100);
    expect(chart(link)).toEqual([["CONNECT ACKNOWLEDGE to 65"], ["answered"]]);
  });

  test.each([
    ["CALL PROCEEDING", 17],
    ["ALERTING", 21],
  ])("5.2.5.3, case 1: terminals that clear after %s end the call with %i when T312 runs out", (response, cause) => {
    const link = linkIn("bus", "offered");
    [16, 21, 17].forEach((value, n) => {
      link.from(64 + n, response);
      link.from(64 + n, "DISCONNECT", ie.cause(value));
    });
    link.quiet().advanceSeconds(5.99);
    expect(link.told()).toEqual([]);
    link.advanceSeconds(0.01);
    expect(link.told()).toEqual([`released #${cause}`]);
  });

  test("5.2.5.3, case 2: after T312, the last terminal to clear ends the call", () => {
    const link = linkIn("bus", "peerRinging");
    link.from(65, "ALERTING");
    link.advanceSeconds(7);
    link.from(64, "DISCONNECT", ie.cause(21));
    expect(chart(link)).toEqual([["RELEASE to 64"], []]);
    link.from(65, "DISCONNECT", ie.cause(16));
    expect(chart(link)).toEqual([["RELEASE to 65"], ["released #21"]]);
  });

  test("D7, 5.2.5.4: after two silent T303s, a response gets 102 until T312 runs out, and then 81", () => {
    const link = linkIn("bus", "offered");
    link.advanceSeconds(9.99);
    link.from(64, "ALERTING");
    link.advanceSeconds(0.01);
    link.from(65, "ALERTING");
    expect(chart(link)).toEqual([
      ["SETUP to all", "RELEASE #102 to 64", "RELEASE COMPLETE #81 to 65"],
      ["released #18"],
    ]);
  });

  test("table 9.1: T312 is T303 and two seconds, on a link that sets T303", () => {
    const link = linkIn("bus", "offered", { timers: { T303: 10 } });
    link.advanceSeconds(11.9);
    link.from(64, "RELEASE COMPLETE", ie.cause(17));
    link.advanceSeconds(8);
    link.from(65, "ALERTING");
    expect(chart(link)).toEqual([["SETUP to all"], ["alerting"]]);
  });

  test.each([
    ["T310", "CALL PROCEEDING", 35, 18],
    ["T301", "ALERTING", 180, 19],
  ])("D7, 5.2.5.2 and 5.2.5.4: %s runs from the first %s, and releases all", (_timer, response, seconds, cause) => {
    const link = linkIn("bus", "offered");
    link.from(64, response);
    link.advanceSeconds(3);
    link.from(65, response);
    link.quiet().advanceSeconds(seconds - 3);
    expect(chart(link)).toEqual([["RELEASE #102 to 64", "RELEASE #102 to 65"], [`released #${cause}`]]);
  });

  test.each(["peerProceeding", "peerRinging"])("D8, 5.2.6: when %s, PROGRESS stops the timer", (phase) => {
    const link = linkIn("bus", phase);
    link.receive("PROGRESS", [ie.progress(1)]);
    link.advanceSeconds(1000);
    expect(chart(link)).toEqual([[], ["progress"]]);
  });

  test.each([0, 7])(
    "5.3.2 e: a caller who hangs up after %i s has each terminal released with its cause",
    (seconds) => {
      const link = linkIn("bus", "peerRinging");
      link.from(65, "ALERTING");
      link.advanceSeconds(seconds);
      link.release(31);
      expect(link.sentTo()).toEqual(["RELEASE #31 to 64", "RELEASE #31 to 65"]);
    },
  );

  test("D6, 5.2.4: each terminal that sends SETUP ACKNOWLEDGE gets all the digits, under its own T304", () => {
    const link = linkIn("bus", "offered");
    link.command("digits", { digits: "4", complete: false });
    link.from(64, "SETUP ACKNOWLEDGE");
    link.advanceSeconds(5);
    link.command("digits", { digits: "5", complete: false });
    link.from(65, "SETUP ACKNOWLEDGE");
    const digits = link.messages().map(({ tei, all }) => `${all("70")} to ${tei}`);
    expect(digits).toEqual(["8034 to 64", "8035 to 64", "8034 to 65", "8035 to 65"]);
    link.advanceSeconds(19.9);
    expect(chart(link)).toEqual([[], []]);
    link.advanceSeconds(0.1);
    expect(chart(link)).toEqual([["DISCONNECT #102 to 64", "DISCONNECT #102 to 65"], ["released #28"]]);
  });

  test("5.2.3.2: a terminal that names another channel is released, and the offer goes on", () => {
    const link = linkIn("bus", "offered");
    link.from(64, "CONNECT", link.channel(2, true));
    link.from(65, "CONNECT");
    expect(chart(link)).toEqual([["RELEASE #6 to 64", "CONNECT ACKNOWLEDGE to 65"], ["answered"]]);
  });

  test("5.8.9: the failure of one terminal's data link leaves the others ringing", () => {
    const link = linkIn("bus", "peerRinging");
    link.from(65, "ALERTING");
    link.fail(64);
    link.advanceSeconds(10);
    link.from(65, "CONNECT");
    expect(link.told()).toEqual(["answered"]);
  });

  test("4.3 and 5.5.2: two terminals may use one call reference, and each restarts only its own call", () => {
    const link = linkIn("bus", "active");
    link.from(65, "SETUP", ie.speech, ie.called("202"));
    link.receiveGlobal("RESTART", [ie.restart(7)], { tei: 65 });
    expect([...chart(link), link.reportedState()]).toEqual([
      ["RESTART ACKNOWLEDGE to 65"],
      ["setup", "released #41"],
      10,
    ]);
  });

  test("5.3.4.3: the second T308 puts no channel of a bus in maintenance", () => {
    const link = linkIn("bus", "releasing");
    link.advanceSeconds(8);
    link.setup([], { channel: link.channel(1, true) });
    expect(chart(link)).toEqual([["RELEASE to 64"], ["setup"]]);
  });
});

describe("D11: suspend and resume", () => {
  const notifications = (link) => link.events().map(({ carried }) => `${carried.q931Type} ${carried.q931[0].contents}`);

  function resume(link, ...elements) {
    link.call = { reference: 9, ours: false, tei: 65 };
    link.receive("RESUME", elements);
  }

  test.each(["active", "peerAnswered"])("5.6.2 and 5.6.4: another terminal resumes a call that was %s", (phase) => {
    const link = linkIn("bus", phase);
    link.receive("SUSPEND", [ie.identity("42")]);
    link.fail(64);
    link.advanceSeconds(170);
    resume(link, ie.identity("42"));
    expect(link.messages()).toMatchObject([
      { label: "SUSPEND ACKNOWLEDGE", tei: 64 },
      { label: "RESUME ACKNOWLEDGE", tei: 65, reference: 0x89, channel: 1, exclusive: true },
    ]);
    expect(notifications(link)).toEqual(["notify 80", "notify 81"]);
    link.advanceSeconds(1000);
    link.release();
    expect(link.messages()).toMatchObject([{ label: "DISCONNECT #16", tei: 65, reference: 0x89 }]);
  });

  test.each([
    ["none and an empty one", "", ie.identity(""), "RESUME ACKNOWLEDGE"],
    ["two that differ after eight octets", ie.identity("12345678a"), ie.identity("12345678b"), "RESUME ACKNOWLEDGE"],
    ["one and none", ie.identity("1"), "", "RESUME REJECT #83"],
    ["two that differ", ie.identity("1"), ie.identity("2"), "RESUME REJECT #83"],
  ])("5.6.1 and 5.6.5: call identities, %s", (_case, first, second, answer) => {
    const link = linkIn("bus", "active");
    link.receive("SUSPEND", [first]);
    resume(link, second);
    expect(link.sent()).toEqual(["SUSPEND ACKNOWLEDGE", answer]);
  });

  test("5.6.3: an identity that is in use gets 84, and the call stays active", () => {
    const link = linkIn("bus", "suspended");
    link.setup([], { reference: 2 });
    for (const command of ["proceed", "answer"]) link.command(command);
    link.quiet().receive("SUSPEND", [ie.identity("1")]);
    expect([...link.chart(), link.reportedState()]).toEqual([["SUSPEND REJECT #84"], [], 10]);
  });

  test("5.6.5: when the other party clears, the channel is free, and RESUME gets 86 until T307 and then 85", () => {
    const link = linkIn("bus", "suspended");
    link.release();
    link.setup([], { channel: link.channel(1, true) });
    resume(link, ie.identity("1"));
    link.advanceSeconds(180);
    resume(link, ie.identity("1"));
    expect(link.chart()).toEqual([["RESUME REJECT #86", "RESUME REJECT #85"], ["setup"]]);
  });

  test("5.5.2, note 2: a suspended call has no data link, so a terminal's RESTART leaves it", () => {
    const link = linkIn("bus", "suspended");
    link.receiveGlobal("RESTART", [ie.restart(7)]);
    resume(link, ie.identity("1"));
    expect(link.sent()).toEqual(["RESTART ACKNOWLEDGE", "RESUME ACKNOWLEDGE"]);
  });
});
