/** The Facility element: a protocol profile, and then components, perhaps behind a header of the dialect's. */
import { decodeTlvs, encodeTlvs, type Tlv } from "../ber/tlv.ts";
import { ifWellFormed } from "../ber/types.ts";
import { Facility } from "../q931/elements.ts";
import type { Element } from "../q931/message.ts";
import { decodeComponent, encodeComponent, type Component } from "./components.ts";

export const Profile = { remoteOperations: 0x91, networkingExtensions: 0x9f } as const;

/** The well-formed components in those of the elements that are Facility elements. */
export function componentsIn(elements: readonly Element[]): Component[] {
  return elements.flatMap((element) => {
    const octets = Buffer.from(element.contents, "hex");
    if (!Facility.matches(element) || !Object.values<number | undefined>(Profile).includes(octets[0])) return [];
    return (ifWellFormed(() => decodeTlvs(octets.subarray(1))) ?? []).flatMap((tlv) => decodeComponent(tlv) ?? []);
  });
}

export function facilityElement(
  component: Component,
  profile: number = Profile.remoteOperations,
  header: Tlv[] = [],
): Element {
  return Facility.of({
    octets: profile.toString(16) + encodeTlvs([...header, encodeComponent(component)]).toString("hex"),
  });
}
