import fc from "fast-check";
import { expect, test } from "vitest";
import { splitTpkts } from "../tpkt.ts";
import { decodeQpkt, frame } from "./framing.ts";
import { decodeRci, encodeRci } from "./rci.ts";

const octets = (options) => fc.uint8Array(options).map((array) => Buffer.from(array));

test("B.2.3.2: the worked example", () => {
  expect(encodeRci({ codecType: 0, packetMs: 20, host: "172.16.1.1", port: 56000 }).toString("hex")).toBe(
    "7e0f0001040014" + "1000ac100101dac0",
  );
});

test("any RCI comes back from its encoding, and a damaged one is refused or encodes as it came", () => {
  const rci = fc.record({
    codecType: fc.constantFrom(0, 3, 4, 15),
    packetMs: fc.integer({ min: 1, max: 150 }),
    host: fc.oneof(fc.ipV4(), fc.constant("2001:db8::1")),
    port: fc.integer({ min: 1, max: 65535 }),
  });
  fc.assert(
    fc.property(rci, fc.nat(14), fc.nat(255), (sent, at, octet) => {
      const encoded = encodeRci(sent);
      expect(decodeRci(encoded)).toEqual(sent);
      encoded[at] = octet;
      expect(decodeRci(encoded) ? encodeRci(decodeRci(encoded)) : encoded).toEqual(encoded);
    }),
  );
});

test("8.1: frames come back from a stream that is cut anywhere", () => {
  fc.assert(
    fc.property(
      fc.array(fc.record({ message: octets({ maxLength: 300 }), rci: octets() })),
      fc.nat(200),
      (sent, cut) => {
        const stream = Buffer.concat(sent.map(({ message, rci }) => frame(message, rci)));
        const first = splitTpkts(stream.subarray(0, cut));
        const second = splitTpkts(Buffer.concat([first.rest, stream.subarray(cut)]));
        expect([...first.payloads, ...second.payloads].map(decodeQpkt)).toEqual(sent);
      },
    ),
  );
});

test.each(["04000006", "03000003", "0300ffff"])("a stream that starts with %s is given up", (start) => {
  expect(splitTpkts(Buffer.from(start, "hex")).problem).toMatch(/TPKT/);
});
