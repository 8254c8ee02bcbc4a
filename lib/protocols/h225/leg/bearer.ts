import type { Law } from "../../h245/channels.ts";
import * as ie from "../../q931/elements.ts";
import type { Element } from "../../q931/message.ts";

const CIRCUIT = { codingStandard: ie.CodingStandard.ccitt, mode: 0, rate: ie.RATE_64_KBIT, higherLayers: "" };

/** H.225.0, 7.2.2.1. It only describes the call: H.245 settles the codec. */
export const bearerElement = (law: Law | undefined): Element =>
  ie.BearerCapability.of({
    ...CIRCUIT,
    capability: ie.Capability.speech,
    layer1: law === "g711Ulaw64k" ? ie.Layer1.muLaw : ie.Layer1.aLaw,
  });

/** H.450.1, 6.2 */
export const CALL_INDEPENDENT: Element = ie.BearerCapability.of({
  ...{ ...CIRCUIT, codingStandard: ie.CodingStandard.ecma },
  ...{ capability: ie.Capability.digital, rate: 0 },
});
