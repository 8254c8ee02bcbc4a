import { expect, test } from "vitest";
import { covers, parseDatagram } from "./message.ts";

test("3.1: case, blanks and the kind of line end do not matter", () => {
  expect(parseDatagram("rsip \t12  ds/1@gw mgcp 1.0 NCS 1.0\nrm:restart \r\nX-Own/x:  a:b\n")).toEqual([
    { verb: "RSIP", transaction: 12, endpoint: "ds/1@gw", parameters: { RM: "restart", "X-OWN/X": "a:b" } },
  ]);
});

test("3.3: a response has its comment, its empty parameters and its first description", () => {
  expect(parseDatagram("200 7 All is well\r\nK:\r\nI: 1F\r\n\r\nv=0\r\ns=-\r\n\r\nv=0\r\n")).toEqual([
    { code: 200, transaction: 7, comment: "All is well", parameters: { K: "", I: "1F" }, sdp: "v=0\ns=-" },
  ]);
});

test("3.5.5: a bad message does not spoil the others in its datagram", () => {
  expect(parseDatagram("200 1 OK\r\n.\r\nnonsense\r\n.\r\nNTFY 2 a@gw MGCP 1.0\r\n")).toMatchObject([
    { code: 200 },
    { problem: expect.any(String) },
    { verb: "NTFY" },
  ]);
});

test.each([
  ["RSIP 1234567890 a@gw MGCP 1.0", undefined],
  ["RSIP", undefined],
  ["200 5 OK\nno colon", undefined],
  ["RSIP 5 a@gw MGCP 1.0\nno colon", 510],
  ["RSIP 5 nowhere MGCP 1.0", 510],
  ["RESTART 5 a@gw MGCP 1.0", 510],
  ["RSIP 5 a@gw MGCP 2.0", 528],
  ["RSIP 5 a@gw", 528],
])("2.4: %j is unreadable, and its answer is %s", (text, code) => {
  expect(parseDatagram(text)).toEqual([{ problem: expect.any(String), code, transaction: code && 5 }]);
});

test.each([
  ...[
    "DS/E1-1/17@GW",
    "*@gw",
    "ds/*@gw",
    "ds/*/17@gw",
    "ds/e1-1/*@gw",
    "ds/e1-1/[1,3,16-20]@gw",
    "ds/e1-[1-2]/*@gw",
  ].map((name) => [name, true]),
  ...[
    "*@other",
    "ds/e1-1/1@gw",
    "ds/e1-1@gw",
    "ds/e1-2/*@gw",
    "ds/e1-1/17/*@gw",
    "ds/e1-1/[1-16,18]@gw",
    "ds/e1-1/$@gw",
  ].map((name) => [name, false]),
])("2.1.2 and E.5: that %s covers ds/e1-1/17@gw is %s", (name, isCovered) => {
  expect(covers(name, "ds/e1-1/17@gw")).toBe(isCovered);
});
