/**
 * A frame leads through up to five cache lines, each named by the one before, and with many links each is a wait for memory.
 * These passes fetch them a step at a time for several frames, so that the waits overlap. They change nothing,
 * so a pass must have no branch that depends on what it loads, and may end at the wrong row or at none.
 */
import { endOf, keyOf, Link, links } from "./link";
import { claim, wordAt } from "./memory";
import { TPKT_HEADER } from "./outlet";
import { AHEAD, Row } from "./row";
import { windows } from "./window";

/** With fewer links than this, their rows stay in the cache. */
const MANY_LINKS: u32 = 512;

@unmanaged
class Trail {
  /** Where the frame has led so far. */
  place!: usize;
  key!: u32;
}

const TRAIL = offsetof<Trail>();
const first = claim(usize(AHEAD) * TRAIL);

/** Gives the place up to which there is no more to fetch. */
export function lookAhead(wire: u32, addressOctets: usize, from: usize, limit: usize): usize {
  if (links.count < MANY_LINKS) return usize.MAX_VALUE;
  let last = first;
  let at = from;
  for (; last < first + usize(AHEAD) * TRAIL; last += TRAIL) {
    const end = endOf(at, limit, addressOctets);
    if (end === 0) break;
    const trail = changetype<Trail>(last);
    trail.key = keyOf(wordAt(at + TPKT_HEADER), addressOctets);
    trail.place = links.bucketOf(wire, trail.key);
    at = end;
  }
  follow(last, 0);
  passOthers(last, wire);
  if (windows.count > 0) follow(last, offsetof<Link>("recent"));
  follow(last, offsetof<Row>("partner"));
  // A window's scope is its link.
  if (windows.count > 0) follow(last, offsetof<Row>("scope"));
  follow(last, 0);
  return at;
}

function follow(last: usize, field: usize): void {
  for (let next = first; next < last; next += TRAIL) {
    const trail = changetype<Trail>(next);
    trail.place = load<usize>(trail.place + field);
  }
}

/** Goes on from a row that only shares the bucket. */
function passOthers(last: usize, wire: u32): void {
  for (let next = first; next < last; next += TRAIL) {
    const trail = changetype<Trail>(next);
    const row = changetype<Row>(trail.place);
    const isOther = usize(((row.key ^ trail.key) | (row.scope ^ wire)) !== 0);
    trail.place += isOther * (changetype<usize>(row.next) - trail.place);
  }
}
