/** ETS 300 196-1, table D.5: the basic service that a call's bearer and high layer come to. */
import type { BasicService } from "../leg/services.ts";
import { BearerCapability, Capability, HighLayerCompatibility } from "./elements.ts";
import type { Body } from "./message.ts";

const DIGITAL_WITH_TONES = 0x11;
const [TELEPHONY, AUDIOVISUAL] = [0x01, 0x60];

/** By the bearer's capability: the bearer service, and the teleservices by their high layer characteristics. */
const services: Readonly<Record<number, [BasicService, Readonly<Record<number, BasicService>>]>> = {
  [Capability.speech]: ["speech", { [TELEPHONY]: "telephony" }],
  [Capability.audio]: ["audio", { 0x04: "faxGroup3" }],
  [Capability.digital]: [
    "digital",
    { 0x21: "faxGroup4", 0x31: "teletex", 0x32: "videotex", [AUDIOVISUAL]: "videotelephony" },
  ],
  [DIGITAL_WITH_TONES]: ["digitalWithTones", { [TELEPHONY]: "telephony7kHz", [AUDIOVISUAL]: "videotelephony" }],
};

export function basicServiceOf(setup: Body): BasicService {
  const [bearerService, teleservices] = services[BearerCapability.in(setup)?.capability ?? -1] ?? ["digital"];
  const characteristics = parseInt(HighLayerCompatibility.in(setup)?.octets.slice(2, 4) ?? "", 16) & 0x7f;
  return teleservices?.[characteristics] ?? bearerService;
}
