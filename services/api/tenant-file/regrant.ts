/** What a tenant has been given, after the operator has changed one piece of it. */
import { isDeepStrictEqual } from "node:util";
import { grantOf, usedBy, type Access, type Grant } from "../../../lib/platform/directory/grant.ts";
import type { Tenant } from "../../../lib/platform/directory/model.ts";
import { admitsNoMore, onTrunks } from "./ownership.ts";
import { isMap } from "./written.ts";

/** Gives a test of whether something lies within any of these. */
type Within<Item> = (items: readonly Item[]) => (item: Item) => boolean;

/**
 * The operator gives what it adds, and takes back what it removes. The rest stands, so that an edit does not turn what
 * the tenant has narrowed into all that it may have, nor vouch for what the tenant has written.
 */
function follow<Item>(given: Item[], before: Item[], after: Item[], within: Within<Item>): Item[] {
  const notIn = (items: Item[]): ((item: Item) => boolean) => {
    const texts = new Set(items.map((item) => JSON.stringify(item)));
    return (item) => !texts.has(JSON.stringify(item));
  };
  const removed = before.filter(notIn(after));
  const takenBack = removed.length === 0 ? [] : given.filter((item) => removed.some(within([item])));
  const kept = given.filter(notIn(takenBack));
  const isAdded = notIn(before);
  const wasTakenBack = within(takenBack);
  return [...kept, ...after.filter((item) => isAdded(item) || wasTakenBack(item)).filter(notIn(kept))];
}

const amongLinks: Within<Access> = (links) => (access) => links.some((given) => admitsNoMore(access, given));
const amongNumbers: Within<string> = (numbers) => (number) => numbers.includes(number);

/** Limit by limit. One that the request names is given, perhaps at the very value to which the tenant has lowered it. */
function followLimits<Some extends object>(given: Some, before: Some, after: Some, named: unknown): Some {
  const keys = Object.keys({ ...given, ...before, ...after }) as (keyof Some & string)[];
  const isSet = (key: keyof Some & string): boolean =>
    (isMap(named) && key in named) || !isDeepStrictEqual(before[key], after[key]);
  return Object.fromEntries(keys.map((key) => [key, (isSet(key) ? after : given)[key]])) as Some;
}

/** `named` is the `limits` of the request. */
export function regrant(before: Tenant, after: Tenant, named: unknown): Grant {
  const given = grantOf(before);
  const was = usedBy(before);
  const is = usedBy(after);
  const namedPublic = isMap(named) ? named.public : undefined;
  return {
    limits: {
      ...followLimits(given.limits, was.limits, is.limits, named),
      public: followLimits(given.limits.public ?? {}, was.limits.public ?? {}, is.limits.public ?? {}, namedPublic),
    },
    links: follow(given.links, was.links, is.links, amongLinks),
    inward: follow(given.inward, was.inward, is.inward, onTrunks),
    outward: follow(given.outward, was.outward, is.outward, onTrunks),
    callerIds: follow(given.callerIds, was.callerIds, is.callerIds, amongNumbers),
  };
}
