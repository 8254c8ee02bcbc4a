/** The RPCs about calls that have ended. */
import { stringify } from "csv-stringify/sync";
import {
  CallRecord,
  RefusedCall,
  type CallServiceServer,
  type ListCallRecordsRequest,
} from "../../lib/platform/gen/centralka/v1/calls.ts";
import { refusalSubject } from "../../lib/platform/ladders.ts";
import { recordSubject, Stream } from "../../lib/platform/nats.ts";
import { fromStored } from "../../lib/platform/stored.ts";
import { matches } from "../../lib/protocols/numbering/pattern.ts";
import { tenantFor, type Api } from "./api.ts";
import { readPage, readPageBackward, scan, type Page } from "./pages.ts";
import { invalid, type Caller } from "./rpc.ts";

/** Records are stored as their calls end, or this much later at most, after an outage. */
const DISORDER_MS = 15 * 60_000;
const MAX_INTERVALS = 1000;
const MAX_COUNTED = 200_000;

const COLUMNS = [
  "call",
  "started",
  "answered",
  "ended",
  "seconds",
  "from",
  "from_name",
  "to",
  "target",
  "origin",
  "destination",
  "charged_to",
  "cause",
  "ended_by",
  "reason",
];

function csvRow({ call, endTime, cause, endedBy, reason }: CallRecord): unknown[] {
  const { id, startTime, answerTime, from, fromName, to, target, origin, destination, chargedTo } = call ?? {};
  const seconds = answerTime ? Math.round((Number(endTime) - Number(answerTime)) / 1000) : 0;
  const times = [startTime, answerTime, endTime].map((time) => time?.toISOString());
  return [id, ...times, seconds, from, fromName, to, target, origin, destination, chargedTo, cause, endedBy, reason];
}

type HistoryRpcs = "listCallRecords" | "exportCallRecords" | "getTraffic" | "listRefusedCalls";

export function historyRpcs(api: Api): Pick<CallServiceServer, HistoryRpcs> {
  const { guarded } = api;

  function records(request: ListCallRecordsRequest, caller: Caller): Promise<Page<CallRecord>> {
    const { tenant, fromTime, toTime, latestFirst } = request;
    const span = { stream: Stream.records, subject: recordSubject(tenantFor(api, caller, tenant).name), fromTime };
    const [fromMs, toMs, number] = [Number(fromTime ?? 0), Number(toTime ?? Infinity), request.number.toLowerCase()];
    return (latestFirst ? readPageBackward : readPage)(api, span, request, (stored) => {
      const record = CallRecord.fromJSON(stored);
      const { from = "", to = "", target = "", forwardedBy = [], transfers = [] } = record.call ?? {};
      const endMs = Number(record.endTime);
      if (latestFirst ? endMs < fromMs - DISORDER_MS : endMs > toMs + DISORDER_MS) return null;
      const numbers = [from, to, target, ...forwardedBy, ...transfers.map(({ by }) => by)];
      return endMs >= fromMs && endMs < toMs && (number === "" || numbers.some((own) => matches(number, own)))
        ? record
        : undefined;
    });
  }

  return {
    listCallRecords: guarded(async (request, caller) => {
      const { items, nextPageToken } = await records(request, caller);
      return { records: items, nextPageToken };
    }),
    exportCallRecords: guarded(async (request, caller) => {
      const { items, nextPageToken } = await records(request, caller);
      const rows = [...(request.pageToken === "" ? [COLUMNS] : []), ...items.map(csvRow)];
      // A spreadsheet may take a semicolon or a tab for the delimiter, and what follows for a cell of its own.
      return {
        csv: stringify(rows, { escape_formulas: true, quoted_match: /[;\t\n\r]/, record_delimiter: "\r\n" }),
        nextPageToken,
      };
    }),
    getTraffic: guarded(async ({ tenant, fromTime, intervalSeconds, intervals: count }, caller) => {
      const subject = recordSubject(tenantFor(api, caller, tenant).name);
      if (!fromTime) throw invalid("from_time", "is missing");
      if (intervalSeconds === 0) throw invalid("interval_seconds", "must be above 0");
      if (count === 0 || count > MAX_INTERVALS) throw invalid("intervals", `must be from 1 to ${MAX_INTERVALS}`);
      const startOf = (n: number): Date => new Date(Number(fromTime) + 1000 * intervalSeconds * n);
      if (!(startOf(count).getUTCFullYear() <= 9999)) throw invalid("intervals", "must end before the year 10000");
      const intervals = Array.from({ length: count }, (_, n) => ({
        startTime: startOf(n),
        answered: 0,
        unanswered: 0,
      }));
      let counted = 0;
      for await (const { text } of scan(api, { stream: Stream.records, subject, fromTime })) {
        const { endTime, call } = fromStored(text) as { endTime: string; call?: { answerTime?: string } };
        const sinceMs = Date.parse(endTime) - Number(fromTime);
        const interval = intervals[Math.floor(sinceMs / 1000 / intervalSeconds)];
        if (interval) interval[call?.answerTime ? "answered" : "unanswered"]++;
        if (++counted === MAX_COUNTED || sinceMs > 1000 * intervalSeconds * count + DISORDER_MS) break;
      }
      return { intervals, truncated: counted === MAX_COUNTED };
    }),
    listRefusedCalls: guarded(async (request, caller) => {
      const span = { stream: Stream.ladders, subject: refusalSubject(tenantFor(api, caller, request.tenant).name) };
      const { items, nextPageToken } = await readPageBackward(api, span, request, (stored) =>
        RefusedCall.fromJSON(stored),
      );
      return { calls: items, nextPageToken };
    }),
  };
}
