/** The options of the supplementary services, and whose they are. docs/services.md gives their meanings. */
import type { CallerNotice, Insistence } from "../../protocols/leg/services.ts";
import { speaksQsig, type Extension, type Link, type Tenant } from "./model.ts";

/** A line's own. The tenant gives the defaults. */
export interface Subscription {
  forwarding: boolean;
  deflection: boolean;
  hold: boolean;
  transfer: boolean;
  notifyCaller: CallerNotice;
  notifyServed: boolean;
  reminder: boolean;
  showDivertingNumber: boolean;
  allNumbers: boolean;
  doNotDisturb: boolean;
  protection: number;
  override: number;
  callOffer: boolean;
  acceptsOffer: boolean;
  callWaiting: boolean;
  messageWaiting: boolean;
  pickup: boolean;
  pickupGroup: string;
  cordless: boolean;
  hostsVisitors: boolean;
}

export interface NetworkOptions {
  diversionLimit: number;
  noReplySeconds: number;
  userSetsNoReply: boolean;
  retainOnNoReply: boolean;
  retainOnDeflection: boolean;
  deflectionSetsPresentation: boolean;
  specialNumbers: string[];
  transferAlerting: boolean;
  transferWithoutHold: boolean;
  holdAudio: "music" | "tone" | "silence";
  doNotDisturbTone: boolean;
  messageCentre: string;
  messageCentreId: string;
}

export type ServiceOptions = Subscription & NetworkOptions;

/** EN 300 207-1, 13 */
export const MAX_NO_REPLY_SECONDS = 180;

const defaults: ServiceOptions = {
  ...{ forwarding: true, deflection: true, hold: true, transfer: true, allNumbers: true },
  ...{ notifyCaller: "withNumber", notifyServed: false, reminder: false, showDivertingNumber: true },
  ...{ diversionLimit: 5, noReplySeconds: 20, userSetsNoReply: true, specialNumbers: ["112"] },
  ...{ retainOnNoReply: true, retainOnDeflection: false, deflectionSetsPresentation: true },
  ...{ transferAlerting: true, transferWithoutHold: true, holdAudio: "music" },
  ...{ doNotDisturb: true, protection: 0, override: 0, doNotDisturbTone: false },
  ...{ callOffer: true, acceptsOffer: true, callWaiting: true, pickup: true, pickupGroup: "" },
  ...{ messageWaiting: true, messageCentre: "", messageCentreId: "", cordless: false, hostsVisitors: false },
};

export function optionsOf(
  tenant: { services?: Partial<ServiceOptions> } | undefined,
  line?: { services?: Partial<Subscription> },
): ServiceOptions {
  return tenant?.services || line?.services ? { ...defaults, ...tenant?.services, ...line?.services } : defaults;
}

/** ECMA-216: an alternative identifier, in hex. */
export const isHandset = (text: string): boolean => /^([0-9a-f]{2}){1,20}$/.test(text);

const MAX_CAPABILITY = 3;

/** What of its wishes a caller may have. An exchange of the tenant's own vouches for its users, unless the file limits it. */
export function permitted(
  tenant: Tenant | undefined,
  holder: Extension | Link | undefined,
  wishes: Insistence,
): Insistence {
  const options = optionsOf(tenant, holder);
  const link = holder && "protocol" in holder ? holder : undefined;
  const limit = speaksQsig(link) && !link?.public ? (link?.services?.override ?? MAX_CAPABILITY) : options.override;
  const override = Math.min(wishes.override ?? 0, link?.public ? (link.services?.override ?? 0) : limit);
  const offer = wishes.offer && options.callOffer ? true : undefined;
  return { override: override > 0 ? override : undefined, offer, others: wishes.others };
}
