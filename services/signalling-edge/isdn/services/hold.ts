/** A call on hold: what call control is told of the peer's HOLD and RETRIEVE, and what a peer is told of the other party's. */
import { Notification, NotificationIndicator } from "../../../../lib/protocols/q931/elements.ts";
import type { Body } from "../../../../lib/protocols/q931/message.ts";
import { peerMediaIn } from "../bearer.ts";
import type { DChannel, IsdnLeg } from "../link-state.ts";
import type { LinkTurn } from "../link-turn.ts";
import { DSS1, notification } from "./service-leg.ts";
import type { Service } from "./service.ts";

/** The gateway's port goes with the channel, and may be another call's next, so the relay must stop sending to it. */
export function reportHold(turn: LinkTurn, dChannel: DChannel, leg: IsdnLeg, message: Body): void {
  const { legId } = leg.binding;
  const isHeld = message.type === "hold";
  const media = isHeld ? peerMediaIn(turn, dChannel, leg, message) : undefined;
  turn.tell(legId, { kind: "hold", isHeld });
  if (media) turn.tell(legId, { kind: "media", media });
}

export const remoteHold: Service = {
  peers: ["qsig", ...DSS1],
  // For the lamps of that exchange's line. The notification itself goes on to the other party.
  read({ peer }, { elements }, findings) {
    const codes = NotificationIndicator.allIn({ type: "notify", elements }).map((one) => one.notification);
    const latest = codes.findLast((code) => code === Notification.remoteHold || code === Notification.remoteRetrieval);
    if (latest !== undefined && (peer === "qsig" || peer === "privateExchange"))
      findings.events.push({ kind: "hold", isHeld: latest === Notification.remoteHold, isBeyond: true });
  },
  obey(leg, command) {
    if (command.kind === "held")
      leg.send("notify", [notification(command.isHeld ? Notification.remoteHold : Notification.remoteRetrieval)]);
    return undefined;
  },
};
