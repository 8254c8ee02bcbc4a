/** ECMA-106, figure 8.14 and 8.5.5: the worked examples. */
import { expect, test } from "vitest";
import { channelChoiceIn, channelElement } from "../q931/channels.ts";
import { BearerCapability } from "../q931/elements.ts";
import { decodeMessage } from "../q931/message.ts";
import { fromWire, toWire } from "./coding.ts";

const onWire = (octets) => decodeMessage(Buffer.from(`08010105${octets}`, "hex"));
const read = (octets) => ({ type: "setup", elements: fromWire(onWire(octets)) });

test.each([
  ["i", "1803a9038c", 12, true, true],
  ["ii", "1803a1038b", 11, false, true],
  ["iv", "18018a", 2, true, false],
])("figure 8.14 (%s): %s is channel %i, read and written", (_example, octets, channel, exclusive, isPrimary) => {
  expect(channelChoiceIn(read(octets))).toEqual({ kind: "named", channels: [channel], exclusive });
  const elements = [channelElement(channel, exclusive, isPrimary)];
  expect(toWire({ type: "setup", elements })).toEqual(onWire(octets).elements);
});

test.each([
  ["iii", "1801a3"],
  ["v", "180183"],
])("figure 8.14 (%s): %s is any channel", (_example, octets) => {
  expect(channelChoiceIn(read(octets)).kind).toBe("any");
});

test.each([
  ["9.6 kbit/s", "040488902188", ""],
  ["X.25 at 4.8 kbit/s", "040688902185c6e6", "c6e6"],
])("8.5.5: %s is a digital circuit with rate adaption", (_example, octets, higherLayers) => {
  expect(BearerCapability.in(read(octets))).toMatchObject({
    capability: 8,
    mode: 0,
    rate: 0x10,
    layer1: 1,
    higherLayers,
  });
});
