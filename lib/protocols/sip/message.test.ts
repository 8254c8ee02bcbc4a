import fc from "fast-check";
import { expect, test } from "vitest";
import { parseNameAddress, parseUri, quote } from "./grammar.ts";
import { numberIn } from "./identity.ts";
import { headerList, parseMessage } from "./message.ts";
import { statelessResponse } from "./response.ts";
import { readSdp, writeSdp, writeStreams } from "./sdp.ts";
import { splitStream } from "./stream.ts";
import { digestResponse, passwordHash } from "./digest.ts";

const SDP =
  "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 4000 RTP/AVP 8 2 97\r\na=rtpmap:2 g726-32/8000\r\na=rtpmap:97 telephone-event/8000/1\r\na=SendOnly\r\n";
const INVITE = [
  "INVITE sip:2%2301;x=y@Acme.TEST:5070;user=phone SIP/2.0",
  "t:<tel:+48-22-555>",
  'f: "Żaneta <at> \\"home\\""<sip:a@b>  ;Tag = 7',
  "i:abc",
  "CSeq:  4   INVITE",
  'Contact: <sip:a@127.0.0.1>;language="en,fr",',
  "  <sip:b@127.0.0.1>",
  "v: SIP / 2.0 / udp 127.0.0.1;rport, SIP/2.0/TCP [::1]:5;branch=x",
  `l:   ${SDP.length}`,
  "",
  SDP,
].join("\r\n");
const source = { transport: "udp", host: "127.0.0.9", port: 777, local: "x" };

/** A valid text with a few pieces replaced, which gets further into a parser than noise does. */
const damaged = (text) =>
  fc
    .array(
      fc.tuple(
        fc.nat(text.length),
        fc.nat(12),
        fc.oneof(
          fc.string({ unit: "binary", maxLength: 4 }),
          fc.constantFrom("\r", "\n", "\r\n", '"', "<", ";", ",", "\\", "__proto__:", "9".repeat(30)),
        ),
      ),
      { maxLength: 4 },
    )
    .map((edits) =>
      edits.reduce((result, [at, length, insert]) => result.slice(0, at) + insert + result.slice(at + length), text),
    );

test("7.3: compact names, folding, odd spacing and a comma in quotes are read", () => {
  const message = parseMessage(Buffer.from(`${INVITE}surplus`));
  expect(message).toMatchObject({
    method: "INVITE",
    cseq: 4,
    body: SDP,
    via: { transport: "UDP", host: "127.0.0.1" },
    from: { name: 'Żaneta <at> "home"', parameters: { tag: "7" } },
  });
  expect(headerList(message, "contact")).toHaveLength(2);
  expect([parseUri(message.uri), numberIn(message.to.uri)]).toMatchObject([
    { user: "2#01", host: "acme.test", port: 5070 },
    "+4822555",
  ]);
});

test("RFC 3581: a response goes to the source, and says in Via what that was", () => {
  const { text, flow } = statelessResponse(parseMessage(Buffer.from(INVITE)), source, 200);
  expect([flow.port, text.match(/^Via.*/gm)]).toEqual([
    777,
    ["Via: SIP / 2.0 / udp 127.0.0.1;rport=777;received=127.0.0.9", "Via: SIP/2.0/TCP [::1]:5;branch=x"],
  ]);
});

test("RFC 2617, 3.5: the digest of the worked example", () => {
  const fields = {
    uri: "/dir/index.html",
    nonce: "dcd98b7102dd2f0e8b11d0f600bfb0c093",
    nc: "00000001",
    cnonce: "0a4f113b",
    qop: "auth",
  };
  expect(digestResponse(passwordHash("Mufasa", "testrealm@host.com", "Circle Of Life"), "GET", fields)).toBe(
    "6629fae49393a05397450978507c4ef1",
  );
});

test("SDP: names and directions are read in any case, and static types need no rtpmap", () => {
  expect(readSdp(SDP)).toMatchObject({
    direction: "sendonly",
    codecs: [{ name: "PCMA" }, { name: "G726-32", payloadType: 2 }],
    telephoneEvents: [{ payloadType: 97 }],
  });
});

test("a damaged SIP message never throws, and its answer has no line that the sender wrote", () => {
  fc.assert(
    fc.property(damaged(INVITE), (text) => {
      const message = parseMessage(Buffer.from(text));
      const request = message.problem ? message.answer : message;
      const lines = request
        ? statelessResponse(request, source, 400)
            .text.trim()
            .split(/\r\n|\r|\n/)
        : [];
      expect(lines.filter((line) => !/^(SIP\/2.0 400|(Via|From|To|Call-ID|CSeq|Content-Length):)/.test(line))).toEqual(
        [],
      );
    }),
    { numRuns: 3000 },
  );
});

test("any display name comes back from its quoted form", () => {
  fc.assert(
    fc.property(
      fc.string({ minLength: 1 }),
      (name) =>
        void expect(parseNameAddress(`${quote(name)} <sip:a@b>;tag=1`)).toEqual({
          name,
          uri: "sip:a@b",
          parameters: { tag: "1" },
        }),
    ),
  );
});

test("a TCP stream gives the same messages wherever it is cut", () => {
  const stream = Buffer.from(`\r\n${INVITE}${INVITE}\r\n\r\n${INVITE}`);
  fc.assert(
    fc.property(fc.uniqueArray(fc.nat(stream.length)), (cuts) => {
      let [found, held, from] = [[], Buffer.alloc(0), 0];
      for (const to of [...cuts.sort((a, b) => a - b), stream.length]) {
        const { messages, rest } = splitStream(Buffer.concat([held, stream.subarray(from, to)]));
        [found, held, from] = [[...found, ...messages.map(String)], rest, to];
      }
      expect(found).toEqual([INVITE, INVITE, INVITE]);
    }),
  );
});

test("damaged SDP never throws, and whatever is read of it can be written and read again", () => {
  fc.assert(
    fc.property(damaged(SDP), (text) => {
      const read = readSdp(text);
      if (read)
        expect(
          readSdp(writeSdp({ id: 1, version: 1, host: read.host }, writeStreams(read, read.direction, read.layout))),
        ).toMatchObject({ host: read.host, port: read.port, codecs: read.codecs });
    }),
    { numRuns: 3000 },
  );
});
