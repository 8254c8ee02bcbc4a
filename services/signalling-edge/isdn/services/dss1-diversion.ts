/** EN 300 207-1, 9.2.2 to 9.3 and 10.1 to 10.4: what the caller and the diverted-to user are told, and tell us. */
import * as operations from "../../../../lib/protocols/dss1/operations/diversion.ts";
import type { CommandOf, LegCommand, Party } from "../../../../lib/protocols/leg/messages.ts";
import type { Diversion, DiversionReason, Redirection } from "../../../../lib/protocols/leg/services.ts";
import { Notification, RedirectingNumber, RedirectionNumber } from "../../../../lib/protocols/q931/elements.ts";
import type { Body, Element } from "../../../../lib/protocols/q931/message.ts";
import { assumeRestricted, countOf, noteDiverting, notePresentation, partyOf } from "./diverted-calls.ts";
import { presentedFields, redirectionElement, takeNotifications } from "./diverted-calls.ts";
import { DSS1, isJapanese, NETWORKS, notification, USERS, type ServiceLeg } from "./service-leg.ts";
import { inCall, type Service } from "./service.ts";

export const MAX_ETSI_COUNT = 5;

/** Table 5 */
const reasonCodes: Readonly<Record<DiversionReason, number>> = {
  ...{ unknown: 0, busy: 1, noReply: 2, always: 15 },
  ...{ deflection: 10, immediateDeflection: 10 },
};

/** 9.2.5.1 has the first diversion first, and JT-Q952, 5.2.4.1, has it last. */
function redirectingElements(leg: ServiceLeg, { reason, last, first }: Diversion): Element[] {
  const element = (party: Party, code: number): Element =>
    RedirectingNumber.of({ ...presentedFields(leg, party), reason: code });
  const elements = [...(first ? [element(first, reasonCodes.unknown)] : []), element(last, reasonCodes[reason])];
  return isJapanese(leg.turn) ? elements.reverse() : elements;
}

function redirectingIn(leg: ServiceLeg, setup: Body): Diversion | undefined {
  const all = RedirectingNumber.allIn(setup);
  const [last, first] = isJapanese(leg.turn) ? all : all.toReversed();
  const [reason = "unknown"] = Object.entries(reasonCodes).find(([, code]) => code === last?.reason) ?? [];
  return (
    last && {
      count: all.length,
      reason: reason as DiversionReason,
      last: partyOf(leg, last),
      first: first && partyOf(leg, first),
    }
  );
}

function offer(leg: ServiceLeg, diversion: Diversion): Element[] {
  if (leg.peer === "terminal") return redirectingElements(leg, diversion);
  if (leg.peer === "accessNetwork") return [];
  const count = isJapanese(leg.turn) ? diversion.count : Math.min(diversion.count, MAX_ETSI_COUNT);
  leg.memory.expectsPresentation = true;
  return [leg.invoke(operations.divertingLegInformation2, { ...diversion, count })];
}

function diverted(leg: ServiceLeg, { reason, notice, to, isNews }: CommandOf<"diverted">): void {
  if (leg.peer === "publicNetwork") {
    leg.memory.owesPresentation = true;
    const information = { reason, notice, to: to === undefined ? undefined : { number: to } };
    leg.send("facility", [leg.invoke(operations.divertingLegInformation1, information)]);
  } else if (USERS.includes(leg.peer)) {
    leg.memory.owesNumber = notice === "withNumber" || undefined;
    if (isNews && notice !== "none") leg.send("notify", [notification(Notification.diverting)]);
  }
}

/** JT-Q952 bars it from FACILITY in 7.2.2 and 7.2.4, and from the user's ALERTING in 7.2.1. */
const takesPresentation = ({ turn, peer }: ServiceLeg, kind: LegCommand["kind"]): boolean =>
  !isJapanese(turn) || kind === "answer" || (kind === "alert" && USERS.includes(peer));

function present(leg: ServiceLeg, redirection: Redirection, kind: LegCommand["kind"]): Element[] {
  const { memory } = leg;
  const isDue = memory.owesPresentation && takesPresentation(leg, kind);
  const allowed = isDue ? [leg.invoke(operations.divertingLegInformation3, !redirection.restricted)] : [];
  const number = memory.owesNumber ? [redirectionElement(leg, redirection)] : [];
  memory.owesNumber = undefined;
  if (isDue) memory.owesPresentation = undefined;
  if (kind === "alert" || kind === "answer") return [...allowed, ...number];
  if (allowed.length > 0) leg.send("facility", allowed);
  if (number.length > 0) leg.send("notify", [notification(Notification.diverting), ...number]);
  return [];
}

export const dss1Diversion: Service = {
  peers: DSS1,
  performers: [
    inCall(operations.divertingLegInformation1, ({ leg, findings, argument: { reason, notice, to } }) => {
      if (!leg.memory.isOutgoing) return;
      leg.memory.expectsPresentation = true;
      findings.events.push({ kind: "diverted", reason, notice, to: to?.restricted ? undefined : to?.number });
    }),
    inCall(operations.divertingLegInformation2, ({ leg, message, findings, argument }) => {
      if (message.type !== "setup") return;
      leg.memory.owesPresentation = true;
      findings.diversion = { ...argument, count: countOf(argument.count), last: argument.last ?? {} };
    }),
    inCall(operations.divertingLegInformation3, ({ leg, findings, argument: isAllowed }) => {
      if (leg.memory.isOutgoing) notePresentation(leg, findings, { restricted: !isAllowed || undefined });
    }),
  ],

  read(leg, message, findings) {
    const isDiverting = takeNotifications(findings, Notification.diverting).length > 0;
    const isTransfer = findings.notifications.length > 0;
    takeNotifications(findings, Notification.diversionActivated);
    if (message.type === "setup") findings.diversion ??= redirectingIn(leg, message);
    if (
      NETWORKS.includes(leg.peer) &&
      leg.memory.isOutgoing &&
      (leg.call?.state !== "active" || message.type === "connect")
    ) {
      const number = isTransfer ? undefined : RedirectionNumber.in(message);
      // A NOTIFY must have a notification, though it is there only to bring the number.
      if (isDiverting && !(number && leg.memory.expectsPresentation)) noteDiverting(leg, message, findings);
      if (number) notePresentation(leg, findings, partyOf(leg, number));
    }
    assumeRestricted(leg, message, findings);
  },

  obey(leg, command) {
    const { kind } = command;
    if (kind === "offer" && command.diversion) return offer(leg, command.diversion);
    if (kind === "proceed" && command.reminder && USERS.includes(leg.peer))
      return [notification(Notification.diversionActivated)];
    if (kind === "diverted") diverted(leg, command);
    const redirection = "redirection" in command ? command.redirection : undefined;
    return redirection && present(leg, redirection, kind);
  },
};
