import type { ComponentChildren, VNode } from "preact";
import type { Loaded } from "../state/use-load.ts";
import type { Page, Paging } from "../state/use-pages.ts";
import { Empty, WhenLoaded } from "./notices.tsx";

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  /** `controls` has no title to be seen. */
  kind?: "figure" | "controls";
}

interface Props<Row> {
  columns: Column<Row>[];
  rows: readonly Row[];
  keyOf: (row: Row, index: number) => string | number;
}

/** On a narrow screen each row becomes a block, whose cells carry their titles. */
export function Table<Row>({ columns, rows, keyOf }: Props<Row>): VNode {
  return (
    <table>
      <thead>
        <tr>
          {columns.map(({ title, kind }) => (
            <th key={title} scope="col" class={kind}>
              <span class={kind === "controls" ? "unseen" : undefined}>{title}</span>
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row, index) => (
          <tr key={keyOf(row, index)}>
            {columns.map(({ title, kind, cell }) => (
              <td key={title} data-title={title} class={kind}>
                {cell(row) || undefined}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

/** A button that cannot be used stays focusable, so that the keyboard keeps its place while a page loads. */
export function Pager({ of: { number, previous, next } }: { of: Paging }): VNode | null {
  if (!previous && !next) return null;
  return (
    <div class="pager">
      <button type="button" aria-disabled={!previous} onClick={previous}>
        Previous
      </button>
      <span>Page {number}</span>
      <button type="button" aria-disabled={!next} onClick={next}>
        Next
      </button>
    </div>
  );
}

interface PagedProps<Item> {
  of: [Loaded<Page<Item>>, Paging];
  empty: VNode;
  children: (items: Item[]) => VNode;
}

export function Paged<Item>({ of: [loaded, paging], empty, children }: PagedProps<Item>): VNode {
  const nothing = paging.next ? (
    <Empty title="Nothing so far">Choose Next to search further.</Empty>
  ) : paging.previous ? (
    <Empty title="There are no more" />
  ) : (
    empty
  );
  return (
    <>
      <WhenLoaded of={loaded}>{({ items }) => (items.length > 0 ? children(items) : nothing)}</WhenLoaded>
      <Pager of={paging} />
    </>
  );
}
