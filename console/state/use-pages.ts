import { useMemo, useState } from "preact/hooks";
import { useLoad, type Loaded } from "./use-load.ts";

export interface Page<Item> {
  items: Item[];
  nextPageToken: string;
  totalSize?: number;
}

export interface Paging {
  /** From 1. */
  number: number;
  previous?: () => void;
  next?: () => void;
}

/** A filter can leave a page empty that is not the last. So many are passed over before the user is asked to go on. */
const MAX_EMPTY_PAGES = 50;

/** One page of a list at a time. A change of `inputs` goes back to the first. */
export function usePages<Item>(
  load: (pageToken: string, signal: AbortSignal) => Promise<Page<Item>>,
  inputs: readonly unknown[],
  everyMs?: number,
): [Loaded<Page<Item>>, Paging] {
  const first = useMemo(() => [""], inputs);
  const [trail, setTrail] = useState({ first, tokens: first });
  const tokens = trail.first === first ? trail.tokens : first;

  async function loadFilled(signal: AbortSignal): Promise<Page<Item>> {
    let page = await load(tokens.at(-1) ?? "", signal);
    for (let i = 0; i < MAX_EMPTY_PAGES && page.items.length === 0 && page.nextPageToken; i++)
      page = await load(page.nextPageToken, signal);
    return page;
  }

  const loaded = useLoad(loadFilled, [tokens], everyMs);
  const nextToken = loaded.value?.nextPageToken;
  return [
    loaded,
    {
      number: tokens.length,
      previous: tokens.length > 1 ? () => setTrail({ first, tokens: tokens.slice(0, -1) }) : undefined,
      next: nextToken ? () => setTrail({ first, tokens: [...tokens, nextToken] }) : undefined,
    },
  ];
}
