/** The API has no search, so this reads the directory a page at a time until it has found enough. */
import type { Extension } from "../../lib/platform/gen/centralka/v1/directory.ts";
import type { Page } from "../state/use-pages.ts";
import { api, idOf, tenantName } from "./methods.ts";

const PAGE_SIZE = 50;
const SEARCHED_AT_ONCE = 1000;

/** Without case or accents. */
const folded = (text: string): string => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

/** A search's own token is how many matches to pass over, a colon, and the API's token for the page that has them. */
async function search(parent: string, text: string, token: string, signal: AbortSignal): Promise<Page<Extension>> {
  const matches = (one: Extension): boolean => idOf(one).includes(text) || folded(one.displayName).includes(text);
  const items: Extension[] = [];
  let [passed, pageToken] = [parseInt(token) || 0, token.slice(token.indexOf(":") + 1)];
  do {
    const page = await api.listExtensions({ parent, pageSize: SEARCHED_AT_ONCE, pageToken }, { signal });
    const [found, end] = [page.extensions.filter(matches), passed + PAGE_SIZE - items.length];
    items.push(...found.slice(passed, end));
    if (found.length > end) return { items, nextPageToken: `${end}:${pageToken}` };
    [passed, pageToken] = [0, page.nextPageToken];
  } while (pageToken);
  return { items, nextPageToken: "" };
}

export async function findExtensions(
  tenant: string,
  text: string,
  pageToken: string,
  signal: AbortSignal,
): Promise<Page<Extension>> {
  const parent = tenantName(tenant);
  if (text) return search(parent, folded(text), pageToken, signal);
  const page = await api.listExtensions({ parent, pageSize: PAGE_SIZE, pageToken }, { signal });
  return { ...page, items: page.extensions };
}
