/** The Facility element: a protocol profile, the envelope of ECMA-165 if it has one, and then components. */
import { decodeTlvs, encodeTlvs } from "../ber/tlv.ts";
import { enumerated, explicit, ifWellFormed, implicit, integer, optional, sequence, verbatim } from "../ber/types.ts";
import type { ValueOf } from "../ber/types.ts";
import { Facility } from "../q931/elements.ts";
import type { Element } from "../q931/message.ts";
import { decodeComponent, encodeComponent, type Component, type Malformed } from "./components.ts";

export const Profile = { remoteOperations: 0x91, networkingExtensions: 0x9f } as const;

/** What fits into one frame beside a message's header and a Called party number. */
export const MAX_FACILITY_OCTETS = 230;

const Entity = enumerated(["end", "any"]);
/** A party number of up to 20 digits. An answer must give it back with its plan and its type. */
const EntityAddress = verbatim(27);
const NetworkFacilityExtension = implicit(
  10,
  sequence({
    source: implicit(0, Entity),
    sourceAddress: optional(explicit(1, EntityAddress)),
    destination: implicit(2, Entity),
    destinationAddress: optional(explicit(3, EntityAddress)),
  }),
);
const NetworkProtocolProfile = implicit(18, integer);
const Interpretation = implicit(11, enumerated(["discard", "clearCall", "reject"]));

export interface Envelope {
  profile: number;
  /** Without it, the element is for the next exchange. */
  route?: ValueOf<typeof NetworkFacilityExtension>;
  /** What an exchange does with an operation that it does not know. It rejects it, if this is absent. */
  interpretation?: ValueOf<typeof Interpretation>;
}

export interface FacilityContents {
  envelope: Envelope;
  /** It holds another protocol than ROSE, such as ACSE, and so no components. */
  isForeign?: boolean;
  components: (Component | Malformed)[];
}

const BADLY_STRUCTURED: Malformed = {
  kind: "malformed",
  reject: { kind: "reject", problem: "badlyStructuredComponent" },
};
const REJECT_TAG = 0xa4;

/** Nothing can be found after a badly structured component, but those before it count (ETS 300 196-1, 8.4.1). */
function unwrap(profile: number, octets: Buffer, hasEnvelope: boolean): FacilityContents {
  const contents: FacilityContents = { envelope: { profile }, components: [] };
  const faults: Malformed[] = [];
  const onFault = (first: number): number =>
    faults.push(first === REJECT_TAG ? { kind: "malformed" } : BADLY_STRUCTURED);
  for (const tlv of decodeTlvs(octets, onFault)) {
    if (!hasEnvelope || contents.components.length > 0) contents.components.push(decodeComponent(tlv));
    else if (NetworkFacilityExtension.accepts(tlv.tag)) contents.envelope.route = NetworkFacilityExtension.decode(tlv);
    else if (Interpretation.accepts(tlv.tag)) contents.envelope.interpretation = Interpretation.decode(tlv);
    else if (NetworkProtocolProfile.accepts(tlv.tag)) return { ...contents, isForeign: true };
    else contents.components.push(decodeComponent(tlv));
  }
  contents.components.push(...faults);
  return contents;
}

/** `undefined` for another element, or an unknown profile. DSS1's public context has no envelope. */
export function readFacility(element: Element, hasEnvelope = true): FacilityContents | undefined {
  if (!Facility.matches(element)) return undefined;
  const octets = Buffer.from(element.contents, "hex");
  const profile = Object.values(Profile).find((known) => known === octets[0]);
  if (profile === undefined) return undefined;
  const contents = ifWellFormed(() => unwrap(profile, octets.subarray(1), hasEnvelope));
  return contents ?? { envelope: { profile }, components: [BADLY_STRUCTURED] };
}

/** The well-formed components in those of the elements that are Facility elements. */
export const componentsIn = (elements: readonly Element[]): Component[] =>
  elements.flatMap((element) => readFacility(element)?.components.filter((found) => found.kind !== "malformed") ?? []);

export function facilityElement(
  components: readonly Component[],
  { profile, route, interpretation }: Envelope = { profile: Profile.remoteOperations },
): Element {
  const header = [
    route && NetworkFacilityExtension.encode(route),
    interpretation && Interpretation.encode(interpretation),
  ];
  const values = [...header.filter((tlv) => tlv !== undefined), ...components.map(encodeComponent)];
  return Facility.of({ octets: profile.toString(16) + encodeTlvs(values).toString("hex") });
}

/** For the answer to something that came in `envelope`. */
export const returnEnvelope = ({ profile, route }: Envelope): Envelope => ({
  profile,
  route: route && {
    ...{ source: route.destination, sourceAddress: route.destinationAddress },
    ...{ destination: route.source, destinationAddress: route.sourceAddress },
  },
});

export const fitsOneFrame = ({ contents }: Element): boolean => contents.length / 2 <= MAX_FACILITY_OCTETS;
