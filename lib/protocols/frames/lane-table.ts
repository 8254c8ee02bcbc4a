/** A carrier's lanes by address. A lookup in a large `Map` misses the processor's cache twice, and here at most once. */
import type { Lane } from "./lane.ts";

const PAGE_BITS = 6;
const IN_PAGE = 2 ** PAGE_BITS - 1;

export class LaneTable {
  private readonly pages = new Map<number, (Lane | undefined)[]>();

  get(key: number): Lane | undefined {
    return this.pages.get(key >> PAGE_BITS)?.[key & IN_PAGE];
  }

  set(key: number, lane: Lane): void {
    const page = this.pages.get(key >> PAGE_BITS) ?? Array.from<Lane | undefined>({ length: IN_PAGE + 1 });
    page[key & IN_PAGE] = lane;
    this.pages.set(key >> PAGE_BITS, page);
  }

  delete(key: number): void {
    const page = this.pages.get(key >> PAGE_BITS);
    if (page) page[key & IN_PAGE] = undefined;
    if (!page?.some(Boolean)) this.pages.delete(key >> PAGE_BITS);
  }

  values(): Lane[] {
    return [...this.pages.values()].flatMap((page) => page.filter((lane) => lane !== undefined));
  }
}
