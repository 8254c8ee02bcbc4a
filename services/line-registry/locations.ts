/** ECMA-216: where a cordless user is, by basic service. It is the home database or the visitor's, as the line is ours or not. */
import type { Location } from "../../lib/platform/gen/centralka/internal/v1/line_registry.ts";

const covers = (request: Location, { basicService }: Location): boolean =>
  [basicService, "all"].includes(request.basicService);

/**
 * A deregistration does not name the exchange that sends it, so one that was held up could erase the location that has
 * come since. It counts only if it has come the way that the location did.
 */
function isNamedBy(request: Location, stored: Location): boolean {
  const isSameReporter = request.reporter === undefined || (stored.reporter ?? request.reporter) === request.reporter;
  const isSameSource = (request.link ?? stored.link) === stored.link && isSameReporter;
  return (
    (covers(request, stored) || stored.basicService === "all") && isSameSource && ["", stored.at].includes(request.at)
  );
}

export function relocated(
  before: Location[],
  locate: Location | undefined,
  unlocate: Location | undefined,
): { locations: Location[]; removed: Location[] } {
  const removed = before.filter((stored) =>
    locate ? covers(locate, stored) : unlocate && isNamedBy(unlocate, stored),
  );
  return { locations: [...before.filter((stored) => !removed.includes(stored)), ...(locate ? [locate] : [])], removed };
}
