/** Between QSIG's elements and the neutral leg messages: ETS 300 172, 8.5 and 8.7 to 8.10, and RFC 4497. */
import { Location, type CauseName } from "../leg/cause.ts";
import type { Codec } from "../leg/media.ts";
import { isNumber, type Carried, type CommandOf, type Party, type SetupDetails } from "../leg/messages.ts";
import { causeElement } from "../q931/call.ts";
import type { AnyElementType } from "../q931/element-type.ts";
import * as ie from "../q931/elements.ts";
import type { Body, Element } from "../q931/message.ts";
import { nameElements, nameIn } from "./names.ts";

/** The highest count that the Transit counter can hold serves as the network's limit (12.6.2). */
export const TRANSIT_LIMIT = 31;

/** Table 4, and the bearer: what a transit exchange passes on as it came. */
const passedOn: readonly AnyElementType[] = [
  ie.BearerCapability,
  ie.ProgressIndicator,
  ie.CallingSubaddress,
  ie.CalledSubaddress,
  ie.ConnectedSubaddress,
  ie.LowLayerCompatibility,
  ie.HighLayerCompatibility,
  ie.PartyCategory,
];
/** These are rebuilt on the way out, and carried only for their number type, screening or count. */
const consulted: readonly AnyElementType[] = [ie.CallingNumber, ie.CalledNumber, ie.ConnectedNumber, ie.TransitCounter];

const among =
  (types: readonly AnyElementType[]) =>
  (element: Element): boolean =>
    types.some((type) => type.matches(element));

function carry(message: Body): Carried {
  return { q931: message.elements.filter(among([...passedOn, ...consulted])) };
}

/** The message that the other leg received, if that leg is ISDN too. */
function carriedMessage(carried: Carried | undefined): Body | undefined {
  const elements = carried?.q931 as Element[] | undefined;
  return elements && { type: 0, elements };
}

interface NumberFields {
  type: number;
  plan: number;
  digits: string;
}

const INTERNATIONAL = 1;
const E164 = 1;

function numberOf({ type, plan, digits }: NumberFields): string {
  return type === INTERNATIONAL && plan === E164 && digits !== "" && !digits.startsWith("+") ? `+${digits}` : digits;
}

/** A number that the dial plan left alone keeps its type and plan. */
function numberFields(number: string, received?: NumberFields): NumberFields {
  if (received && numberOf(received) === number)
    return { type: received.type, plan: received.plan, digits: received.digits };
  return number.startsWith("+")
    ? { type: INTERNATIONAL, plan: E164, digits: number.slice(1) }
    : { type: 0, plan: 0, digits: number };
}

type PartyNumber = typeof ie.CallingNumber;

function partyIn(message: Body, type: PartyNumber): Party {
  const fields = type.in(message);
  const number = fields && numberOf(fields);
  const restricted = fields?.presentation === ie.Presentation.restricted || undefined;
  const named = nameIn(message);
  return {
    number: number && isNumber(number) ? number : undefined,
    restricted,
    verified: fields?.screening === ie.Screening.verified || fields?.screening === ie.Screening.network || undefined,
    name: named?.name,
    nameRestricted: named?.nameRestricted ?? restricted,
  };
}

/** RFC 4497, 9.2.2 and 9.2.3 */
function partyNumber(type: PartyNumber, party: Party | undefined, carried: Body | undefined): Element[] {
  if (!party?.number && !party?.restricted) return [];
  const received = carried && type.in(carried);
  const vouched = received?.screening === ie.Screening.verified ? ie.Screening.verified : ie.Screening.network;
  return [
    type.of({
      ...numberFields(party.number ?? "", received),
      presentation: party.restricted ? ie.Presentation.restricted : ie.Presentation.allowed,
      screening: party.verified ? vouched : ie.Screening.notScreened,
    }),
  ];
}

function progressElement(description: number): Element {
  const codingStandard = description === ie.Progress.publicNetwork ? ie.CodingStandard.ecma : ie.CodingStandard.ccitt;
  return ie.ProgressIndicator.of({ codingStandard, location: Location.privateLocal, description });
}

/** Descriptions 1 and 8 ask for the channel to be connected backward (8.7.3). */
export function announcesInBand(message: Body): boolean {
  return ie.ProgressIndicator.allIn(message).some(
    ({ codingStandard, description }) =>
      codingStandard === ie.CodingStandard.ccitt &&
      (description === ie.Progress.notEndToEnd || description === ie.Progress.inBand),
  );
}

/** The number's type goes with its first digits. */
export function digitsIn(message: Body, areFirst: boolean): string {
  const fields = ie.CalledNumber.in(message);
  return fields && areFirst ? numberOf(fields) : (fields?.digits ?? "");
}

/** ECMA-336, 7: only speech and 3.1 kHz audio cross an IP link. */
export function readSetup(message: Body): SetupDetails | { refusal: CauseName } {
  const capability = ie.BearerCapability.in(message)?.capability;
  if (capability !== ie.Capability.speech && capability !== ie.Capability.audio)
    return { refusal: "bearerNotImplemented" };
  const fields = ie.CalledNumber.in(message);
  const called = fields ? numberOf(fields) : "";
  if (called !== "" && !isNumber(called)) return { refusal: "invalidNumberFormat" };
  const counter = ie.TransitCounter.in(message);
  return {
    called,
    complete: ie.SendingComplete.in(message) !== undefined,
    calling: partyIn(message, ie.CallingNumber),
    atTransitLimit: counter && counter.count >= TRANSIT_LIMIT,
    carried: carry(message),
  };
}

export function readReply(message: Body): { party: Party; carried: Carried } {
  return { party: partyIn(message, ie.ConnectedNumber), carried: carry(message) };
}

/** RFC 4497, table 3, unless the caller gave a bearer; that keeps all but its law, which is the link's. */
function bearer(codec: Codec, carried: Body | undefined): Element {
  const received = carried && ie.BearerCapability.in(carried);
  const audio = {
    codingStandard: ie.CodingStandard.ccitt,
    capability: ie.Capability.audio,
    mode: 0,
    rate: ie.RATE_64_KBIT,
    higherLayers: "",
  };
  const law = { PCMA: ie.Layer1.aLaw, PCMU: ie.Layer1.muLaw }[codec.name];
  return ie.BearerCapability.of({ ...(received ?? audio), layer1: law ?? received?.layer1 ?? ie.Layer1.aLaw });
}

export function digitElements(digits: string, complete: boolean, received?: NumberFields): Element[] {
  return [
    ...(digits ? [ie.CalledNumber.of(numberFields(digits, received))] : []),
    ...(complete ? [ie.SendingComplete.of({})] : []),
  ];
}

export function setupElements(offer: CommandOf<"offer">, codec: Codec, invokeId: number, toPublic: boolean): Element[] {
  // 8.10.1 c
  const withheld = [ie.BearerCapability, ...(toPublic && offer.calling.restricted ? [ie.CallingSubaddress] : [])];
  const carried = carriedMessage(offer.carried);
  const counter = carried && ie.TransitCounter.in(carried);
  return [
    bearer(codec, carried),
    ...(carried?.elements.filter((element) => among(passedOn)(element) && !among(withheld)(element)) ?? []),
    ...(offer.fromPublic ? [progressElement(ie.Progress.publicNetwork)] : []),
    ...nameElements("callingName", offer.calling, invokeId),
    ...partyNumber(ie.CallingNumber, offer.calling, carried),
    ...digitElements(offer.called, offer.complete, carried && ie.CalledNumber.in(carried)),
    ...(counter ? [ie.TransitCounter.of({ count: Math.min(counter.count + 1, TRANSIT_LIMIT) })] : []),
  ];
}

/** The elements of PROGRESS, ALERTING or CONNECT. */
export function replyElements(command: CommandOf<"progress" | "alert" | "answer">, invokeId: number): Element[] {
  const carried = carriedMessage(command.carried);
  const elements = carried?.elements.filter(among(passedOn)) ?? [];
  if (command.toPublic) elements.push(progressElement(ie.Progress.publicNetwork));
  switch (command.kind) {
    case "progress":
      // RFC 4497, 8.2.1.3
      if (!carried) elements.push(progressElement(ie.Progress.notEndToEnd));
      if (command.cause) elements.push(causeElement(command.cause));
      return elements;
    case "alert":
      // 8.8.2
      if (command.inBand && !announcesInBand({ type: 0, elements })) elements.push(progressElement(ie.Progress.inBand));
      return [...elements, ...nameElements("calledName", command.party, invokeId)];
    case "answer":
      return [
        ...elements,
        ...nameElements("connectedName", command.party, invokeId),
        ...partyNumber(ie.ConnectedNumber, command.party, carried),
      ];
  }
}
