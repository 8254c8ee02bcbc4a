/** ETS 300 172 as data over the Q.931 engine. FACILITY, NOTIFY and their elements come from ECMA-165. */
import { passAside } from "../q931/call.ts";
import { channelChoiceIn, isPlainChannel } from "../q931/channels.ts";
import { clearingInAnyState, disconnectRequest, refuseUnknownReference, releaseRequest } from "../q931/clearing.ts";
import { connections } from "../q931/connections.ts";
import { seconds, type Dialect } from "../q931/dialect.ts";
import * as ie from "../q931/elements.ts";
import * as incoming from "../q931/incoming-states.ts";
import type { Element } from "../q931/message.ts";
import * as outgoing from "../q931/outgoing-states.ts";
import { isRestartClass } from "../q931/restart.ts";
import { statusInAnyState } from "../q931/status.ts";

const generic = [ie.Facility, ie.NotificationIndicator];
const CHOICES = ["named", "signallingOnly"];
const restart = { mandatory: [ie.RestartIndicator], optional: [ie.ChannelIdentification] };

/** Tables 33 and 35. The class "single interface" is reserved here, but exchanges that also speak DSS1 send it. */
function acceptsContents(element: Element): boolean {
  if (ie.ChannelIdentification.matches(element))
    return isPlainChannel(element) && CHOICES.includes(channelChoiceIn({ type: 0, elements: [element] }).kind);
  return !ie.RestartIndicator.matches(element) || isRestartClass(element);
}

export const qsig: Dialect = {
  name: "qsig",
  // Table 6. Where it gives no bound, the bound is ours.
  timers: {
    T301: seconds(180, 1, 3600),
    T302: seconds(15, 14, 16),
    T303: seconds(4, 4, 6),
    T304: seconds(20, 20, 600),
    T305: seconds(30, 4, 30),
    T308: seconds(4, 4, 6),
    T309: seconds(90),
    T310: seconds(110, 110, 120),
    T313: seconds(4, 4, 6),
    T314: seconds(4, 4, 6),
    T316: seconds(120),
    T322: seconds(4, 4, 6),
  },
  // Clause 11
  messages: {
    status: { mandatory: [ie.CauseElement, ie.CallState] },
    statusEnquiry: {},
    alerting: { optional: [ie.ChannelIdentification, ie.ProgressIndicator, ie.PartyCategory, ...generic] },
    callProceeding: { optional: [ie.ChannelIdentification] },
    connect: {
      optional: [
        ie.ChannelIdentification,
        ie.ProgressIndicator,
        ie.ConnectedNumber,
        ie.ConnectedSubaddress,
        ie.LowLayerCompatibility,
        ie.PartyCategory,
        ...generic,
      ],
    },
    connectAcknowledge: {},
    disconnect: { mandatory: [ie.CauseElement], optional: generic },
    information: { optional: [ie.SendingComplete, ie.CalledNumber] },
    progress: { mandatory: [ie.ProgressIndicator], optional: [ie.CauseElement, ...generic] },
    release: { optional: [ie.CauseElement, ie.Facility] },
    releaseComplete: { optional: [ie.CauseElement, ie.Facility] },
    setup: {
      mandatory: [ie.BearerCapability, ie.ChannelIdentification, ie.CalledNumber],
      optional: [
        ie.SendingComplete,
        ie.ProgressIndicator,
        ie.CallingNumber,
        ie.CallingSubaddress,
        ie.CalledSubaddress,
        ie.LowLayerCompatibility,
        ie.HighLayerCompatibility,
        ie.TransitCounter,
        ie.IsoTransitCounter,
        ie.PartyCategory,
        ...generic,
      ],
    },
    setupAcknowledge: { mandatory: [ie.ChannelIdentification] },
    restart,
    restartAcknowledge: restart,
    facility: { mandatory: [ie.Facility], optional: [ie.NotificationIndicator] },
    notify: { mandatory: [ie.NotificationIndicator] },
  },
  acceptsContents,
  states: {
    callInitiated: outgoing.callInitiated,
    overlapSending: outgoing.overlapSending,
    outgoingCallProceeding: outgoing.outgoingCallProceeding,
    callDelivered: outgoing.callDelivered,
    callPresent: incoming.callPresent,
    overlapReceiving: incoming.overlapReceiving,
    incomingCallProceeding: incoming.incomingCallProceeding,
    callReceived: incoming.callReceived,
    connectRequest: incoming.connectRequest,
    active: incoming.active,
    disconnectRequest,
    releaseRequest,
  },
  anyState: { ...clearingInAnyState, ...statusInAnyState, facility: passAside, notify: passAside },
  connections,
  errors: {
    unknownReference: refuseUnknownReference,
    needsComprehension: true,
    alwaysAnswersStatus: false,
    reportsEarlierState: false,
    accessElements: [],
    firstReplyNamesChannel: true,
  },
  sideAAlwaysWins: false,
  survivesLinkFailure: (name) => name !== "overlapSending" && name !== "overlapReceiving",
};
