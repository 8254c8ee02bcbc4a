import type { Law } from "../../h245/channels.ts";
import { CIRCUIT } from "../../q931/bearers.ts";
import * as ie from "../../q931/elements.ts";
import type { Element } from "../../q931/message.ts";

/** H.225.0, 7.2.2.1. It only describes the call: H.245 settles the codec. */
export const bearerElement = (law: Law | undefined): Element =>
  ie.BearerCapability.of({
    ...CIRCUIT,
    capability: ie.Capability.speech,
    layer1: law === "g711Ulaw64k" ? ie.Layer1.muLaw : ie.Layer1.aLaw,
  });
