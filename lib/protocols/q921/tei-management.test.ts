/** Q.921, 5.3, on a multipoint bus. */
import { describe, expect, test } from "vitest";
import { Layer2Chart } from "../../../test/support/layer2-chart.ts";
import { lapd } from "./lapd.ts";

const bus = (isNetwork) => new Layer2Chart(lapd, { isNetwork, multipoint: true, window: 1 }).step({ kind: "opened" });

describe("as the network", () => {
  function network(terminals = 0) {
    const link = bus(true).advanceSeconds(2);
    for (let n = 0; n < terminals; n++) link.receive("TEI request 127 #0001");
    return link.clear();
  }

  test("a new connection learns the TEIs that terminals already have", () => {
    const link = bus(true);
    expect(link.sentHex()).toEqual(["feff030f000004ff"]);
    link.receive("TEI checked 64 #0001").receiveHex("fcff030f0002050285").advanceSeconds(5);
    expect([link.report().teis, link.receive("TEI request 127 #0003").sent()]).toEqual([
      [1, 64, 66],
      ["TEI assigned 65 #0003"],
    ]);
  });

  test("5.3.2: each terminal gets its own TEI and its own data link", () => {
    const link = network().receive("TEI request 127 #1234", "TEI request 127 #5678");
    expect(link.sentHex()).toEqual(["feff030f12340281", "feff030f56780283"]);
    link.receive("@64 SABME P", "@65 SABME P", "@65 I s0 r0 =aa").send("bb", 64).send("cc", 127);
    expect(link.sent()).toEqual(["@64 UA F", "@65 UA F", "@65 RR r1", "@64 I s0 r0 =bb", "@127 UI =cc"]);
    expect(link.told()).toEqual(["@64 up", "@65 up", "@65 aa"]);
  });

  test("5.3.2: a request for a given automatic TEI is denied, and one for a fixed TEI is ignored", () => {
    expect(network().receive("TEI request 70 #0001", "TEI request 5 #0002").sent()).toEqual(["TEI denied 70 #0001"]);
  });

  test("5.3.2: with no TEI left the request is denied, and a check frees those of absent terminals", () => {
    const link = network(16)
      .receive("TEI request 127 #0099", "TEI checked 70 #0001")
      .advanceSeconds(1)
      .receive("TEI checked 70 #0002");
    expect(link.advanceSeconds(1).sent()).toEqual(["TEI denied 127 #0099", "TEI check 127", "TEI check 127"]);
    expect(link.report().teis).toEqual([70]);
  });

  test("5.3.3.2: an answer to the first request alone keeps a TEI", () => {
    const link = network(2).step({ kind: "closed" }).step({ kind: "opened" }).receive("TEI checked 64 #0001");
    expect([link.advanceSeconds(2).report().teis, link.told()]).toEqual([[64], ["@65 down"]]);
  });

  test("5.3.5 and 5.3.4: a TEI that two terminals answer for is removed, twice over", () => {
    const link = network(1).receive("TEI verify 64", "TEI checked 64 #0001", "TEI checked 64 #0002").advanceSeconds(1);
    expect(link.sent()).toEqual(["TEI check 64", "TEI check 64"]);
    link.receive("TEI checked 64 #0003", "TEI checked 64 #0004").advanceSeconds(1);
    expect([link.sent(), link.told()]).toEqual([["TEI remove 64", "TEI remove 64"], ["@64 down"]]);
  });

  test("a terminal whose answer to the first request comes with its answer to the second keeps its TEI", () => {
    const link = network(1).receive("TEI verify 64").advanceSeconds(1);
    link.receive("TEI checked 64 #0001", "TEI checked 64 #0002").advanceSeconds(1);
    link.receive("TEI checked 64 #0003").advanceSeconds(5);
    expect([link.sent(), link.report().teis]).toEqual([Array(3).fill("TEI check 64"), [64]]);
  });

  test("5.8.8: a second UA has the TEI checked", () => {
    const link = network(1).send("aa", 64).receive("@64 UA F", "@64 UA F");
    expect(link.sent()).toEqual(["@64 SABME P", "@64 I s0 r0 =aa", "TEI check 64"]);
  });

  test("table II.1: a terminal that answers neither SABME nor the check loses its TEI", () => {
    const link = network(1).send("aa", 64).advanceSeconds(6);
    expect([link.sent().slice(4), link.report().teis]).toEqual([["TEI check 64", "TEI check 64"], []]);
  });

  test("a fixed TEI needs no assignment, and the number of terminals is bounded", () => {
    const link = network();
    for (let tei = 1; tei <= 17; tei++) link.receive(`@${tei} SABME P`);
    expect([link.sent().length, link.complaints()]).toEqual([16, ["a frame for SAPI 0, TEI 17 was ignored"]]);
  });

  test.each(["fcff030f0001", "fcff030e000101ff", "fcff030f000109ff", "00ff03aa"])("%s is only reported", (frame) => {
    const link = network().receiveHex(frame);
    expect([link.sent(), link.told(), link.complaints().length]).toEqual([[], [], 1]);
  });
});

describe("as a terminal", () => {
  const terminal = () => bus(false).receive("TEI assigned 70 #1001").clear();

  test("5.3.2: it takes only the TEI that answers its own request, and then sends what waited", () => {
    const link = bus(false).send("aa").receive("TEI assigned 69 #9999", "TEI assigned 70 #1001", "@70 UA F");
    expect(link.sent()).toEqual(["TEI request 127 #1001", "@70 SABME P", "@70 I s0 r0 =aa"]);
  });

  test("5.3.2.1: it asks N202 times at T202, each with a new Ri, tells layer 3, and asks again later", () => {
    const link = bus(false).receive("TEI denied 127 #1001").advanceSeconds(5.999);
    expect([link.sent(), link.told()]).toEqual([[1, 2, 3].map((n) => `TEI request 127 #100${n}`), []]);
    expect([link.advanceSeconds(0.001).told(), link.complaints()]).toEqual([["down"], ["the network assigns no TEI"]]);
    expect(link.advanceSeconds(10).sent()).toEqual(["TEI request 127 #1004"]);
  });

  test("what waits for a TEI is bounded, and says so", () => {
    const link = bus(false);
    for (let n = 0; n < 65; n++) link.send("aa");
    expect(link.complaints()).toEqual(["a message was dropped: 64 are waiting for a TEI"]);
  });

  test("5.3.3.2: it answers a check of its own TEI or of all", () => {
    const link = terminal().receive("TEI check 71", "TEI check 70", "TEI check 127");
    expect(link.sent()).toEqual(["TEI checked 70 #1002", "TEI checked 70 #1003"]);
  });

  test.each(["TEI remove 70", "TEI remove 127", "TEI assigned 70 #9999"])(
    "5.3.4: at %s it asks for another",
    (frame) => {
      const link = terminal().receive(frame);
      expect([link.told(), link.sent()]).toEqual([["down"], ["TEI request 127 #1002"]]);
    },
  );

  test("it takes broadcasts, and leaves other terminals' frames alone", () => {
    const link = terminal().receive("@127 UI =aa", "@71 SABME P", "TEI remove 71");
    expect([link.told(), link.sent(), link.complaints()]).toEqual([["aa"], [], []]);
  });

  test("5.3.5: a network that has forgotten its TEI is asked twice to verify it, and then for another", () => {
    const link = terminal().send("aa").advanceSeconds(8);
    expect(link.sent().slice(4)).toEqual(["TEI verify 70", "TEI verify 70", "TEI request 127 #1002"]);
  });

  test("5.3.5: a check ends the doubt that a stray UA has raised", () => {
    const link = terminal().receive("@70 UA F", "TEI check 70").advanceSeconds(10);
    expect([link.sent(), link.report().teis]).toEqual([["TEI verify 70", "TEI checked 70 #1002"], [70]]);
  });
});
