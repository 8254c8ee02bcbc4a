/** Call control tells the edges when it is behind, since only they can hold new calls back. */
import { ROUND_MS, type DelayMeter } from "./delay-meter.ts";
import type { Nats } from "./nats.ts";

const SUBJECT = "pressure";
const WORTH_TELLING_MS = 15;
/** A replica that is behind also ends its rounds late, so its last word stands for a while. */
const STANDS_MS = 3 * ROUND_MS;

export function tellPressure(nats: Nats, meter: DelayMeter, replica: string): void {
  let told = 0;
  meter.onRound((delayMs) => {
    if (Math.max(delayMs, told) >= WORTH_TELLING_MS && nats.isConnected())
      nats.connection.publish(SUBJECT, `${Math.round(delayMs)} ${replica}`);
    told = delayMs;
  });
}

export function hearPressure(nats: Nats, meter: DelayMeter): void {
  const latest = new Map<string, { delayMs: number; atMs: number }>();
  nats.connection.subscribe(SUBJECT, {
    callback(error, message) {
      const [delay, replica] = error ? [] : message.string().split(" ");
      if (replica !== undefined) latest.set(replica, { delayMs: Number(delay) || 0, atMs: Date.now() });
    },
  });
  meter.onRound(() => {
    for (const [replica, { atMs }] of latest) if (Date.now() - atMs > STANDS_MS) latest.delete(replica);
    meter.note("call-control", Math.max(0, ...Array.from(latest.values(), ({ delayMs }) => delayMs)));
  });
}
