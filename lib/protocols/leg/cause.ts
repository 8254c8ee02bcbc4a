/** Why a leg ended. Every protocol maps to and from the Q.850 values. */
export interface Cause {
  value: number;
  location: number;
  /** The final response that a SIP peer gave, so that another SIP peer can be given the same. */
  sipStatus?: number;
  /** The edge refused the offer itself, so the peer knows nothing of the call. */
  isLocal?: boolean;
  /** The callee is not to be disturbed. */
  isDoNotDisturb?: boolean;
  /** What the clearing message had for a peer of the same protocol family. */
  carried?: Record<string, unknown>;
}

export const CauseValue = {
  unallocatedNumber: 1,
  noRouteToTransitNetwork: 2,
  noRouteToDestination: 3,
  channelUnacceptable: 6,
  callAwarded: 7,
  normalClearing: 16,
  userBusy: 17,
  noUserResponding: 18,
  noAnswer: 19,
  subscriberAbsent: 20,
  callRejected: 21,
  numberChanged: 22,
  redirected: 23,
  routingError: 25,
  answeredElsewhere: 26,
  destinationOutOfOrder: 27,
  invalidNumberFormat: 28,
  facilityRejected: 29,
  responseToStatusEnquiry: 30,
  normalUnspecified: 31,
  noChannelAvailable: 34,
  networkOutOfOrder: 38,
  temporaryFailure: 41,
  congestion: 42,
  accessInformationDiscarded: 43,
  requestedChannelUnavailable: 44,
  resourceUnavailable: 47,
  facilityNotSubscribed: 50,
  bearerNotAvailable: 58,
  serviceUnavailable: 63,
  bearerNotImplemented: 65,
  facilityNotImplemented: 69,
  serviceNotImplemented: 79,
  invalidCallReference: 81,
  channelDoesNotExist: 82,
  otherCallSuspended: 83,
  callIdentityInUse: 84,
  noCallSuspended: 85,
  suspendedCallCleared: 86,
  incompatibleDestination: 88,
  invalidTransitNetwork: 91,
  mandatoryElementMissing: 96,
  messageNotImplemented: 97,
  elementNotImplemented: 99,
  invalidElementContents: 100,
  wrongCallState: 101,
  timerExpiry: 102,
  protocolError: 111,
  interworking: 127,
} as const;

export type CauseName = keyof typeof CauseValue;

export const Location = { user: 0, privateLocal: 1, privateRemote: 5 } as const;

/** A cause that arises in this exchange. */
export const ownCauseOf = (value: number): Cause => ({ value, location: Location.privateLocal });

export function ownCause(name: CauseName): Cause {
  return ownCauseOf(CauseValue[name]);
}

/** Each known value in words, such as "user busy". */
export const causeTexts: Readonly<Record<number, string>> = Object.fromEntries(
  Object.entries(CauseValue).map(([name, value]) => [value, name.replace(/[A-Z]/g, (c) => ` ${c.toLowerCase()}`)]),
);

export function describeCause({ value }: Cause): string {
  return `cause ${value}${causeTexts[value] ? ` (${causeTexts[value]})` : ""}`;
}

/** What a cause has besides its value, where the callee is not to be disturbed. */
export const NOT_TO_BE_DISTURBED: Partial<Cause> = { isDoNotDisturb: true, sipStatus: 480 };
