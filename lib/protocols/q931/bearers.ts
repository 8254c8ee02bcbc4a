/** The bearer capabilities that ISDN and H.323 share. */
import * as ie from "./elements.ts";
import type { Element } from "./message.ts";

export const CIRCUIT = { codingStandard: ie.CodingStandard.ccitt, mode: 0, rate: ie.RATE_64_KBIT, higherLayers: "" };

/** EN 301 061-1, 11.2.3, and H.450.1, 6.2 */
export const CALL_INDEPENDENT: Element = ie.BearerCapability.of({
  ...{ ...CIRCUIT, codingStandard: ie.CodingStandard.ecma },
  ...{ capability: ie.Capability.digital, rate: 0 },
});
