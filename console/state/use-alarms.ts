import { useState } from "preact/hooks";
import type { Alarm, WatchAlarmsResponse } from "../../lib/platform/gen/centralka/v1/alarms.ts";
import { api } from "../api/methods.ts";
import { useStream, type Stream } from "./use-stream.ts";

const MAX_KEPT = 20;

/** This stream says nothing until there is an alarm, so its first cursor comes from the list. */
async function* watch(tenant: string, after: string, signal: AbortSignal): AsyncGenerator<WatchAlarmsResponse> {
  const listed = await api.listAlarms({ tenant, standingOnly: true, pageSize: 1 }, { signal });
  const cursor = after || listed.cursor;
  yield { cursor };
  yield* api.watchAlarms({ tenant, cursor }, signal);
}

/** The events since the page was opened, latest first. `changed` is called whenever the lists may be out of date. */
export function useAlarms(tenant: string, changed: () => void): { latest: Alarm[]; stream: Stream } {
  const [latest, setLatest] = useState<Alarm[]>([]);
  const stream = useStream((cursor, signal) => watch(tenant, cursor, signal), {
    start: changed,
    take({ alarm }) {
      if (!alarm) return;
      setLatest((others) => [alarm, ...others.filter(({ id }) => id !== alarm.id)].slice(0, MAX_KEPT));
      changed();
    },
  });
  return { latest, stream };
}
