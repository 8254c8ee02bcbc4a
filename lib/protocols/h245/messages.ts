/** H.245's messages. Each is an encoding of its own, so one that we do not act on is named and left unread. */
import {
  choice,
  each,
  generalString,
  ia5String,
  integer,
  named,
  nullValue,
  octetString,
  optional,
  sequence,
  skipped,
  type ValueOf,
} from "../per/types.ts";
import {
  Decision,
  Long,
  NonStandardParameter,
  Octet,
  TerminalCapabilitySet,
  TerminalCapabilitySetReject,
} from "./capabilities.ts";
import { ChannelNumber, OpenLogicalChannel, OpenLogicalChannelAck, OpenLogicalChannelReject } from "./channels.ts";

export const H245_VERSION = "0.0.8.245.0.7";

const Numbered = sequence({ sequenceNumber: Octet }, {});
const OfChannel = sequence({ channel: ChannelNumber }, {});

const request = choice(
  {
    nonStandard: skipped,
    masterSlaveDetermination: sequence({ terminalType: Octet, statusDeterminationNumber: integer(0, 2 ** 24 - 1) }, {}),
    terminalCapabilitySet: TerminalCapabilitySet,
    openLogicalChannel: OpenLogicalChannel,
    closeLogicalChannel: sequence(
      { channel: ChannelNumber, source: named(["user", "lcse"]) },
      { reason: named(["unknown", "reopen", "reservationFailure"], []) },
    ),
    requestChannelClose: OfChannel,
    ...each(skipped, "multiplexEntrySend", "requestMultiplexEntry", "requestMode"),
    roundTripDelayRequest: Numbered,
    maintenanceLoopRequest: skipped,
  },
  each(
    skipped,
    "communicationModeRequest",
    "conferenceRequest",
    "multilinkRequest",
    "logicalChannelRateRequest",
    "genericRequest",
  ),
);

const response = choice(
  {
    nonStandard: skipped,
    masterSlaveDeterminationAck: sequence({ decision: Decision }, {}),
    masterSlaveDeterminationReject: sequence({ cause: named(["identicalNumbers"], []) }, {}),
    terminalCapabilitySetAck: Numbered,
    terminalCapabilitySetReject: TerminalCapabilitySetReject,
    openLogicalChannelAck: OpenLogicalChannelAck,
    openLogicalChannelReject: OpenLogicalChannelReject,
    ...each(OfChannel, "closeLogicalChannelAck", "requestChannelCloseAck"),
    ...each(skipped, "requestChannelCloseReject", "multiplexEntrySendAck", "multiplexEntrySendReject"),
    ...each(skipped, "requestMultiplexEntryAck", "requestMultiplexEntryReject", "requestModeAck", "requestModeReject"),
    roundTripDelayResponse: Numbered,
    ...each(skipped, "maintenanceLoopAck", "maintenanceLoopReject"),
  },
  {},
);

const command = choice(
  {
    ...each(
      skipped,
      "nonStandard",
      "maintenanceLoopOffCommand",
      "sendTerminalCapabilitySet",
      "encryptionCommand",
      "flowControlCommand",
    ),
    endSessionCommand: choice({ nonStandard: NonStandardParameter, disconnect: nullValue, gstnOptions: skipped }, {}),
    miscellaneousCommand: skipped,
  },
  each(skipped, "communicationModeCommand", "conferenceCommand"),
);

const userInput = choice(
  { nonStandard: NonStandardParameter, alphanumeric: generalString },
  {
    userInputSupportIndication: skipped,
    signal: sequence(
      {
        // Its alphabet has 17 characters, so each goes as its own code.
        signalType: ia5String(1, 1),
        duration: optional(integer(1, 65_535)),
        rtp: optional(sequence({ ...each(optional(Long), "timestamp", "expirationTime"), channel: ChannelNumber }, {})),
      },
      {},
    ),
    signalUpdate: skipped,
    extendedAlphanumeric: sequence({ alphanumeric: generalString, rtpPayloadIndication: optional(nullValue) }, {}),
  },
);

const indication = choice(
  {
    ...each(
      skipped,
      "nonStandard",
      "functionNotUnderstood",
      "masterSlaveDeterminationRelease",
      "terminalCapabilitySetRelease",
    ),
    ...each(
      skipped,
      "openLogicalChannelConfirm",
      "requestChannelCloseRelease",
      "multiplexEntrySendRelease",
      "requestMultiplexEntryRelease",
    ),
    ...each(
      skipped,
      "requestModeRelease",
      "miscellaneousIndication",
      "jitterIndication",
      "h223SkewIndication",
      "newATMVCIndication",
    ),
    userInput,
  },
  {
    ...each(
      skipped,
      "h2250MaximumSkewIndication",
      "mcLocationIndication",
      "conferenceIndication",
      "vendorIdentification",
    ),
    functionNotSupported: sequence(
      {
        cause: named(["syntaxError", "semanticError", "unknownFunction"], []),
        returnedFunction: optional(octetString()),
      },
      {},
    ),
  },
);

export const ControlMessage = choice({ request, response, command, indication }, {});
export type ControlMessage = ValueOf<typeof ControlMessage>;
