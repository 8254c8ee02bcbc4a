/** Teleaction: the alarms that stand, and the events that raised and ended them. */
import type { VNode } from "preact";
import { AlarmKind, AlarmSource, type Alarm } from "../../lib/platform/gen/centralka/v1/alarms.ts";
import { api } from "../api/methods.ts";
import { count, moment } from "../parts/format.ts";
import { Card, Heading } from "../parts/layout.tsx";
import { Badge, Empty, type Tone } from "../parts/notices.tsx";
import { Paged, Table, type Column } from "../parts/table.tsx";
import type { PageProps } from "../state/route.ts";
import { useAlarms } from "../state/use-alarms.ts";
import { usePages, type Page } from "../state/use-pages.ts";

const PAGE_SIZE = 50;

const kinds: Partial<Record<AlarmKind, [Tone, string]>> = {
  [AlarmKind.ALARM]: ["bad", "Alarm"],
  [AlarmKind.CLEARED]: ["good", "Cleared"],
  [AlarmKind.SILENT]: ["warn", "Silent"],
  [AlarmKind.RESTORED]: ["good", "Restored"],
  [AlarmKind.DATA]: ["busy", "Data"],
};

const sources: Partial<Record<AlarmSource, string>> = {
  [AlarmSource.TERMINAL]: "terminal",
  [AlarmSource.PROVIDER]: "provider",
  [AlarmSource.NETWORK]: "network",
};

const diagnostics = [
  ...["Success", "Not registered", "Unreachable", "Network failure"],
  ...["Failure at the premises", "Not subscribed", "No status"],
];

function Kind({ kind }: { kind: AlarmKind }): VNode {
  const [tone, text] = kinds[kind] ?? ["plain", "Unknown"];
  return <Badge tone={tone}>{text}</Badge>;
}

/** As text if all of it is printable ASCII, and else in hex. */
const describeData = (data: Uint8Array): string =>
  data.every((octet) => octet >= 0x20 && octet < 0x7f)
    ? `"${String.fromCharCode(...data)}"`
    : [...data].map((octet) => octet.toString(16).padStart(2, "0")).join(" ");

const columns: Column<Alarm>[] = [
  { title: "Time", cell: ({ time }) => <time>{moment(time)}</time> },
  { title: "Event", cell: ({ kind }) => <Kind kind={kind} /> },
  {
    title: "From",
    cell: ({ name, source }) => (
      <>
        <b>{name}</b> {sources[source]}
      </>
    ),
  },
  {
    title: "Diagnostic",
    cell: ({ diagnostic }) => diagnostic !== undefined && (diagnostics[diagnostic] ?? `Code ${diagnostic}`),
  },
  { title: "Data", cell: ({ data }) => data.length > 0 && <code>{describeData(data)}</code> },
];

const table = (alarms: Alarm[]): VNode => <Table rows={alarms} keyOf={({ id }) => id} columns={columns} />;

export function Alarms({ tenant }: PageProps): VNode {
  const listing =
    (standingOnly: boolean) =>
    async (pageToken: string, signal: AbortSignal): Promise<Page<Alarm>> => {
      const page = await api.listAlarms({ tenant, standingOnly, pageSize: PAGE_SIZE, pageToken }, { signal });
      return { ...page, items: page.alarms, totalSize: page.standing };
    };
  const [standing, stored] = [usePages(listing(true), []), usePages(listing(false), [])];
  const { latest, stream } = useAlarms(tenant, () => {
    standing[0].refresh();
    if (!stored[1].next) stored[0].refresh();
  });
  const total = standing[0].value?.totalSize;
  const none = (
    <Empty title="No terminal has reported anything">
      Alarm terminals are attached in the tenant file. What they report, and their silence, is listed here.
    </Empty>
  );
  return (
    <>
      <Heading title="Alarms" streams={[stream]} />
      <Card title="Standing" aside={total ? count(total, "alarm") : undefined}>
        <Paged of={standing} empty={<Empty title="No alarm stands">A new one appears here at once.</Empty>}>
          {table}
        </Paged>
      </Card>
      {latest.length > 0 && stored[1].next && (
        <Card title="Just now" aside="Latest first">
          {table(latest)}
        </Card>
      )}
      <Card title="All events" aside="Oldest first">
        <Paged of={stored} empty={none}>
          {table}
        </Paged>
      </Card>
    </>
  );
}
