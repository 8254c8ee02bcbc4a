/** ETS 300 102-1, annex H: each example is read as its text says, and is written back octet for octet. */
import { expect, test } from "vitest";
import { BearerCapability, CalledSubaddress, ChannelIdentification } from "../q931/elements.ts";
import { decodeMessage } from "../q931/message.ts";
import { acceptsContents } from "./messages.ts";

const elementOf = (octets) => decodeMessage(Buffer.from(`08010105${octets}`, "hex")).elements[0];
const circuit = { codingStandard: 0, mode: 0, rate: 0x10 };
const preferred = { explicitInterface: 0, exclusive: 0, dChannel: 0 };

test.each([
  ["H.1.1", "04038090a2", BearerCapability, { ...circuit, capability: 0, layer1: 2 }],
  ["H.1.2", "04039090a2", BearerCapability, { ...circuit, capability: 0x10, layer1: 2 }],
  ["H.1.3", "04028890", BearerCapability, { ...circuit, capability: 8, higherLayers: "" }],
  ["H.1.4", "040488c0c6e6", BearerCapability, { capability: 8, mode: 2, rate: 0, higherLayers: "c6e6" }],
  ["H.2.1 a", "180181", ChannelIdentification, { ...preferred, primaryRate: 0, selection: 1 }],
  ["H.2.1 b", "180183", ChannelIdentification, { ...preferred, primaryRate: 0, selection: 3 }],
  ["H.2.2 a", "1803a18381", ChannelIdentification, { ...preferred, primaryRate: 1, channelType: 3, channels: [1] }],
  ["H.2.2 c", "1801a3", ChannelIdentification, { ...preferred, primaryRate: 1, selection: 3 }],
  ["H.3.1", "71058050313233", CalledSubaddress, { octets: "8050313233" }],
])("%s: %s", (_clause, octets, type, fields) => {
  const element = elementOf(octets);
  expect(type.decode(element)).toMatchObject(fields);
  expect([type.of(type.decode(element)), acceptsContents(element)]).toEqual([element, true]);
});

test.each([
  ["H.2.2 b, a slot map", "1805a193000000"],
  ["H.2.3 a, an H0 channel", "1803a18681"],
  ["H.2.3 b, an H0 channel in a map", "1803a19602"],
  ["H.2.3 c, six channels in a map", "1805a193016940"],
  ["H.2.3 d, any interface", "1802e380"],
])("%s, is not accepted", (_example, octets) => {
  expect(acceptsContents(elementOf(octets))).toBe(false);
});
