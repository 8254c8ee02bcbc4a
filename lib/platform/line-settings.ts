/** A forwarding rule in the words of the public API, and back. */
import type { BasicService as Service, Condition } from "../protocols/leg/services.ts";
import type { Rule } from "./gen/centralka/internal/v1/supplementary.ts";
import { BasicService, ForwardingCondition, type Forwarding } from "./gen/centralka/v1/lines.ts";

export const publicConditions: Readonly<Record<Condition, ForwardingCondition>> = {
  always: ForwardingCondition.ALWAYS,
  busy: ForwardingCondition.BUSY,
  noReply: ForwardingCondition.NO_REPLY,
};

export const publicServices: Readonly<Record<Service, BasicService>> = {
  all: BasicService.UNSPECIFIED,
  speech: BasicService.SPEECH,
  digital: BasicService.DIGITAL,
  audio: BasicService.AUDIO,
  digitalWithTones: BasicService.DIGITAL_WITH_TONES,
  telephony: BasicService.TELEPHONY,
  teletex: BasicService.TELETEX,
  faxGroup4: BasicService.FAX_GROUP4,
  videotex: BasicService.VIDEOTEX,
  videotelephony: BasicService.VIDEOTELEPHONY,
  faxGroup3: BasicService.FAX_GROUP3,
  telephony7kHz: BasicService.WIDEBAND_TELEPHONY,
};

const nameOf = (names: Readonly<Record<string, string>>, value: string): string =>
  Object.keys(names).find((name) => names[name] === value) ?? "";

export const forwardingOf = ({ condition, to, basicService, list }: Rule): Forwarding => ({
  condition: publicConditions[condition as Condition],
  to,
  basicService: basicService === "all" ? undefined : publicServices[basicService as Service],
  screeningList: list,
});

export const ruleOf = ({
  condition,
  to,
  basicService = BasicService.UNSPECIFIED,
  screeningList,
}: Forwarding): Rule => ({
  ...{ number: "", condition: nameOf(publicConditions, condition), to },
  ...{ basicService: nameOf(publicServices, basicService), list: screeningList === 0 ? undefined : screeningList },
});
