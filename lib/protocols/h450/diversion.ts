/** H.450.3: the operations of call diversion. Their values have the neutral names. */
import {
  AliasAddress,
  Aliases,
  aliasesFor,
  NonStandardParameter,
  numberAmong,
  PresentationIndicator,
} from "../h225/addresses.ts";
import type { Party } from "../leg/messages.ts";
import { callerNotices, conditions } from "../leg/services.ts";
import { NO_NUMBERING } from "../numbering/type-of-number.ts";
import {
  bmpString,
  boolean,
  choice,
  each,
  enumerated,
  integer,
  mapped,
  objectIdentifier,
  octetString,
  optional,
  sequence,
  sequenceOf,
  type Per,
} from "../per/types.ts";

export const MAX_COUNT = 15;
export const MAX_RESULTS = 29;

/** A restricted number is left out. With no number, the address says why. */
const Address: Per<Party> = mapped(
  sequence({ aliases: Aliases, remoteExtension: optional(AliasAddress) }, { presentation: PresentationIndicator }),
  ({ aliases, presentation }, numbering = NO_NUMBERING): Party => ({
    number: numberAmong(aliases, numbering, "called"),
    restricted: presentation === "presentationRestricted" || undefined,
  }),
  ({ number, restricted }) => {
    const aliases = aliasesFor(restricted ? undefined : number);
    const lack = restricted ? ("presentationRestricted" as const) : ("addressNotAvailable" as const);
    return { aliases, presentation: aliases.length > 0 ? undefined : lack };
  },
);

const Subaddress = choice(
  {
    userSpecified: sequence({ information: octetString(1, 20), isOdd: optional(boolean) }, {}),
    nsap: octetString(1, 20),
  },
  {},
);
const Extension = choice({
  extensionSeq: sequenceOf(sequence({ id: objectIdentifier, argument: octetString() })),
  nonStandardData: NonStandardParameter,
});
const extension = optional(Extension);
const Name = optional(bmpString(1, 128));
const [condition, service] = [enumerated(...conditions), enumerated("all")];
const [reason, notice] = [enumerated("unknown", ...conditions), enumerated(...callerNotices)];
const count = integer(1, MAX_COUNT);
const line = { ...each(Address, "served", "by"), extension };

const lineErrors = ["notSubscribed", "invalidServedUserNr", "temporarilyUnavailable", "notAuthorized"];
const targetErrors = ["resourceUnavailable", "invalidDivertedToNr", "specialServiceNr", "diversionToServedUserNr"];

export const activateDiversionQ = {
  code: 15,
  argument: sequence({ condition, service, to: Address, ...line }, {}),
  errors: [...lineErrors, ...targetErrors, "basicServiceNotProvided"],
};

export const deactivateDiversionQ = {
  code: 16,
  argument: sequence({ condition, service, ...line }, {}),
  errors: lineErrors,
};

export const interrogateDiversionQ = {
  code: 17,
  argument: sequence({ condition, service: optional(service), ...line }, {}),
  result: sequenceOf(
    sequence({ served: Address, service, condition, to: Address, remoteEnabled: optional(boolean), extension }, {}),
    0,
    MAX_RESULTS,
  ),
  errors: lineErrors,
};

export const checkRestriction = {
  code: 18,
  argument: sequence({ served: Address, service, to: Address, extension }, {}),
  errors: ["invalidServedUserNr", "invalidDivertedToNr", "specialServiceNr"],
};

export const callRerouting = {
  code: 19,
  argument: sequence(
    {
      ...{ reason, firstReason: optional(reason), to: Address, count, elements: octetString(), last: Address, notice },
      ...{ callingSubaddress: optional(Subaddress), calling: Address, callingName: Name },
      ...{ first: optional(Address), lastName: Name, firstName: Name, extension },
    },
    {},
  ),
  errors: ["notSubscribed", ...targetErrors, "numberOfDiversionsExceeded"],
};

export const divertingLegInformation1 = {
  ...{ code: 20, isNotice: true },
  argument: sequence(
    { reason, notice, to: Address, toName: Name, last: optional(Address), lastName: Name, extension },
    {},
  ),
};

export const divertingLegInformation2 = {
  ...{ code: 21, isNotice: true },
  argument: sequence(
    {
      count,
      reason,
      firstReason: optional(reason),
      ...each(optional(Address), "last", "first"),
      lastName: Name,
      firstName: Name,
      extension,
    },
    {},
  ),
};

export const divertingLegInformation3 = {
  ...{ code: 22, isNotice: true },
  argument: sequence({ isAllowed: boolean, to: optional(Address), toName: Name, extension }, {}),
};

export const cfnrDivertedLegFailed = { code: 23, isNotice: true, argument: Extension };

export const divertingLegInformation4 = {
  ...{ code: 100, isNotice: true },
  argument: sequence({ reason, notice, calling: Address, callingName: Name, to: Address, toName: Name, extension }, {}),
};
