/** ECMA-161, 7: the elements of feature key management. That of Information request is Q.932's, since our copy lacks it. */
import { elementType, octet, optional, plain, rest, type Part } from "./element-type.ts";

export const MAX_KEY = 2 ** 14 - 1;

/** Table 2: one octet or two, of which the last has its extension bit set. */
const key: Part<{ key: number }> = {
  read(reader) {
    const [first, second] = reader.octets;
    reader.at = first !== undefined && first & 0x80 ? 1 : 2;
    if (first !== undefined && first & 0x80) return { key: first & 0x7f };
    return first !== undefined && second !== undefined && second & 0x80
      ? { key: (first << 7) | (second & 0x7f) }
      : undefined;
  },
  write: (value, octets) => void octets.push(...(value.key > 0x7f ? [value.key >> 7] : []), 0x80 | (value.key & 0x7f)),
};

export const Lamp = { off: 0, on: 1, prompt: 2, pending: 3 } as const;
export const Asked = { digits: 2, terminal: 3 } as const;
export const ALL_TERMINALS = 63;

export const FeatureActivation = elementType({
  name: "Feature activation",
  id: 0x38,
  maxOctets: 4,
  repeats: 8,
  parts: [key],
});

export const FeatureIndication = elementType({
  ...{ name: "Feature indication", id: 0x39, maxOctets: 5, repeats: 40 },
  parts: [key, plain({ status: [4, 1, { 0: "off", 1: "on", 2: "prompt", 3: "pending" }] })],
});

export const InformationRequest = elementType({
  ...{ name: "Information request", id: 0x32, maxOctets: 3 },
  parts: [
    octet({
      prompts: [7, 7],
      type: [6, 1, { 1: "authorization code", 2: "address digits", 3: "terminal identification" }],
    }),
  ],
});

export const ServiceProfile = elementType({
  ...{ name: "Service profile identification", id: 0x3a, maxOctets: 32 },
  parts: [rest("spid", "latin1")],
});

export const EndpointIdentifier = elementType({
  ...{ name: "Endpoint identifier", id: 0x3b, maxOctets: 4 },
  parts: [octet({ usid: [7, 1] }), optional({ interpreter: [7, 7], tid: [6, 1] })],
});

export const Switchhook = elementType({
  name: "Switchhook",
  id: 0x36,
  maxOctets: 3,
  parts: [plain({ offHook: [1, 1] })],
});

/** 6.1.1 and 6.1.3: what they add to the messages of a call, and what only INFORMATION and SETUP have. */
export const keyElements = [FeatureActivation, FeatureIndication, Switchhook];
export const terminalElements = [EndpointIdentifier, ServiceProfile, InformationRequest];
