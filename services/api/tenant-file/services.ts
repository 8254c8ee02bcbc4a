/** The keys for the supplementary services. One that is left out is not stored, so that a default can show through. */
import { isHandset, MAX_NO_REPLY_SECONDS } from "../../../lib/platform/directory/services.ts";
import type { CallerNotice } from "../../../lib/protocols/leg/services.ts";
import { flag, identifier, listOf, mapOf, number, oneOf, optionalListOf, pattern, scalar, whole } from "./fields.ts";
import { allow } from "./security.ts";

const notices = { no: "none", "without-number": "withoutNumber", "with-number": "withNumber" } as const;

const centreId = scalar("1 to 10 digits", (text) => (/^\d{1,10}$/.test(text) ? text : undefined));
const handset = scalar("1 to 20 octets in hex", (text) =>
  isHandset(text.toLowerCase()) ? text.toLowerCase() : undefined,
);

const subscription = {
  ...{ forwarding: flag, deflection: flag, hold: flag, transfer: flag, allNumbers: flag },
  ...{ notifyServed: flag, reminder: flag, showDivertingNumber: flag },
  ...{ doNotDisturb: flag, protection: whole(0, 3), override: whole(0, 3), callOffer: flag, acceptsOffer: flag },
  ...{
    callWaiting: flag,
    messageWaiting: flag,
    pickup: flag,
    pickupGroup: identifier,
    cordless: flag,
    hostsVisitors: flag,
  },
  notifyCaller: oneOf("no", "without-number", "with-number").transform((word): CallerNotice => notices[word]),
};

export const tenantServices = mapOf({
  ...subscription,
  diversionLimit: whole(1, 15),
  noReplySeconds: whole(1, MAX_NO_REPLY_SECONDS),
  ...{ userSetsNoReply: flag, retainOnNoReply: flag, retainOnDeflection: flag, deflectionSetsPresentation: flag },
  ...{ transferAlerting: flag, transferWithoutHold: flag },
  specialNumbers: optionalListOf(pattern, 100),
  ...{ doNotDisturbTone: flag, messageCentre: number, messageCentreId: centreId },
  holdAudio: oneOf("music", "tone", "silence"),
})
  .partial()
  .optional();

/** For an extension or a link. */
export const lineKeys = {
  services: mapOf(subscription).partial().optional(),
  barred: optionalListOf(pattern, 100),
  allow,
};

export const cordless = mapOf({
  exchange: number,
  directory: number.optional(),
  handsets: listOf(mapOf({ id: handset, number }), 10_000),
}).optional();
