/** Call forwarding unconditional. We switch the call onward ourselves. */
import { DecisionPoint } from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import { ForwardingCondition, type Forwarding } from "../../../lib/platform/gen/centralka/v1/lines.ts";
import { CauseValue } from "../../../lib/protocols/leg/cause.ts";
import type { Feature, LineSettings } from "../feature.ts";

export const MAX_FORWARDINGS = 5;

export const forwarding: Feature = ({ point, served, forwardedBy }, settings) => {
  const to = settings.forwarding?.always;
  if (point !== DecisionPoint.BEFORE_OFFER || to === undefined) return undefined;
  if (forwardedBy.includes(served))
    return { refuseCause: CauseValue.routingError, why: `forwarding leads back to ${served}` };
  if (forwardedBy.length >= MAX_FORWARDINGS)
    return { refuseCause: CauseValue.routingError, why: `the call was forwarded ${MAX_FORWARDINGS} times already` };
  return { forwardTo: to, why: `${served} is always forwarded to ${to}` };
};

export function withForwarding(settings: LineSettings, { to }: Forwarding): LineSettings {
  return { ...settings, forwarding: to === "" ? undefined : { always: to } };
}

export function forwardingsOf(settings: LineSettings): Forwarding[] {
  const to = settings.forwarding?.always;
  return to === undefined ? [] : [{ condition: ForwardingCondition.ALWAYS, to }];
}
