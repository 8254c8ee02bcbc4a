import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { CallState, type CallRecord } from "../../lib/platform/gen/centralka/v1/calls.ts";
import { api } from "../api/methods.ts";
import { Callee, Caller, LadderLink, Result } from "../parts/call-cells.tsx";
import { download } from "../parts/download.ts";
import { Choice, Form, TextField } from "../parts/fields.tsx";
import { dialled, duration, moment } from "../parts/format.ts";
import { Card, Heading } from "../parts/layout.tsx";
import { Empty, Failure, WhenLoaded } from "../parts/notices.tsx";
import { Paged, Table, type Column } from "../parts/table.tsx";
import { setQuery, type PageProps } from "../state/route.ts";
import { useAction } from "../state/use-action.ts";
import { useDraft } from "../state/use-draft.ts";
import { useLoad } from "../state/use-load.ts";
import { usePages } from "../state/use-pages.ts";
import { useCallEvents } from "../state/use-stream.ts";
import { periodOf, periods } from "./history-period.ts";
import { TrafficChart } from "./traffic-chart.tsx";

/** A record may be stored a moment after its call's last event, and the period moves on. */
const POLL_MS = 10_000;
const MAX_CSV_MIB = 200;
/** Without it, Excel reads UTF-8 as its own code page. */
const BYTE_ORDER_MARK = "\ufeff";

type Filter = Record<"period" | "from" | "to" | "number", string>;

async function saveCsv(tenant: string, filter: Filter, progress: (text: string) => void): Promise<void> {
  const request = { tenant, ...periodOf(filter), number: filter.number, pageSize: 1000 };
  const parts: string[] = [];
  let [pageToken, mebibytes] = ["", 0];
  do {
    const page = await api.exportCallRecords({ ...request, pageToken });
    parts.push(page.csv);
    [pageToken, mebibytes] = [page.nextPageToken, mebibytes + page.csv.length / 2 ** 20];
    if (mebibytes > MAX_CSV_MIB) throw new Error(`That is more than ${MAX_CSV_MIB} MiB. Choose a shorter period.`);
    progress(`${mebibytes.toFixed(1)} MiB`);
  } while (pageToken);
  download(
    `${tenant}-calls.csv`,
    "text/csv",
    parts[0]?.startsWith(BYTE_ORDER_MARK) ? parts : [BYTE_ORDER_MARK, ...parts],
  );
}

function Filters({ filter }: { filter: Filter }): VNode {
  const { values, bind, settle } = useDraft(filter);
  function apply({ period, from, to, number }: Filter): void {
    setQuery({ period, number: dialled(number), ...(period === "dates" && { from, to }) });
    settle();
  }
  function choose(period: string): void {
    bind("period").onValue(period);
    if (period !== "dates") apply({ ...values, period });
  }
  return (
    <Form class="filters" submit={() => apply(values)}>
      <Choice label="Period" choices={periods} value={values.period} onValue={choose} />
      {values.period === "dates" && (
        <>
          <TextField label="First day" type="date" required {...bind("from")} />
          <TextField label="Last day" type="date" required min={values.from} {...bind("to")} />
        </>
      )}
      <TextField label="Number" type="search" placeholder="Such as 201 or 2xx" {...bind("number")} />
      <button>Show</button>
    </Form>
  );
}

const columnsFor = (tenant: string): Column<CallRecord>[] => [
  { title: "Ended", cell: ({ endTime }) => <time>{moment(endTime)}</time> },
  { title: "From", cell: ({ call }) => call && <Caller call={call} /> },
  { title: "To", cell: ({ call }) => call && <Callee call={call} /> },
  { title: "Result", cell: (record) => <Result {...record} /> },
  { title: "Talk time", kind: "figure", cell: ({ call, endTime }) => duration(call?.answerTime, endTime) },
  { title: "Actions", kind: "controls", cell: ({ call }) => call && <LadderLink tenant={tenant} callId={call.id} /> },
];

export function History({ tenant, query }: PageProps): VNode {
  const asked = (name: string): string => query.get(name) ?? "";
  const filter = { period: asked("period") || "day", from: asked("from"), to: asked("to"), number: asked("number") };
  const [saving, [progress, setProgress]] = [useAction(), useState("")];
  const traffic = useLoad(
    async (signal) => api.getTraffic({ tenant, ...periodOf(filter) }, { signal }),
    [filter.period, filter.from, filter.to],
    POLL_MS,
  );
  const pages = usePages(
    async (pageToken, signal) => {
      const request = {
        tenant,
        ...periodOf(filter),
        number: filter.number,
        latestFirst: true,
        pageSize: 50,
        pageToken,
      };
      const page = await api.listCallRecords(request, { signal });
      return { ...page, items: page.records };
    },
    Object.values(filter),
    POLL_MS,
  );
  function refresh(): void {
    traffic.refresh();
    if (pages[1].number === 1) pages[0].refresh();
  }
  const stream = useCallEvents(tenant, {
    start: refresh,
    take: ({ call }) => call?.state === CallState.ENDED && refresh(),
  });

  const empty = (
    <Empty title={filter.number ? `No calls with ${filter.number} in this period` : "No calls in this period"}>
      A call is listed once it has ended. Choose a longer period to look further back.
    </Empty>
  );
  return (
    <>
      <Heading title="History" streams={[stream]}>
        <button aria-disabled={saving.isBusy} onClick={() => saving.run(() => saveCsv(tenant, filter, setProgress))}>
          {saving.isBusy ? `Downloading… ${progress}` : "Download CSV"}
        </button>
      </Heading>
      <Failure error={saving.error} />
      <Filters filter={filter} />
      <Card title="Traffic" aside={filter.number && "Of all numbers"}>
        <WhenLoaded of={traffic}>{(value) => <TrafficChart traffic={value} />}</WhenLoaded>
      </Card>
      <Card title="Calls">
        <Paged of={pages} empty={empty}>
          {(records) => <Table rows={records} keyOf={({ call }, i) => call?.id ?? i} columns={columnsFor(tenant)} />}
        </Paged>
      </Card>
    </>
  );
}
