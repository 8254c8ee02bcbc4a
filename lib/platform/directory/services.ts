/** The options of the supplementary services, and whose they are. docs/services.md gives their meanings. */
import type { CallerNotice } from "../../protocols/leg/services.ts";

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
};

export function optionsOf(
  tenant: { services?: Partial<ServiceOptions> } | undefined,
  line?: { services?: Partial<Subscription> },
): ServiceOptions {
  return tenant?.services || line?.services ? { ...defaults, ...tenant?.services, ...line?.services } : defaults;
}
