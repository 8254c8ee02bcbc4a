/** The span of time that the history shows, and how its chart divides that. */
import type { Choices } from "../parts/fields.tsx";

const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
const MAX_BARS = 120;

export interface Period {
  fromTime: Date;
  /** Absent while the period runs up to the present. */
  toTime?: Date;
  intervalSeconds: number;
  intervals: number;
}

export const periods: Choices = [
  ["hour", "Last hour"],
  ["day", "Last 24 hours"],
  ["week", "Last 7 days"],
  ["month", "Last 30 days"],
  ["dates", "Between dates"],
];

const divisions: Partial<Record<string, [intervalSeconds: number, intervals: number]>> = {
  hour: [MINUTE, 60],
  week: [6 * HOUR, 28],
  month: [DAY, 30],
};

/** The last bar holds the present, and each starts at a round time on the user's clock. */
function recent(intervalSeconds: number, intervals: number, now: Date): Period {
  const [localMs, intervalMs] = [now.getTime() - now.getTimezoneOffset() * 60_000, 1000 * intervalSeconds];
  const fromTime = new Date(now.getTime() - (localMs % intervalMs) - (intervals - 1) * intervalMs);
  return { fromTime, intervalSeconds, intervals };
}

/** Both days count whole, in the user's time zone. */
function between(firstDay: string, lastDay: string): Period {
  const [fromTime, toTime] = [new Date(`${firstDay}T00:00`), new Date(`${lastDay}T24:00`)];
  const seconds = (toTime.getTime() - fromTime.getTime()) / 1000;
  if (!(seconds > 0)) throw new Error("Choose a first day, and a last day that is not before it.");
  const intervalSeconds =
    [HOUR, 6 * HOUR].find((size) => seconds / size <= MAX_BARS / 2) ?? DAY * Math.ceil(seconds / DAY / MAX_BARS);
  return { fromTime, toTime, intervalSeconds, intervals: Math.round(seconds / intervalSeconds) };
}

export function periodOf({ period, from, to }: Record<"period" | "from" | "to", string>): Period {
  return period === "dates" ? between(from, to) : recent(...(divisions[period] ?? [HOUR, 24]), new Date());
}
