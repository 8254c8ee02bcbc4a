/** Between a line's forwarding rules and the instances that ISDN and H.450.3 operations name. */
import type { Rule } from "../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { BasicService, Condition } from "../../lib/protocols/leg/services.ts";
import { isEncodable } from "../../lib/protocols/rose/addressing.ts";
import type { Settings } from "./isdn/services/service.ts";

export interface Instance {
  number: string;
  condition: Condition;
  service: BasicService;
  to: string;
  list?: number;
}

export const ruleOf = ({
  condition,
  service,
  to = "",
  list,
}: Omit<Instance, "number" | "to"> & { to?: string }): Rule => ({
  ...{ number: "", condition, to, list },
  basicService: service,
});

/** Those of a line's rules that an operation can express. */
export const instancesIn = ({ rules }: Settings): Instance[] =>
  rules
    .filter(({ number, to }) => isEncodable(to) && (number === "" || isEncodable(number)))
    .map(({ basicService, ...rule }) => ({
      ...rule,
      condition: rule.condition as Condition,
      service: basicService as BasicService,
    }));

export const distinct = <Value>(values: readonly Value[]): Value[] => [
  ...new Map(values.map((value) => [JSON.stringify(value), value])).values(),
];

/** What an interrogation is about. For one basic service, a number's rule for that hides its rule for all. */
export function instancesFor(
  instances: readonly Instance[],
  { condition, service: asked = "all" }: Pick<Instance, "condition"> & Partial<Instance>,
): Instance[] {
  const plain = distinct(instances.filter((other) => other.list === undefined && other.condition === condition));
  if (asked === "all") return plain;
  const own = plain.filter(({ service }) => service === asked);
  const isHidden = ({ number }: Instance): boolean => own.some((other) => other.number === number);
  return [...own, ...plain.filter((instance) => instance.service === "all" && !isHidden(instance))];
}
