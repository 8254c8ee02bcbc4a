/** ETS 300 257, 6.5.1, 6.5.5 and 6.6: the leg information of a diverted call. */
import { decodeTlvs, encodeTlvs } from "../../../../lib/protocols/ber/tlv.ts";
import { any, ifWellFormed, integer, objectIdentifier, sequence } from "../../../../lib/protocols/ber/types.ts";
import type { CommandOf, Party } from "../../../../lib/protocols/leg/messages.ts";
import type { Redirection } from "../../../../lib/protocols/leg/services.ts";
import { Notification, RedirectionNumber } from "../../../../lib/protocols/q931/elements.ts";
import type { Element } from "../../../../lib/protocols/q931/message.ts";
import { olderCode } from "../../../../lib/protocols/qsig/facility.ts";
import type { Named } from "../../../../lib/protocols/qsig/names.ts";
import * as operations from "../../../../lib/protocols/qsig/operations/diversion.ts";
import { EmbeddedElements, isEncodable } from "../../../../lib/protocols/rose/addressing.ts";
import { assumeRestricted, countOf, noteDiverting, notePresentation, partyOf } from "./diverted-calls.ts";
import { redirectionElement, takeNotifications } from "./diverted-calls.ts";
import { notification, type ServiceLeg } from "./service-leg.ts";
import { inCall, type Service } from "./service.ts";

export const MAX_QSIG_COUNT = 15;
/** 6.3.2.2: the notification that wraps an element of the public network's. */
const ELEMENT_NOTIFICATION = 2001;
const Wrapped = sequence({ type: any, elements: EmbeddedElements });

/** The older edition cannot mark a name as restricted, so such a name is left out. */
export const nameOf = (party: Party | undefined): Named | undefined =>
  party?.name && !party.nameRestricted && !party.restricted ? { name: party.name } : undefined;

export const named = (party: Party | undefined, name: Named | undefined): Party | undefined =>
  party && { ...party, ...name };

/** QSIG has no deflection. */
export function reasonFor(reason: CommandOf<"diverted">["reason"]): CommandOf<"diverted">["reason"] {
  return reason === "deflection" ? "noReply" : reason === "immediateDeflection" ? "always" : reason;
}

/** 6.6.2.2: a diversion whose number is still to come goes as a notification. */
function diverted(leg: ServiceLeg, { reason, notice, to }: CommandOf<"diverted">): void {
  const { memory, turn } = leg;
  if (notice === "withNumber" && to === undefined) {
    memory.owesNumber = true;
    leg.send("notify", [notification(Notification.diverting)]);
    return;
  }
  const nominated = isEncodable(to)
    ? { number: to }
    : turn.profile.form.isOlder
      ? { restricted: true }
      : { number: memory.dialled };
  Object.assign(memory, { owesPresentation: turn.profile.form, owesNumber: undefined });
  leg.send("facility", [
    leg.invoke(operations.divertingLegInformation1, { reason: reasonFor(reason), notice, to: nominated }),
  ]);
}

function wrappedNumber({ turn }: ServiceLeg, party: Party): Element {
  const { isOlder } = turn.profile.form;
  const type = isOlder
    ? objectIdentifier.encode(olderCode(ELEMENT_NOTIFICATION))
    : integer.encode(ELEMENT_NOTIFICATION);
  const data = encodeTlvs([Wrapped.encode({ type, elements: [redirectionElement(party)] })]).toString("hex");
  return notification(isOlder ? Notification.encoded : Notification.isoEncoded, data);
}

function unwrappedNumber(data: string): Party | undefined {
  const elements = ifWellFormed(() =>
    decodeTlvs(Buffer.from(data, "hex")).flatMap((tlv) => Wrapped.decode(tlv).elements),
  );
  const fields = RedirectionNumber.in({ type: "notify", elements: elements ?? [] });
  return fields && partyOf(fields);
}

function present(leg: ServiceLeg, redirection: Redirection, hasMessage: boolean): Element[] {
  const { owesPresentation: form, owesNumber } = leg.memory;
  const information = { isAllowed: !redirection.restricted, name: nameOf(redirection) };
  const allowed = form
    ? [leg.invoke(operations.divertingLegInformation3, information, form === true ? undefined : form)]
    : [];
  const number = owesNumber ? [wrappedNumber(leg, redirection)] : [];
  leg.memory.owesPresentation = leg.memory.owesNumber = undefined;
  if (hasMessage) return [...allowed, ...number];
  if (form || owesNumber) leg.send(form ? "facility" : "notify", [...allowed, ...number]);
  return [];
}

export const qsigDiversion: Service = {
  peers: ["qsig"],
  performers: [
    inCall(operations.divertingLegInformation1, ({ leg, findings, argument: { reason, notice, to } }) => {
      if (!leg.memory.isOutgoing) return;
      leg.memory.expectsPresentation = true;
      findings.events.push({ kind: "diverted", reason, notice, to: to.restricted ? undefined : to.number });
    }),
    inCall(operations.divertingLegInformation2, ({ leg, message, findings, asker, argument }) => {
      const { count, reason, last = {}, first, lastName, firstName } = argument;
      if (message.type !== "setup") return;
      leg.memory.owesPresentation = { isOlder: asker.isOlder, profile: asker.envelope.profile };
      findings.diversion = {
        count: countOf(count),
        reason,
        last: { ...last, ...lastName },
        first: named(first, firstName),
      };
    }),
    inCall(operations.divertingLegInformation3, ({ leg, findings, argument: { isAllowed, name } }) => {
      if (leg.memory.isOutgoing) notePresentation(leg, findings, { ...name, restricted: !isAllowed || undefined });
    }),
  ],

  read(leg, message, findings) {
    if (!leg.memory.isOutgoing || (leg.call?.state === "active" && message.type !== "connect")) return;
    if (takeNotifications(findings, Notification.diverting).length > 0) noteDiverting(leg, message, findings);
    const wrapped = leg.memory.expectsPresentation
      ? takeNotifications(findings, Notification.encoded, Notification.isoEncoded)
      : [];
    for (const party of wrapped.map(unwrappedNumber)) if (party) notePresentation(leg, findings, party);
    assumeRestricted(leg, message, findings);
  },

  obey(leg, command) {
    const { kind } = command;
    if (kind === "offer" && command.diversion) {
      const { count, reason, last, first } = command.diversion;
      const information = { count: Math.min(count, MAX_QSIG_COUNT), reason: reasonFor(reason), last, first };
      leg.memory.expectsPresentation = true;
      return [
        leg.invoke(operations.divertingLegInformation2, {
          ...information,
          lastName: nameOf(last),
          firstName: nameOf(first),
        }),
      ];
    }
    if (kind === "diverted") diverted(leg, command);
    const redirection = "redirection" in command ? command.redirection : undefined;
    return redirection && present(leg, redirection, kind === "alert" || kind === "answer");
  },
};
