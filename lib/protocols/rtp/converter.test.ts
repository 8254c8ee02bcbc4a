import fc from "fast-check";
import { expect, test } from "vitest";
import { readRtp, rtpPacket } from "../../../test/support/rtp-agent.ts";
import { Converter } from "./converter.ts";
import { encodePacket, headerOf, isRtp, payloadOf } from "./packet.ts";
import { Reception } from "./reception.ts";

const format = (codec, packetMs, eventType = undefined) => ({
  codec,
  clockRate: 8000,
  packetMs,
  payloadType: codec === "PCMA" ? 8 : 0,
  receivePayloadType: codec === "PCMA" ? 8 : 0,
  eventType,
});
const octets = (options) => fc.uint8Array(options).map((array) => Buffer.from(array));

function converted(from, to, packets) {
  const out = [];
  const converter = new Converter(from, to, (packet) => out.push(readRtp(packet)));
  for (const packet of packets) converter.convert(packet);
  return out;
}

const audio = (numbers, samples = 160) =>
  numbers.map((n) => rtpPacket({ sequence: n, timestamp: n * samples, ssrc: 1 }, Buffer.alloc(samples, n)));

test("any header comes back from its encoding", () => {
  const header = fc.record({
    payloadType: fc.nat(63),
    marker: fc.boolean(),
    sequence: fc.nat(0xffff),
    timestamp: fc.nat(),
    ssrc: fc.nat(),
  });
  fc.assert(
    fc.property(
      header,
      octets({ minLength: 1 }),
      (sent, payload) =>
        void expect([headerOf(encodePacket(sent, payload)), payloadOf(encodePacket(sent, payload))]).toEqual([
          sent,
          payload,
        ]),
    ),
  );
});

test("the payload is found past sources and an extension, and short of padding", () => {
  expect(payloadOf(Buffer.from(`b108${"00".repeat(10)}11111111bede000122222222abcd0002`, "hex")).toString("hex")).toBe(
    "abcd",
  );
});

test("between any two packet times, across both wraps, the samples come out in order and evenly numbered", () => {
  const packetMs = fc.constantFrom(10, 20, 30, 40, 60);
  fc.assert(
    fc.property(
      packetMs,
      packetMs,
      fc.constantFrom(0, 65530, 2 ** 32 / 160 - 5).map(Math.floor),
      (fromMs, toMs, first) => {
        const packets = audio(
          Array.from({ length: 24 }, (_, n) => first + n),
          8 * fromMs,
        );
        const all = Buffer.concat(packets.map(payloadOf));
        const out = converted(format("PCMA", fromMs), format("PCMA", toMs), packets);
        expect(Buffer.concat(out.map(({ payload }) => payload)).equals(all)).toBe(true);
        expect(
          new Set(
            out
              .slice(1)
              .map(
                (packet, n) =>
                  `${(packet.sequence - out[n].sequence) & 0xffff} ${(packet.timestamp - out[n].timestamp) >>> 0}`,
              ),
          ),
        ).toEqual(new Set([`1 ${8 * toMs}`]));
      },
    ),
  );
});

test("RFC 4733: audio that goes on during a key does not cut into its tone", () => {
  const event = (sequence, duration) =>
    rtpPacket(
      { type: 101, sequence, timestamp: 0, ssrc: 1 },
      Buffer.from([5, duration === 1600 ? 0x8a : 0x0a, duration >> 8, duration & 0xff]),
    );
  const voice = (sequence, timestamp) => rtpPacket({ sequence, timestamp, ssrc: 1 }, Buffer.alloc(160));
  const packets = [
    voice(1, 0),
    voice(2, 160),
    event(3, 400),
    voice(4, 480),
    event(5, 800),
    voice(6, 960),
    event(7, 1600),
    voice(8, 1600),
  ];
  expect(
    converted(format("PCMA", 20, 101), format("PCMA", 20), packets).map(({ timestamp }) => timestamp / 160),
  ).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
});

test("a lost packet still shows after repacking", () => {
  expect(converted(format("PCMA", 20), format("PCMA", 10), audio([1, 3])).map(({ sequence }) => sequence)).toEqual([
    1, 2, 4, 5,
  ]);
});

test("no packets make the converter or the statistics throw", () => {
  const packet = fc
    .tuple(
      fc.integer({ min: 0x80, max: 0xbf }),
      fc.constantFrom(0, 8, 13, 101, 55),
      octets({ minLength: 10, maxLength: 200 }),
    )
    .map(([first, type, rest]) => Buffer.from([first, type, ...rest]));
  fc.assert(
    fc.property(fc.array(packet), (packets) => {
      const reception = new Reception();
      for (const one of packets.filter(isRtp)) reception.noteAudio(one, 0, 8000);
      expect(reception.received).toBe(packets.length);
      expect(
        converted(format("PCMA", 20, 101), format("PCMU", 30), packets).every(({ type }) => type === 0 || type === 13),
      ).toBe(true);
    }),
  );
});

test("RFC 3550, A.3 and A.8: loss is counted across the wrap and not for reordering, and jitter follows the delay", () => {
  const reception = new Reception();
  for (const packet of audio([65534, 65536, 65535, 65539])) reception.noteAudio(packet, 0, 8000);
  expect([reception.received, reception.lost]).toEqual([4, 2]);
  const uneven = new Reception();
  audio(Array.from({ length: 200 }, (_, n) => n)).forEach((packet, n) =>
    uneven.noteAudio(packet, 20 * n + 6 * (n % 2), 8000),
  );
  expect(uneven.jitterMs).toBeCloseTo(6);
});
