import fc from "fast-check";
import { expect, test } from "vitest";
import { has } from "../../../test/peers/installed.ts";
import { osmoFrames, osmoLine } from "../../../test/peers/osmo-hdlc.ts";
import { HdlcReceiver, HdlcSender } from "./hdlc.ts";

/** Runs of ones and flags are what zero insertion is for. */
const octet = fc.oneof(fc.constantFrom(0xff, 0x7e, 0x1f, 0xf8), fc.nat(255));
const frame = fc.array(octet, { minLength: 2, maxLength: 300, size: "max" }).map((octets) => Buffer.from(octets));
const frames = fc.array(frame, { minLength: 1, maxLength: 10 });

function lineOf(all) {
  const sender = new HdlcSender();
  for (const one of all) sender.send(one);
  return sender.take(sender.waiting + 2);
}

function framesIn(line, step = line.length) {
  const seen = [];
  const receiver = new HdlcReceiver(300, { frame: (octets) => seen.push(octets), damaged: () => seen.push("damaged") });
  for (let at = 0; at < line.length; at += step) receiver.read(line.subarray(at, at + step));
  return seen;
}

const fromBits = (text) => Buffer.from(text.match(/.{8}/g).map((bits) => parseInt(bits, 2)));
const bitsOf = (line) => [...line].map((one) => one.toString(2).padStart(8, "0")).join("");
const FLAG = "01111110";
const SABM = Buffer.of(0x03, 0x3f);

test("a frame goes lowest bit first, with a zero after five ones, and an idle line has flags", () => {
  // The check sequence of 03 3F is 5B EC.
  expect(bitsOf(lineOf([SABM]))).toMatch(new RegExp(`^${FLAG}11000000111110100${"11011010"}00110111(${FLAG}){2}`));
  expect(new HdlcSender().take(3)).toEqual(Buffer.of(0x7e, 0x7e, 0x7e));
});

test("frames come back whole, at any bit of the line and in reads of any size", () => {
  fc.assert(
    fc.property(frames, fc.nat(7), fc.integer({ min: 1, max: 200 }), (all, shift, step) => {
      expect(framesIn(fromBits("1".repeat(shift) + bitsOf(lineOf(all))), step)).toEqual(all);
    }),
  );
});

test("flags may share their zeros, and a line may idle with ones", () => {
  const [, inner] = new RegExp(`^${FLAG}(.*?)${FLAG}`).exec(bitsOf(lineOf([SABM])));
  const line = `${FLAG}1111110${inner}${FLAG}${inner}${FLAG}${"1".repeat(30)}${FLAG}${inner}${FLAG}${FLAG}`;
  expect(framesIn(fromBits(line))).toEqual([SABM, SABM, SABM]);
});

test("a frame with a wrong bit is never passed on, and the next one is", () => {
  fc.assert(
    fc.property(frame, fc.nat(), (one, place) => {
      const line = lineOf([one, SABM]);
      const at = 8 + (place % (8 * one.length));
      line[at >> 3] ^= 0x80 >> (at & 7);
      const seen = framesIn(line);
      expect([seen.at(-1), new Set(seen.slice(0, -1))]).toEqual([SABM, new Set(["damaged"])]);
    }),
  );
});

test("a frame that is too short, too long or aborted is damaged", () => {
  const aborted = fromBits(`${FLAG}1100000000000000${"1".repeat(8)}`);
  const line = Buffer.concat([aborted, lineOf([Buffer.of(3), Buffer.alloc(301), Buffer.alloc(300)])]);
  expect(framesIn(line)).toEqual(["damaged", "damaged", "damaged", Buffer.alloc(300)]);
});

test.runIf(has("libosmocore"))("libosmocore reads our line, and we read its", () => {
  const all = fc.sample(frame, 300);
  expect(osmoFrames(lineOf(all))).toEqual(all);
  expect(framesIn(osmoLine(all))).toEqual(all);
});
