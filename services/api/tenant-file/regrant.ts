/** What a tenant has been given, after the operator has changed one piece of it. */
import { grantOf, usedBy, type Access, type Grant } from "../../../lib/platform/directory/grant.ts";
import type { Tenant } from "../../../lib/platform/directory/model.ts";
import { admitsNoMore, onTrunks } from "./ownership.ts";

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

/** `setsLimits`: the request names them, perhaps with the very values to which the tenant has lowered them. */
export function regrant(before: Tenant, after: Tenant, setsLimits: boolean): Grant {
  const given = grantOf(before);
  const [was, is] = [usedBy(before), usedBy(after)];
  return {
    limits: setsLimits || JSON.stringify(was.limits) !== JSON.stringify(is.limits) ? is.limits : given.limits,
    links: follow(given.links, was.links, is.links, amongLinks),
    inward: follow(given.inward, was.inward, is.inward, onTrunks),
    outward: follow(given.outward, was.outward, is.outward, onTrunks),
    callerIds: follow(given.callerIds, was.callerIds, is.callerIds, amongNumbers),
  };
}
