/** ETS 300 102-1, annexes C and E: a caller names the networks that are to carry its call, or to serve it. */
import { ownCause } from "../leg/cause.ts";
import { causeElement, ownCauseElement } from "../q931/call.ts";
import { NetworkFacilities, TransitNetwork } from "../q931/elements.ts";
import type { Body, Element } from "../q931/message.ts";

/** Table 4.26 */
const TYPES: readonly number[] = [0, 2, 3];
const PLANS: readonly number[] = [0, 1, 3];
const MAX_DIAGNOSTIC_OCTETS = 27;

function noRoute({ id, contents }: Element): Element {
  const copy = Buffer.concat([Buffer.from([id, contents.length / 2]), Buffer.from(contents, "hex")]);
  return causeElement(ownCause("noRouteToTransitNetwork"), copy.toString("hex", 0, MAX_DIAGNOSTIC_OCTETS));
}

/** The cause with which a SETUP must be refused, if it names a network that is not among `known`. */
export function checkNetworks({ elements }: Body, known: readonly string[]): Element | undefined {
  for (const element of elements) {
    if (TransitNetwork.matches(element)) {
      const { type = -1, plan = -1, network = "" } = TransitNetwork.decode(element) ?? {};
      if (!TYPES.includes(type) || !PLANS.includes(plan) || network === "")
        return ownCauseElement("invalidTransitNetwork");
      if (!known.includes(network)) return noRoute(element);
    } else if (NetworkFacilities.matches(element)) {
      // 4.5.20: the length of the provider's identification, which is 0 for the default one; its type; its characters.
      const octets = Buffer.from(element.contents, "hex");
      const length = octets[0] ?? 0;
      if (length > 0 && !known.includes(octets.toString("latin1", 2, 1 + length))) return noRoute(element);
    }
  }
  return undefined;
}
