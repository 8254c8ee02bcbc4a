/** Q.921, 5.2 and 5.5 to 5.10, on a point-to-point link. */
import { describe, expect, test } from "vitest";
import { Layer2Chart } from "../../../test/support/layer2-chart.ts";
import { lapd } from "./lapd.ts";

const opened = (settings = {}) => new Layer2Chart(lapd, settings).step({ kind: "opened" });
const established = (settings = {}) => opened(settings).receive("UA F").clear();
const released = () => established().receive("DISC P").clear();
const times = (count, frame) => Array(count).fill(frame);

describe("establishment and release", () => {
  test.each([
    [true, "02017f", "020173", "000173"],
    [false, "00017f", "000173", "020173"],
  ])("3.3.2: the C/R bit when being the network is %s", (isNetwork, sabme, theirUa, ourUa) => {
    const link = opened({ isNetwork });
    expect([link.sentHex(), link.report().isUp]).toEqual([[sabme], false]);
    expect([link.receiveHex(theirUa).told(), link.report().isUp]).toEqual([["up"], true]);
    expect(link.receive("SABME P").sentHex()).toEqual([ourUa]);
  });

  test("5.5.1.3: SABME is repeated N200 times at T200, layer 3 is told, and it starts again", () => {
    const link = opened().advanceSeconds(3.999);
    expect([link.sent(), link.told()]).toEqual([times(4, "SABME P"), []]);
    expect([link.advanceSeconds(0.001).told(), link.sent()]).toEqual([["down"], []]);
    expect(link.advanceSeconds(1).sent()).toEqual(["SABME P"]);
  });

  test("5.5.1.2: DM refuses the link, but not without the F bit, and nor does UA accept it without", () => {
    const link = opened().receive("DM", "UA");
    expect([link.told(), link.receive("DM F").told()]).toEqual([[], ["down"]]);
  });

  test("5.5.5.1: when SABMEs collide, each is answered, and the link is up at the peer's UA", () => {
    const link = opened().receive("SABME P");
    expect([link.sent(), link.told()]).toEqual([["SABME P", "UA F"], []]);
    expect(link.receive("UA F").told()).toEqual(["up"]);
  });

  test("5.5.5.2: DISC that crosses our SABME gets DM", () => {
    const link = opened().receive("DISC P", "DM F");
    expect([link.sent(), link.told()]).toEqual([["SABME P", "DM F"], ["down"]]);
  });

  test("5.5.3.2: DISC gets UA", () => {
    const link = established().receive("DISC P");
    expect([link.sent(), link.told(), link.report().isUp]).toEqual([["UA F"], ["down"], false]);
  });

  test.each([
    ["SABME P", ["UA F"], ["up"]],
    ["DISC P", ["DM F"], []],
    ["DM", ["SABME P"], []],
    ["RR r0 P", ["DM F"], []],
    ["I s0 r0 =aa", [], []],
    ["UA F", [], []],
  ])("5.5.4: %s on a released link", (frame, sent, told) => {
    const link = released().receive(frame);
    expect([link.sent(), link.told()]).toEqual([sent, told]);
  });

  test("a message waits for the link to come up", () => {
    expect(released().send("aa").receive("UA F").sent()).toEqual(["SABME P", "I s0 r0 =aa"]);
  });
});

describe("transfer", () => {
  test("5.6.2: each I frame is acknowledged and passed up, and a poll gets the F bit", () => {
    const link = established().receive("I s0 r0 =aa", "I s1 r0 P =bb").send("cc");
    expect([link.sent(), link.told()]).toEqual([
      ["RR r1", "RR r2 F", "I s0 r2 =cc"],
      ["aa", "bb"],
    ]);
  });

  test.each([1, 7])("5.6.1: no more than k = %i frames are outstanding", (window) => {
    const link = established({ window });
    for (let n = 0; n < 10; n++) link.send(`0${n}`);
    expect(link.sent().length).toBe(window);
    expect(link.receive("RR r1").sent()).toEqual([`I s${window} r0 =0${window}`]);
  });

  test("3.5.2: the numbers go round at 128", () => {
    const link = established();
    for (let n = 0; n < 128; n++) link.send("aa").receive(`I s${n} r${(n + 1) % 128} =bb`);
    expect([link.sent().at(-1), link.told().length, link.send("cc").sent()]).toEqual(["RR r0", 128, ["I s0 r0 =cc"]]);
  });

  test("5.8.1: a gap gets one REJ, and nothing is passed up until it is filled", () => {
    const link = established().receive("I s1 r0 =bb", "I s2 r0 =cc", "I s3 r0 P =dd");
    expect([link.sent(), link.told()]).toEqual([["REJ r0", "RR r0 F"], []]);
    link.receive("I s0 r0 =aa", "I s0 r0 =aa");
    expect([link.sent(), link.told()]).toEqual([["RR r1", "REJ r1"], ["aa"]]);
  });

  test("5.8.1: the N(R) of a frame that is out of sequence counts", () => {
    expect(established({ window: 1 }).send("aa").send("bb").clear().receive("I s5 r1 =cc").sent()).toEqual([
      "REJ r0",
      "I s1 r0 =bb",
    ]);
  });

  test("5.6.4: REJ has everything from its N(R) sent again", () => {
    const link = established().send("aa").send("bb").send("cc").clear();
    expect(link.receive("REJ r1 P").sent()).toEqual(["RR r0 F", "I s1 r0 =bb", "I s2 r0 =cc"]);
  });

  test("5.6.5: a busy peer is sent only polls, for as long as it answers them", () => {
    const link = established().receive("RNR r0").send("aa");
    for (let n = 0; n < 10; n++) link.advanceSeconds(1).receive("RNR r0 F");
    expect([link.sent(), link.told()]).toEqual([times(10, "RR r0 P"), []]);
    expect(link.receive("RR r0").sent()).toEqual(["I s0 r0 =aa"]);
  });

  test("5.6.5: a busy peer's own I frames do not put the poll off", () => {
    const link = established().receive("RNR r0").advanceSeconds(0.9).receive("I s0 r0 =aa").advanceSeconds(0.1);
    expect(link.sent()).toEqual(["RR r1", "RR r1 P"]);
  });

  test("the queue is bounded, and says so", () => {
    const link = established().receive("RNR r0");
    for (let n = 0; n < 513; n++) link.send("aa");
    expect(link.complaints()).toEqual(["TEI 0: a message was dropped: 512 are waiting for the peer"]);
  });

  test("5.2.3: a UI frame is passed up in any state, and not acknowledged", () => {
    for (const link of [released(), opened().clear(), established()])
      expect([link.receive("UI =aa").told(), link.sent()]).toEqual([["aa"], []]);
  });
});

describe("timers", () => {
  test("5.6.7: at T200 the peer is polled, and only its F bit starts the repeats", () => {
    const link = established().send("aa").send("bb").clear();
    expect([link.advanceSeconds(0.999).sent(), link.advanceSeconds(0.001).sent()]).toEqual([[], ["RR r0 P"]]);
    expect(link.send("cc").receive("REJ r1").sent()).toEqual([]);
    expect(link.receive("RR r1 F").sent()).toEqual(["I s1 r0 =bb", "I s2 r0 =cc"]);
  });

  test("5.6.3.2: T200 starts again when some frames are acknowledged, and stops when all are", () => {
    const link = established().send("aa").send("bb").clear().advanceSeconds(0.9).receive("RR r1").advanceSeconds(0.9);
    expect(link.receive("RR r2").advanceSeconds(9.9).sent()).toEqual([]);
  });

  test.each([3, 5])("5.6.7: after N200 = %i polls the link is reset, and what was in doubt is discarded", (n200) => {
    const link = established({ n200 })
      .send("aa")
      .clear()
      .advanceSeconds(n200 + 1);
    expect(link.sent()).toEqual([...times(n200, "RR r0 P"), "SABME P"]);
    expect([link.receive("UA F").told(), link.send("bb").sent()]).toEqual([["reset"], ["I s0 r0 =bb"]]);
  });

  test("5.10.3: an idle link is polled at T203, and a poll is repeated N200 times", () => {
    const link = established();
    expect([link.advanceSeconds(9.999).sent(), link.advanceSeconds(0.001).sent()]).toEqual([[], ["RR r0 P"]]);
    expect(link.receive("RR r0 F").advanceSeconds(14).sent()).toEqual([...times(4, "RR r0 P"), "SABME P"]);
    expect(link.advanceSeconds(4).told()).toEqual(["down"]);
  });

  test("a closed connection has no timer", () => {
    expect(lapd.deadlineOf(established().send("aa").step({ kind: "closed" }).state)).toBeUndefined();
  });
});

describe("exceptions", () => {
  test.each(["RR r2", "RNR r2", "REJ r127", "FRMR =0000000000", "DM"])("5.7.1: %s resets the link", (frame) => {
    const link = established().send("aa").clear().receive(frame);
    expect([link.sent(), link.complaints().length, link.receive("UA F").told()]).toEqual([["SABME P"], 1, ["reset"]]);
  });

  test("5.8.2: an I frame with a bad N(R) is still passed up", () => {
    const link = established().receive("I s0 r9 =aa");
    expect([link.sent(), link.told()]).toEqual([["RR r1", "SABME P"], ["aa"]]);
  });

  test("5.7.2: the peer's SABME resets the numbers", () => {
    const link = established().receive("I s0 r0 =aa").send("bb").clear().receive("SABME P").send("cc");
    expect([link.sent(), link.told()]).toEqual([["UA F", "I s0 r0 =cc"], ["reset"]]);
  });

  test.each([
    ["an undefined U frame", "0001e3"],
    ["an undefined S frame", "00010d00"],
    ["RR with information", "0001010000"],
    ["DISC with information", "00015300"],
    ["261 octets of information", `00010000${"aa".repeat(261)}`],
  ])("5.8.5: %s resets an established link, and leaves a released one", (_case, frame) => {
    const link = established().receiveHex(frame);
    expect([link.sent(), link.told(), link.complaints().length]).toEqual([["SABME P"], [], 1]);
    expect(released().receiveHex(frame).sent()).toEqual([]);
  });

  test("5.9.3: 260 octets of information are taken", () => {
    expect(
      established()
        .receive(`I s0 r0 =${"aa".repeat(260)}`)
        .sent(),
    ).toEqual(["RR r1"]);
  });

  test.each([
    ["", /too short/],
    ["000101", /too short/],
    ["01017f", /not two octets/],
    ["00007f", /not two octets/],
    ["40017f", /SAPI 16, TEI 0/],
    ["00037f", /SAPI 0, TEI 1/],
    ["fcff030f123401ff", /multipoint/],
    ["02017f", /same side/],
    ["020173", /UA came in answer to nothing/],
    ["02011f", /DM came in answer to nothing/],
    ["02010101", /RR came in answer to nothing/],
  ])("2.9, 5.8.4 and 5.8.7: the frame '%s' is only reported", (frame, complaint) => {
    const link = established().receiveHex(frame);
    expect([link.sent(), link.told(), link.complaints()]).toEqual([[], [], [expect.stringMatching(complaint)]]);
  });
});
