/** The Facility element: a protocol profile, the envelope of ECMA-165 if it has one, and then components. */
import { decodeTlvs, encodeTlvs } from "../ber/tlv.ts";
import { enumerated, explicit, ifWellFormed, implicit, integer, optional, sequence } from "../ber/types.ts";
import type { ValueOf } from "../ber/types.ts";
import { Facility } from "../q931/elements.ts";
import type { Element } from "../q931/message.ts";
import { PartyNumber } from "./addressing.ts";
import { decodeComponent, encodeComponent, type Component, type Malformed } from "./components.ts";

export const Profile = { remoteOperations: 0x91, networkingExtensions: 0x9f } as const;

/** What fits into one frame beside a message's header and a Called party number. */
export const MAX_FACILITY_OCTETS = 230;

const Entity = enumerated(["end", "any"]);
const NetworkFacilityExtension = implicit(
  10,
  sequence({
    source: implicit(0, Entity),
    sourceAddress: optional(explicit(1, PartyNumber)),
    destination: implicit(2, Entity),
    destinationAddress: optional(explicit(3, PartyNumber)),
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

function unwrap(profile: number, octets: Buffer): FacilityContents {
  const contents: FacilityContents = { envelope: { profile }, components: [] };
  for (const tlv of decodeTlvs(octets)) {
    if (NetworkFacilityExtension.accepts(tlv.tag)) contents.envelope.route = NetworkFacilityExtension.decode(tlv);
    else if (Interpretation.accepts(tlv.tag)) contents.envelope.interpretation = Interpretation.decode(tlv);
    else if (NetworkProtocolProfile.accepts(tlv.tag)) contents.isForeign = true;
    else if (!contents.isForeign) contents.components.push(decodeComponent(tlv));
  }
  return contents;
}

/** `undefined` for another element, or an unknown profile. */
export function readFacility(element: Element): FacilityContents | undefined {
  if (!Facility.matches(element)) return undefined;
  const octets = Buffer.from(element.contents, "hex");
  const profile = Object.values(Profile).find((known) => known === octets[0]);
  if (profile === undefined) return undefined;
  return (
    ifWellFormed(() => unwrap(profile, octets.subarray(1))) ?? { envelope: { profile }, components: [BADLY_STRUCTURED] }
  );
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
