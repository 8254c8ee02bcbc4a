/** A carrier's lanes by address. A lookup in a large `Map` misses the processor's cache twice, and here at most once. */
import type { Lane } from "./lane.ts";
import { NO_ROW } from "./rows.ts";

const PAGE_BITS = 6;
const PAGE_LANES = 64;
const IN_PAGE = PAGE_LANES - 1;
const NO_PAGE = -2;

interface Page {
  lanes: (Lane | undefined)[];
  /** Of their links in `SteadyLinks`. */
  rows: number[];
}

/** `number` is a TEI or a LIC. */
export const laneKey = (sapi: number, number: number): number => (sapi << 21) | number;

export class LaneTable {
  private readonly pages = new Map<number, Page>();
  /** Of the last lookup. Frames often come in runs. */
  private recentNumber = NO_PAGE;
  private recent: Page | undefined = undefined;

  get(key: number): Lane | undefined {
    return this.pages.get(key >> PAGE_BITS)?.lanes[key & IN_PAGE];
  }

  rowOf(key: number): number {
    if (key >> PAGE_BITS !== this.recentNumber) this.recent = this.pages.get((this.recentNumber = key >> PAGE_BITS));
    return this.recent?.rows[key & IN_PAGE] ?? NO_ROW;
  }

  add(lane: Lane): Lane {
    const { key } = lane;
    const page = this.pages.get(key >> PAGE_BITS) ?? {
      lanes: Array.from<Lane | undefined>({ length: PAGE_LANES }),
      rows: Array.from({ length: PAGE_LANES }, () => NO_ROW),
    };
    this.pages.set(key >> PAGE_BITS, page);
    this.recentNumber = NO_PAGE;
    return (page.lanes[key & IN_PAGE] = lane);
  }

  /** It does nothing for a lane that is not in the table, as `delete` does. */
  setRow(lane: Lane, row: number): void {
    const page = this.pageWith(lane);
    if (page) page.rows[lane.key & IN_PAGE] = row;
  }

  delete(lane: Lane): void {
    const page = this.pageWith(lane);
    if (!page) return;
    page.lanes[lane.key & IN_PAGE] = undefined;
    page.rows[lane.key & IN_PAGE] = NO_ROW;
    if (!page.lanes.some(Boolean)) this.pages.delete(lane.key >> PAGE_BITS);
  }

  values(): Lane[] {
    return [...this.pages.values()].flatMap(({ lanes }) => lanes.filter((lane) => lane !== undefined));
  }

  private pageWith(lane: Lane): Page | undefined {
    const page = this.pages.get(lane.key >> PAGE_BITS);
    return page?.lanes[lane.key & IN_PAGE] === lane ? page : undefined;
  }
}
