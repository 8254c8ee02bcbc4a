/** The SIP leg's timers and races, in virtual time. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { sdp } from "../../../../test/support/sip-agent.ts";
import { AUDIO, called, calling, established, media, SipLeg } from "../../../../test/support/sip-leg.ts";
import { PCMA } from "../../leg/media.ts";
import { parseMessage } from "../message.ts";

const at = (label, ...seconds) => seconds.map((second) => `${second} ${label}`);
const CAPPED = [0, 0.5, 1.5, 3.5, 7.5, 11.5, 15.5, 19.5, 23.5, 27.5, 31.5];

describe("transactions", () => {
  test("17.1.1: timer A doubles until timer B, and TCP sends once", () => {
    const [udp, tcp] = [calling(), calling("tcp")];
    expect([udp.schedule(32), tcp.schedule(32)]).toEqual([
      at("INVITE", 0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5),
      ["0 INVITE"],
    ]);
    expect([udp.told(), tcp.told(), udp.state]).toEqual([["released #102"], ["released #102"], undefined]);
  });

  test("17.1.1.3: a failure is acknowledged on the INVITE's branch, each time that it comes until timer D", () => {
    const leg = calling();
    const invite = leg.last("INVITE");
    leg.peer.transmit(leg.peer.respond(invite, 486));
    expect(leg.messages().map((ack) => [ack.label, ack.header("Via")])).toEqual(
      Array(2).fill(["ACK", invite.header("Via")]),
    );
    leg.advanceSeconds(32);
    expect([leg.told(), leg.state]).toEqual([["released #17"], undefined]);
  });

  test("17.1.2: timer E is capped at T2, and timer F ends the leg", () => {
    const leg = established();
    leg.command("release");
    expect([leg.schedule(32), leg.state]).toEqual([at("BYE", ...CAPPED), undefined]);
  });

  test("17.2.1: timer G repeats a failure until the ACK, or until timer H", () => {
    const [silent, polite] = [called(), called()];
    for (const leg of [silent, polite]) leg.command("release", { cause: { value: 17, location: 1 } });
    polite.peer.request("ACK", { failed: true });
    expect([silent.schedule(40), polite.schedule(40)]).toEqual([at("486 INVITE", ...CAPPED), ["0 486 INVITE"]]);
    expect([silent.state, polite.state]).toEqual([undefined, undefined]);
  });

  test("13.3.1.4: a 200 that is never acknowledged is followed by BYE", () => {
    const leg = called();
    leg.command("answer");
    expect([leg.schedule(32), leg.told()]).toEqual([[...at("200 INVITE", ...CAPPED), "32 BYE"], ["released #102"]]);
  });

  test("8.2.2.2: an INVITE that comes again by another path gets 482", () => {
    const leg = called();
    leg.peer.cseq = 0;
    leg.peer.request("INVITE", { To: "<sip:201@x>" }, AUDIO);
    expect([leg.sent(), leg.told()]).toEqual([["482 INVITE"], []]);
  });
});

describe("dialogs", () => {
  test("9.1: CANCEL waits for a provisional response", () => {
    const leg = calling();
    const invite = leg.last("INVITE");
    leg.command("release");
    expect(leg.sent()).toEqual([]);
    leg.peer.respond(invite, 100);
    expect(leg.last("CANCEL").header("Via")).toBe(invite.header("Via"));
    leg.advanceSeconds(32);
    expect(leg.state).toBeUndefined();
  });

  test("15: BYE waits for the ACK", () => {
    const leg = called();
    leg.command("answer");
    leg.command("release");
    expect(leg.sent()).toEqual(["200 INVITE"]);
    leg.peer.request("ACK");
    expect(leg.sent()).toEqual(["BYE"]);
  });

  test("13.2.2.4: a second fork's 200 is acknowledged and ended, and the first call stays", () => {
    const leg = calling();
    const invite = leg.last("INVITE");
    for (const tag of ["one", "two"]) leg.peer.respond(invite, 200, { To: `<sip:601@x>;tag=${tag}` }, AUDIO);
    expect(leg.messages().map((message) => `${message.label} ${message.header("To").slice(-3)}`)).toEqual([
      "ACK one",
      "ACK two",
      "BYE two",
    ]);
    expect(leg.told()).toEqual(["answered"]);
  });

  test("12.2.1.1: requests follow the route set, past a strict router too", () => {
    const loose = established({ "Record-Route": ["<sip:127.0.0.14:5070;lr>", "<sip:far;lr>"] });
    const strict = established({ "Record-Route": "<sip:127.0.0.14:5070>" });
    const byes = [loose, strict].map((leg) => (leg.command("release"), leg.last("BYE")));
    expect(byes.map((bye) => [bye.uri, bye.all("Route"), bye.flow.port])).toEqual([
      ["sip:peer@127.0.0.14:5080", ["<sip:127.0.0.14:5070;lr>", "<sip:far;lr>"], 5070],
      ["sip:127.0.0.14:5070", ["<sip:peer@127.0.0.14:5080>"], 5070],
    ]);
  });

  test("12.2.2: a wrong tag gets 481 and a low CSeq 500, and the call stays", () => {
    const leg = established();
    leg.peer.request("BYE", { To: "<sip:201@x>;tag=guess" });
    leg.peer.cseq = 0;
    leg.peer.request("BYE");
    expect([leg.sent(), leg.told()]).toEqual([["481 BYE", "500 BYE"], []]);
  });

  test("14: re-INVITEs that cross get 491, and ours is sent again later", () => {
    const leg = established();
    leg.command("renegotiate", { media: { ...media, port: 12000 } });
    const ours = leg.last("INVITE");
    leg.peer.request("INVITE", {}, AUDIO);
    leg.peer.request("ACK", { failed: true });
    leg.peer.respond(ours, 491);
    expect(leg.sent()).toEqual(["491 INVITE", "ACK"]);
    leg.advanceSeconds(2);
    expect(leg.last("INVITE")).toMatchObject({ cseq: ours.cseq + 1, audio: { port: 12000 } });
  });

  test("a peer that refuses our new address is cleared with cause 58", () => {
    const leg = established();
    leg.command("renegotiate", { media: { ...media, port: 12000 } });
    leg.peer.respond(leg.last("INVITE"), 488);
    expect([leg.sent(), leg.told()]).toEqual([["ACK", "BYE"], ["released #58"]]);
  });
});

describe("offers and answers", () => {
  test("a BYE that gets 500 is sent once more, with a far higher CSeq", () => {
    const leg = established();
    leg.command("release");
    for (let n = 0; n < 2; n++) leg.peer.respond(leg.last("BYE"), 500);
    leg.messages();
    expect(leg.history.filter(({ label }) => label === "BYE").map(({ cseq }) => cseq)).toEqual([1, 102]);
  });

  test("RFC 3264, 10.2: an answer with codecs that we cannot convert between is narrowed to one", () => {
    const leg = new SipLeg();
    leg.command("offer", {
      called: "601",
      calling: {},
      media: { ...media, codecs: [{ name: "G722", payloadType: 9, clockRate: 8000 }, PCMA] },
    });
    leg.peer.respond(leg.last("INVITE"), 200, {}, sdp({ host: "127.0.0.14", port: 4000 }, [8, 9]));
    const narrowed = leg.last("INVITE");
    leg.peer.respond(narrowed, 200, {}, AUDIO);
    expect([narrowed.audio.types, leg.sent()]).toEqual([[8], ["ACK"]]);
  });

  test("13.2.1: a late ACK is not taken for the answer to a later offer", () => {
    const leg = called();
    leg.command("answer");
    leg.peer.request("INVITE");
    leg.peer.request("ACK", { CSeq: "1 ACK" });
    leg.peer.request("ACK", {}, sdp({ host: "127.0.0.14", port: 5000 }, [8]));
    expect(leg.take("event").map(({ event }) => event.media?.port)).toEqual([5000]);
  });

  test("a re-INVITE that is refused with Retry-After is sent again then", () => {
    const leg = established();
    leg.command("renegotiate", { media: { ...media, port: 12000 } });
    leg.peer.respond(leg.last("INVITE"), 500, { "Retry-After": 2 });
    expect(leg.schedule(2)).toEqual(["0 ACK", "2 INVITE"]);
  });

  test("a callee cannot make the leg grow with reliable responses whose PRACKs it ignores", () => {
    const leg = calling();
    const invite = leg.last("INVITE");
    for (let RSeq = 1; RSeq < 100; RSeq++) leg.peer.respond(invite, 183, { Require: "100rel", RSeq });
    expect(leg.state.clients).toHaveLength(16);
  });
});

describe("reliable provisional responses", () => {
  test("RFC 3262, 3: one is repeated with no cap, and after 32 s the INVITE fails", () => {
    const leg = called({ Supported: "100rel" });
    leg.command("alert");
    expect(leg.schedule(32)).toEqual([...at("180 INVITE", 0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5), "32 504 INVITE"]);
  });

  test("RFC 3262, 3: the second waits for the first one's PRACK, and a PRACK for nothing gets 481", () => {
    const leg = called({ Supported: "100rel" });
    leg.command("progress");
    leg.command("alert");
    const rseq = Number(leg.last("183 INVITE").header("RSeq"));
    for (const number of [rseq + 1, rseq]) leg.peer.request("PRACK", { RAck: `${number} 1 INVITE` });
    expect([leg.sent(), leg.last("180 INVITE").header("RSeq")]).toEqual([
      ["481 PRACK", "200 PRACK", "180 INVITE"],
      String(rseq + 1),
    ]);
  });

  test("RFC 3262, 4: a repeat, or one out of order, gets no PRACK", () => {
    const leg = calling();
    const invite = leg.last("INVITE");
    for (const RSeq of [5, 5, 7, 6]) leg.peer.respond(invite, 183, { Require: "100rel", RSeq });
    expect(leg.messages().map((prack) => prack.header("RAck"))).toEqual(["5 1 INVITE", "6 1 INVITE"]);
  });
});

describe("session timers", () => {
  test("RFC 4028, 10: a peer that does not refresh gets BYE shortly before the end", () => {
    const leg = established({ Supported: "timer", "Session-Expires": 120 });
    leg.advanceSeconds(60);
    leg.peer.request("UPDATE", { Supported: "timer", "Session-Expires": "120;refresher=uac" });
    expect([leg.schedule(88), leg.told()]).toEqual([["0 200 UPDATE", "88 BYE"], ["released #102"]]);
  });

  test("RFC 4028, 10: we refresh at half time, by UPDATE where the peer allows it", () => {
    const leg = established({ Supported: "timer", "Session-Expires": "120;refresher=uas", Allow: "UPDATE" });
    for (let n = 0; n < 2; n++) {
      expect(leg.schedule(60)).toEqual(["60 UPDATE"]);
      leg.peer.respond(leg.last("UPDATE"), 200, { "Session-Expires": "120;refresher=uac" });
    }
  });

  test("a peer with no timer support is refreshed with unchanged SDP, and cleared when it has vanished", () => {
    const leg = established();
    expect(leg.schedule(900)).toEqual(["900 INVITE"]);
    expect(leg.last("INVITE").body).toBe(leg.last("200 INVITE").body);
    leg.advanceSeconds(32);
    expect(leg.told()).toEqual(["released #102"]);
  });

  test("RFC 4028, 7.3: after a 422 the INVITE is sent again, once, with the interval that was asked for", () => {
    const leg = calling();
    leg.peer.respond(leg.last("INVITE"), 422, { "Min-SE": 3600 });
    const again = leg.last("INVITE");
    expect([again.cseq, again.header("Session-Expires"), again.header("Min-SE"), leg.told()]).toEqual([
      2,
      "3600",
      "3600",
      [],
    ]);
    leg.peer.respond(again, 422, { "Min-SE": 7200 });
    expect(leg.told()).toEqual(["released #31"]);
  });
});

test("no sequence of messages, commands and waits makes the leg throw, send what cannot be parsed, or stay for ever", () => {
  const headers = fc.constantFrom(
    {},
    { Require: "100rel", RSeq: 1 },
    { Supported: "timer", "Session-Expires": 90 },
    { To: "<sip:a@x>;tag=fork" },
    { Allow: "UPDATE" },
    { "Refer-To": "<sip:203@x>", Event: "refer", Contact: "<sip:203@x>" },
  );
  const body = fc.constantFrom("", AUDIO, sdp({ host: "127.0.0.14", port: 4002 }, [9]), "v=0");
  const request = fc
    .tuple(
      fc.constantFrom("INVITE", "ACK", "CANCEL", "BYE", "PRACK", "UPDATE", "OPTIONS", "REFER", "REFER", "SUBSCRIBE"),
      headers,
      body,
    )
    .map((parts) => (leg) => {
      leg.peer.latest ??= { INVITE: 1 };
      leg.peer.request(...parts);
    });
  const response = fc
    .tuple(fc.nat(2), fc.constantFrom(100, 180, 181, 183, 200, 200, 302, 422, 481, 491), headers, body)
    .map(([back, ...parts]) => (leg) => {
      leg.messages();
      const ours = leg.history.filter(({ status, method }) => !status && method !== "ACK").at(-1 - back);
      if (ours) leg.peer.respond(ours, ...parts);
    });
  const command = fc
    .constantFrom(
      "progress",
      "alert",
      "answer",
      "renegotiate",
      "identity",
      "check",
      "diverted",
      "outcome",
      "transferred",
    )
    .map(
      (kind) => (leg) =>
        leg.state &&
        leg.command(kind, {
          inBand: true,
          askPeer: true,
          isNews: true,
          status: leg.sequence % 2 ? "ringing" : "refused",
          party: { number: "1" },
          media: { ...media, port: 10000 + 2 * (leg.sequence % 2) },
        }),
    );
  const wait = fc.constantFrom(1, 40, 1000).map((seconds) => (leg) => leg.advanceSeconds(seconds));
  const outgoing = () => {
    const leg = calling();
    leg.peer.remote = leg.last("INVITE").header("From");
    return leg;
  };
  const start = fc.constantFrom(outgoing, called, established, () => called({ Require: "100rel" }, ""));
  fc.assert(
    fc.property(start, fc.array(fc.oneof(request, response, command, wait), { maxLength: 14 }), (begin, actions) => {
      const leg = begin();
      for (const act of actions) act(leg);
      leg.command("release");
      leg.advanceSeconds(200);
      leg.messages();
      expect([leg.state, leg.history.filter(({ text }) => parseMessage(Buffer.from(text)).problem)]).toEqual([
        undefined,
        [],
      ]);
    }),
    { numRuns: 2000 },
  );
});
