import { expect, test } from "vitest";
import { called, calling, established } from "../../../../test/support/sip-leg.ts";

const WAITING = "<urn:alert:service:call-waiting>";

test("RFC 7462: the INVITE and the 180 of a waiting call say so, and no others do", () => {
  for (const isWaiting of [true, undefined]) {
    const caller = called();
    caller.command("alert", { isWaiting });
    const messages = [calling("udp", { isWaiting }).last("INVITE"), caller.last("180 INVITE")];
    expect(messages.map(({ header }) => header("Alert-Info"))).toEqual(Array(2).fill(isWaiting && WAITING));
  }
});

test.each([
  [WAITING, true],
  ["<urn:alert:priority:high>, <URN:alert:service:Call-Waiting>;x=1", true],
  ["<urn:alert:service:forward>", undefined],
  [undefined, undefined],
])("RFC 7462: a 180 with Alert-Info %s has isWaiting %s", (value, isWaiting) => {
  const leg = calling();
  leg.peer.respond(leg.last("INVITE"), 180, { "Alert-Info": value });
  expect(leg.events().map((event) => [event.kind, event.isWaiting])).toEqual([["alerting", isWaiting]]);
});

test("the commands that SIP has no words for send nothing, and a retained path is plain early media", () => {
  for (const leg of [called(), calling(), established()]) {
    leg.sent();
    leg.told();
    leg.command("invoked", { service: "offer", error: "notBusy" });
    leg.command("freed");
    leg.command("identified", { ids: {} });
    expect([leg.sent(), leg.told(), leg.take("note")]).toEqual([[], [], []]);
  }
  const leg = called();
  leg.command("progress", { inBand: true, retained: { offer: true } });
  leg.command("answer");
  expect([leg.sent(), leg.last("183 INVITE").audio.port]).toEqual([["183 INVITE", "200 INVITE"], 10000]);
});
