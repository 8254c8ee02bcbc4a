import { pino } from "pino";

export interface Log {
  debug(fields: object, text: string): void;
  info(fields: object, text: string): void;
  warn(fields: object, text: string): void;
  error(fields: object, text: string): void;
}

/** What anybody on the network can provoke is a warning, so warnings are rationed. */
const MAX_WARNINGS_PER_SECOND = 200;

/** One JSON object per line, on standard output. */
export function createLog(service: string, replica: string, level: string): Log {
  const log = pino({
    level,
    base: { service, replica, pid: process.pid },
    formatters: { level: (label) => ({ level: label }) },
  });
  let second = 0;
  let warnings = 0;
  return {
    debug: log.debug.bind(log),
    info: log.info.bind(log),
    error: log.error.bind(log),
    warn(fields, text) {
      const now = Math.floor(Date.now() / 1000);
      if (now !== second) {
        if (warnings > MAX_WARNINGS_PER_SECOND)
          log.warn({ dropped: warnings - MAX_WARNINGS_PER_SECOND }, "warnings were dropped");
        [second, warnings] = [now, 0];
      }
      if (++warnings <= MAX_WARNINGS_PER_SECOND) log.warn(fields, text);
    },
  };
}

/** A call's id is also the id of its trace. */
export function callFields(callId: string | undefined, tenant: string | undefined): object {
  return { tenant, call_id: callId, trace_id: callId };
}
