import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { encodePacket, headerOf, payloadOf } from "./packet.ts";
import { deriveKeys, SrtpReceiver, SrtpSender } from "./srtp.ts";

const SUITE = "AES_CM_128_HMAC_SHA1_80";
const key = randomBytes(30).toString("base64");
const packet = (sequence, ssrc = 7, fill = 0x55) =>
  encodePacket({ payloadType: 8, marker: false, sequence, timestamp: 160 * sequence, ssrc }, Buffer.alloc(160, fill));

test("B.3: the session keys are those of the standard's example", () => {
  const keys = deriveKeys(Buffer.from("E1F97A0D3E018BE0D64FA32C06DE41390EC675AD498AFEEBB6960B3AABE6", "hex"));
  expect(Object.values(keys).map((octets) => octets.toString("hex").toUpperCase())).toEqual([
    "C61E7A93744F39EE10734AFE3FF7A087",
    "CEBE321F6FF7716B6FD4AB49AF256A156D38BAA4",
    "30CBBC08863D8C85D49DB34A9AE1",
  ]);
});

test("3.3: a packet opens once, also late, and not at all with any bit changed", () => {
  const [sender, receiver] = [new SrtpSender(SUITE, key, 1), new SrtpReceiver(SUITE, key)];
  const [first, second] = [1, 2].map((n) => sender.seal(packet(n), 160 * n));
  expect(first.includes(Buffer.alloc(8, 0x55))).toBe(false);
  for (let at = 0; at < first.length; at++)
    expect(receiver.open(first.map((octet, n) => (n === at ? octet ^ 1 : octet)))).toBeUndefined();
  expect([second, first].map((sealed) => payloadOf(receiver.open(sealed)))).toEqual(
    Array(2).fill(Buffer.alloc(160, 0x55)),
  );
  expect([first, second, first.subarray(0, 15)].map((sealed) => receiver.open(sealed))).toEqual(
    Array(3).fill(undefined),
  );
});

test("9.1: no source can have an index used twice", () => {
  const sender = new SrtpSender(SUITE, key, 1);
  const sources = [[10], [11], [11, 7, 0xaa], [13], [12], [12], [11, 8], [11], [40_000], [10]];
  const sent = sources.map((source, n) => sender.seal(packet(...source), 160 * n));
  expect(sent.map((sealed) => sealed && headerOf(sealed).sequence)).toEqual([
    1,
    2,
    undefined,
    4,
    3,
    undefined,
    5,
    6,
    7,
    8,
  ]);
});

test("3.3.1: a stream goes through rollovers, and a receiver that starts late finds the count", () => {
  const [sender, receiver, late] = [
    new SrtpSender(SUITE, key, 1),
    new SrtpReceiver(SUITE, key),
    new SrtpReceiver(SUITE, key),
  ];
  let n = 0;
  for (; n < 20 * 65_536; n += 900) expect(receiver.open(sender.seal(packet(n), n))).toBeDefined();
  const opened = Array.from({ length: 5 }, () => late.open(sender.seal(packet(n++), n)) !== undefined);
  expect(opened).toEqual([false, false, true, true, true]);
});
