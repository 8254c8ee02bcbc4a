/** The keys for the supplementary services. One that is left out is not stored, so that a default can show through. */
import { MAX_NO_REPLY_SECONDS } from "../../../lib/platform/directory/services.ts";
import type { CallerNotice } from "../../../lib/protocols/leg/services.ts";
import { flag, mapOf, oneOf, optionalListOf, pattern, whole } from "./fields.ts";

const notices = { no: "none", "without-number": "withoutNumber", "with-number": "withNumber" } as const;

const subscription = {
  ...{ forwarding: flag, deflection: flag, hold: flag, transfer: flag, allNumbers: flag },
  ...{ notifyServed: flag, reminder: flag, showDivertingNumber: flag },
  notifyCaller: oneOf("no", "without-number", "with-number").transform((word): CallerNotice => notices[word]),
};

export const tenantServices = mapOf({
  ...subscription,
  diversionLimit: whole(1, 15),
  noReplySeconds: whole(1, MAX_NO_REPLY_SECONDS),
  ...{ userSetsNoReply: flag, retainOnNoReply: flag, retainOnDeflection: flag, deflectionSetsPresentation: flag },
  ...{ transferAlerting: flag, transferWithoutHold: flag },
  specialNumbers: optionalListOf(pattern, 100),
  holdAudio: oneOf("music", "tone", "silence"),
})
  .partial()
  .optional();

/** For an extension or a link. */
export const lineKeys = {
  services: mapOf(subscription).partial().optional(),
  barred: optionalListOf(pattern, 100),
};
