/** H.225.0, annex H: what the User-user element of a call signalling message holds. */
import {
  boolean,
  choice,
  each,
  ending,
  integer,
  named,
  nullValue,
  objectIdentifier,
  octetString,
  optional,
  sequence,
  sequenceOf,
  skipped,
  type ValueOf,
} from "../per/types.ts";
import {
  AliasAddress,
  Aliases,
  H221NonStandard,
  NonStandardParameter,
  PresentationIndicator,
  ScreeningIndicator,
  TransportAddress,
} from "./addresses.ts";

export const H225_VERSION = "0.0.8.2250.0.4";

const Guid = octetString(16);
/** Each item is an encoding of its own. */
const Encodings = sequenceOf(octetString());
const nonStandardData = optional(NonStandardParameter);
const Info = sequence({ nonStandardData }, {});

const SupportedProtocol = choice(
  {
    nonStandardData: NonStandardParameter,
    ...each(Info, "h310", "h320", "h321", "h322", "h323", "h324", "voice", "t120Only"),
  },
  {},
);

const EndpointType = sequence(
  {
    nonStandardData,
    vendor: optional(
      sequence({ vendor: H221NonStandard, ...each(optional(octetString(1, 256)), "productId", "versionId") }, {}),
    ),
    gatekeeper: optional(Info),
    gateway: optional(sequence({ protocol: optional(sequenceOf(SupportedProtocol)), nonStandardData }, {})),
    ...each(optional(Info), "mcu", "terminal"),
    ...each(boolean, "mc", "undefinedNode"),
  },
  {},
);

const version = { protocolIdentifier: objectIdentifier };
const identified = { callIdentifier: sequence({ guid: Guid }, {}) };
const tokens = each(skipped, "tokens", "cryptoTokens");
const reuse = each(boolean, "multipleCalls", "maintainConnection");
const privacy = { presentationIndicator: PresentationIndicator, screeningIndicator: ScreeningIndicator };
const h245Address = optional(TransportAddress);
const [fastStart, fastConnectRefused] = [Encodings, nullValue];
const replyRoot = { ...version, destinationInfo: EndpointType, h245Address };
const replyAdditions = { ...identified, h245SecurityMode: skipped, ...tokens, fastStart, ...reuse };

const QseriesOptions = sequence(
  {
    ...each(boolean, "q932", "q951", "q952", "q953", "q955", "q956", "q957"),
    q954: sequence(each(boolean, "conferenceCalling", "threePartyService"), {}),
  },
  {},
);

const setup = sequence(
  {
    ...{ ...version, h245Address, sourceAddress: optional(Aliases), sourceInfo: EndpointType },
    ...{ destinationAddress: optional(Aliases), destCallSignalAddress: optional(TransportAddress) },
    ...{ destExtraCallInfo: optional(Aliases), destExtraCRV: optional(sequenceOf(integer(0, 65_535))) },
    ...{ activeMC: boolean, conferenceID: Guid },
    conferenceGoal: named(
      ["create", "join", "invite"],
      ["capabilityNegotiation", "callIndependentSupplementaryService"],
    ),
    callServices: optional(QseriesOptions),
    callType: named(["pointToPoint", "oneToN", "nToOne", "nToN"], []),
  },
  {
    ...{ sourceCallSignalAddress: TransportAddress, remoteExtensionAddress: AliasAddress, ...identified },
    ...{
      h245SecurityCapability: skipped,
      ...tokens,
      fastStart,
      ...each(boolean, "mediaWaitForConnect", "canOverlapSend"),
    },
    ...{ endpointIdentifier: skipped, ...reuse, ...each(skipped, "connectionParameters", "language"), ...privacy },
    ...each(skipped, "serviceControl", "symmetricOperationRequired", "capacity", "circuitInfo", "desiredProtocols"),
    ...each(skipped, "neededFeatures", "desiredFeatures", "supportedFeatures"),
    parallelH245Control: Encodings,
    ...{ additionalSourceAddresses: skipped, hopCount: integer(1, 31) },
  },
);

const ReleaseCompleteReason = named(
  [
    ...(["noBandwidth", "gatekeeperResources", "unreachableDestination", "destinationRejection"] as const),
    ...(["invalidRevision", "noPermission", "unreachableGatekeeper", "gatewayResources"] as const),
    ...(["badFormatAddress", "adaptiveBusy", "inConf", "undefinedReason"] as const),
  ],
  [
    ...(["facilityCallDeflection", "securityDenied", "calledPartyNotRegistered", "callerNotRegistered"] as const),
    ...(["newConnectionNeeded", "nonStandardReason", "replaceWithConferenceInvite", "genericDataReason"] as const),
    ...([
      "neededFeatureNotSupported",
      "tunnelledSignallingRejected",
      "invalidCID",
      "securityError",
      "hopCountExceeded",
    ] as const),
  ],
);
export type ReleaseReason = ValueOf<typeof ReleaseCompleteReason>;

const facility = sequence(
  {
    ...{ ...version, alternativeAddress: optional(TransportAddress), alternativeAliasAddress: optional(Aliases) },
    conferenceID: optional(Guid),
    reason: named(
      ["routeCallToGatekeeper", "callForwarded", "routeCallToMC", "undefinedReason"],
      [
        "conferenceListChoice",
        "startH245",
        "noH245",
        "newTokens",
        "featureSetUpdate",
        "forwardedElements",
        "transportedInformation",
      ],
    ),
  },
  {
    ...{ ...identified, ...each(skipped, "destExtraCallInfo", "remoteExtensionAddress"), ...tokens },
    ...{ conferences: skipped, h245Address: TransportAddress, fastStart, ...reuse, fastConnectRefused },
  },
);

/**
 * The later messages have H.235's tokens in their roots. Each of these messages is an open type, so it is read as far as
 * its tokens.
 */
const unreadTokens = each(optional(ending), "tokens", "cryptoTokens");
const Plain = sequence({ ...version, ...identified, ...unreadTokens }, {});

const H245Security = (() => {
  const mode = choice({ nonStandard: NonStandardParameter, ...each(nullValue, "none", "default") }, {});
  const capabilities = sequence(
    { nonStandard: nonStandardData, ...each(mode, "encryption", "authentication", "integrity") },
    {},
  );
  return choice(
    { nonStandard: NonStandardParameter, noSecurity: nullValue, ...each(capabilities, "tls", "ipsec") },
    {},
  );
})();

const Body = choice(
  {
    setup,
    callProceeding: sequence(replyRoot, { ...replyAdditions, fastConnectRefused }),
    connect: sequence(
      { ...version, h245Address, destinationInfo: EndpointType, conferenceID: Guid },
      { ...replyAdditions, language: skipped, connectedAddress: Aliases, ...privacy, fastConnectRefused },
    ),
    alerting: sequence(replyRoot, { ...replyAdditions, alertingAddress: Aliases, ...privacy, fastConnectRefused }),
    information: sequence(version, identified),
    releaseComplete: sequence({ ...version, reason: optional(ReleaseCompleteReason) }, identified),
    facility,
  },
  {
    progress: sequence(
      {
        ...replyRoot,
        ...identified,
        h245SecurityMode: optional(H245Security),
        ...unreadTokens,
        fastStart: optional(fastStart),
      },
      { ...reuse, fastConnectRefused },
    ),
    empty: nullValue,
    ...each(Plain, "status", "statusInquiry", "setupAcknowledge"),
    notify: sequence({ ...version, ...identified, ...unreadTokens }, { connectedAddress: Aliases, ...privacy }),
  },
);
export type Body = ValueOf<typeof Body>;

const Pdu = sequence(
  { body: Body, nonStandardData },
  {
    ...{
      h4501SupplementaryService: Encodings,
      h245Tunnelling: boolean,
      h245Control: Encodings,
      nonStandardControl: skipped,
    },
    callLinkage: sequence(each(optional(Guid), "globalCallId", "threadId"), {}),
    ...{ tunnelledSignallingMessage: skipped, provisionalRespToH245Tunnelling: nullValue },
  },
);
export type Pdu = ValueOf<typeof Pdu>;

export const UserInformation = sequence(
  {
    pdu: Pdu,
    userData: optional(sequence({ protocolDiscriminator: integer(0, 255), information: octetString(1, 131) }, {})),
  },
  {},
);
