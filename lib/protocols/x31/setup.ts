/** The SETUP of a packet call: which access it asks for, and which of its elements go from end to end. */
import * as ie from "../q931/elements.ts";
import type { Body, Element } from "../q931/message.ts";

export const PACKET_MODE = 2;

/** Octet 6 of the bearer capability. */
const layers2 = { c6: "case-b", c2: "d-channel" } as const;

/** ETS 300 099, H.1, H.3.1 and H.4 */
export function accessIn(setup: Body): "case-a" | "case-b" | "d-channel" | undefined {
  const { capability, mode, rate, higherLayers = "" } = ie.BearerCapability.in(setup) ?? {};
  if (capability !== ie.Capability.digital) return undefined;
  if (mode === PACKET_MODE) return layers2[higherLayers.slice(0, 2) as keyof typeof layers2];
  return mode === 0 && rate === ie.RATE_64_KBIT ? "case-a" : undefined;
}

/** Tables 11, 21 and 32, but for the channel and the numbers. */
const END_TO_END = [ie.BearerCapability, ie.CallingSubaddress, ie.CalledSubaddress, ie.LowLayerCompatibility];
const NUMBERS = [ie.CallingNumber, ie.CalledNumber];

/** The first of each kind, so that their size has a bound. */
const firstOf = ({ elements }: Body, types: { matches(element: Element): boolean }[]): Element[] =>
  types.flatMap((type) => elements.find((element) => type.matches(element)) ?? []);

export const endToEnd = (setup: Body): Element[] => firstOf(setup, END_TO_END);

/** What one exchange passes on to the next. */
export const passedOn = (setup: Body): Element[] => firstOf(setup, [...END_TO_END, ...NUMBERS]);
