/** The notification "call is a waiting call", which DSS1 and QSIG share (ECMA-192, 6.6.2.2, note 3). */
import { Notification } from "../../../../lib/protocols/q931/elements.ts";
import { takeNotifications } from "./diverted-calls.ts";
import { DSS1, notification } from "./service-leg.ts";
import type { Service } from "./service.ts";

export const waitingCalls: Service = {
  peers: ["qsig", ...DSS1],
  read({ memory }, { type }, findings) {
    if (memory.isOutgoing && type === "alerting" && takeNotifications(findings, Notification.waiting).length > 0)
      findings.isWaiting = true;
  },
  // A caller that has asked for call offer gets the result of that instead.
  obey: ({ memory }, command) =>
    command.kind === "alert" && command.isWaiting && !memory.insists?.offer
      ? [notification(Notification.waiting)]
      : undefined,
};
