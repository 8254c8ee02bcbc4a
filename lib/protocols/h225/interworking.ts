/** Between H.225.0's fields and the neutral leg messages: parties and causes. */
import { CauseValue, Location, type Cause } from "../leg/cause.ts";
import { cleanName, isNumber, type Party } from "../leg/messages.ts";
import { NO_NUMBERING, type Numbering } from "../numbering/type-of-number.ts";
import { causeOf } from "../q931/call.ts";
import { CauseElement, Display, Presentation, Screening, type CallingNumber } from "../q931/elements.ts";
import type { Element } from "../q931/message.ts";
import { digitsIn, isVouchedFor, numberFields, numberOf } from "../q931/numbers.ts";
import { aliasesFor, nameAmong, numberAmong, type Alias } from "./addresses.ts";
import { fieldOf, type H225Message } from "./message.ts";
import type { ReleaseReason } from "./user-information.ts";

const MAX_DISPLAY_OCTETS = 80;

/** Display is IA5, so the alias beside it has the name as it is spelt. */
const inIa5 = (name: string): string =>
  name
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .replace(/[^ -~]/gu, "?")
    .slice(0, MAX_DISPLAY_OCTETS);

/** 7.8: the element's number and presentation come before those of the aliases. */
export function partyIn(message: H225Message, type: typeof CallingNumber, numbering: Numbering): Party {
  const aliases =
    fieldOf(message, "sourceAddress") ?? fieldOf(message, "connectedAddress") ?? fieldOf(message, "alertingAddress");
  const fields = type.in(message);
  const number = fields && numberOf(fields, numbering, "calling");
  const [shown, alias] = [cleanName(Display.in(message)?.text), nameAmong(aliases)];
  const isRestricted =
    fields?.presentation === undefined
      ? fieldOf(message, "presentationIndicator") === "presentationRestricted"
      : fields.presentation === Presentation.restricted;
  return {
    number: number && isNumber(number) ? number : numberAmong(aliases, numbering, "calling"),
    name: alias && (!shown || shown === inIa5(alias)) ? alias : shown,
    restricted: isRestricted || undefined,
    nameRestricted: isRestricted || undefined,
    verified: isVouchedFor(fields?.screening),
  };
}

/** Of a SETUP: the element's number, or else one among the aliases. */
export const calledIn = (message: H225Message, numbering: Numbering): string =>
  digitsIn(message, numbering) || (numberAmong(message.pdu?.body.setup?.destinationAddress, numbering, "called") ?? "");

export const shownName = (party: Party | undefined): string | undefined =>
  party?.restricted || party?.nameRestricted ? undefined : party?.name;

interface Presented {
  elements: Element[];
  aliases?: Alias[];
  presentationIndicator?: "presentationRestricted";
}

/** A restricted number goes only in the element, which marks it: a terminal shows any alias that it is given. */
export function present(party: Party = {}, type?: typeof CallingNumber, numbering = NO_NUMBERING): Presented {
  const { number, restricted, verified } = party;
  const name = shownName(party);
  const aliases = aliasesFor(restricted ? undefined : number, name);
  const presentation = restricted ? Presentation.restricted : Presentation.allowed;
  const screening = verified ? Screening.network : Screening.notScreened;
  return {
    elements: [
      ...(name ? [Display.of({ text: inIa5(name) })] : []),
      ...(type && (number || restricted)
        ? [type.of({ ...numberFields(number ?? "", numbering), presentation, screening })]
        : []),
    ],
    aliases: aliases.length > 0 ? aliases : undefined,
    presentationIndicator: restricted ? "presentationRestricted" : undefined,
  };
}

/** 7.2.2.8. Any other reason is "normal, unspecified". */
const causes: Partial<Record<ReleaseReason, number>> = {
  noBandwidth: CauseValue.noChannelAvailable,
  gatekeeperResources: CauseValue.resourceUnavailable,
  unreachableDestination: CauseValue.noRouteToDestination,
  destinationRejection: CauseValue.normalClearing,
  invalidRevision: CauseValue.incompatibleDestination,
  noPermission: CauseValue.interworking,
  unreachableGatekeeper: CauseValue.networkOutOfOrder,
  gatewayResources: CauseValue.congestion,
  badFormatAddress: CauseValue.invalidNumberFormat,
  adaptiveBusy: CauseValue.temporaryFailure,
  inConf: CauseValue.userBusy,
  facilityCallDeflection: CauseValue.normalClearing,
  calledPartyNotRegistered: CauseValue.subscriberAbsent,
  newConnectionNeeded: CauseValue.resourceUnavailable,
  invalidCID: CauseValue.noRouteToDestination,
  hopCountExceeded: CauseValue.routingError,
};

export function causeIn(message: H225Message): Cause {
  const value = causes[message.pdu?.body.releaseComplete?.reason ?? "unknown"];
  return value === undefined || CauseElement.in(message)
    ? causeOf(message)
    : { value, location: Location.privateRemote };
}
