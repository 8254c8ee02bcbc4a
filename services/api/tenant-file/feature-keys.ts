/** A link's key maps. A key is written as its feature, and a number after it where the feature takes one. */
import { z } from "zod";
import type { FeatureKey, KeyMap } from "../../../lib/platform/directory/feature-keys.ts";
import { isNumber } from "../../../lib/protocols/leg/messages.ts";
import { matches } from "../../../lib/protocols/numbering/pattern.ts";
import { MAX_KEY } from "../../../lib/protocols/q931/feature-keys.ts";
import * as field from "./fields.ts";

const MAX_MAPS = 16;
/** Their lamps fit into one message. */
const MAX_KEYS = 40;

const features: Readonly<Record<string, (number: string | undefined) => FeatureKey | undefined>> = {
  "do-not-disturb": (number) => (number ? undefined : { feature: "doNotDisturb" }),
  "forward-always": (number) => ({ feature: "forwarding", condition: "always", number }),
  "forward-busy": (number) => ({ feature: "forwarding", condition: "busy", number }),
  "forward-no-reply": (number) => ({ feature: "forwarding", condition: "noReply", number }),
  messages: (number) => ({ feature: "messages", number }),
  line: (number) => (number ? { feature: "line", number } : undefined),
  dial: (number) => (number ? { feature: "dial", number } : undefined),
};

const featureKey = field.scalar(
  "do-not-disturb; forward-always, forward-busy, forward-no-reply or messages, which may have a number; or line or dial with a number",
  (text) => {
    const [name = "", number, more] = text.split(/\s+/);
    const isValid = Object.hasOwn(features, name) && more === undefined && (number === undefined || isNumber(number));
    return isValid ? features[name]?.(number) : undefined;
  },
);

const keys = z
  .record(z.string(), featureKey, "must be a set of key numbers and their features")
  .superRefine((given, context) => {
    const ids = Object.keys(given);
    if (ids.length > MAX_KEYS) context.addIssue(`must have at most ${MAX_KEYS} entries`);
    for (const id of ids.filter((text) => !/^[1-9]\d*$/.test(text) || Number(text) > MAX_KEY))
      context.addIssue({ code: "custom", path: [id], message: `is not a key number, which goes from 1 to ${MAX_KEY}` });
  });

const spid = field.scalar("up to 30 letters and digits", (text) => (/^[a-z0-9]{1,30}$/i.test(text) ? text : undefined));

export const featureKeys = field.optionalListOf<KeyMap>(
  field.mapOf({ number: field.number, spid: spid.optional(), keys }),
  MAX_MAPS,
);

export function keyMisfits(
  maps: readonly KeyMap[] = [],
  numbers: readonly string[],
): { path: (string | number)[]; text: string }[] {
  return maps.flatMap(({ number, spid: given }, n) => [
    ...(numbers.some((pattern) => matches(pattern, number))
      ? []
      : [{ path: ["featureKeys", n, "number"], text: "is none of the link's numbers" }]),
    ...(given !== undefined && maps.findIndex((other) => other.spid === given) < n
      ? [{ path: ["featureKeys", n, "spid"], text: "is that of another key map" }]
      : []),
  ]);
}
