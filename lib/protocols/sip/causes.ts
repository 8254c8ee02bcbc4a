/** RFC 4497, 8.4: Q.850 causes and SIP final responses. */
import { CauseValue, Location, type Cause } from "../leg/cause.ts";
import { header, type Response } from "./message.ts";

/** Table 1. Cause 25 is added as the reverse of table 2, and 44 as note 2 advises. */
const statusByCause: Readonly<Record<number, number>> = {
  1: 404, 2: 404, 3: 404, 17: 486, 18: 408, 19: 480, 20: 480, 21: 403, 22: 410, 23: 410, 25: 483, 27: 502, 28: 484, 29: 501,
  31: 480, 34: 503, 38: 503, 41: 503, 42: 503, 44: 503, 47: 503, 55: 403, 57: 403, 58: 503, 65: 488, 69: 501, 70: 488, 79: 501,
  87: 403, 88: 503, 102: 504,
}; // prettier-ignore

/** Table 2 */
const causeByStatus: Readonly<Record<number, number>> = {
  400: 41, 401: 21, 402: 21, 403: 21, 404: 1, 405: 63, 406: 79, 407: 21, 408: 102, 410: 22, 413: 127, 414: 127, 415: 79,
  416: 127, 420: 127, 421: 127, 423: 127, 480: 18, 481: 41, 482: 25, 483: 25, 484: 28, 485: 1, 486: 17, 500: 41, 501: 79,
  502: 38, 503: 41, 504: 102, 505: 127, 513: 127, 600: 17, 603: 21, 604: 1,
}; // prettier-ignore

/** Responses about the called party, rather than about the hop or about headers that we do not pass on. */
const PASSED_ON: readonly number[] = [
  403, 404, 408, 410, 480, 482, 483, 484, 486, 488, 500, 502, 504, 600, 603, 604, 606,
];

export function statusFor({ value, location, sipStatus }: Cause): number {
  if (sipStatus !== undefined && PASSED_ON.includes(sipStatus)) return sipStatus;
  if (value === CauseValue.callRejected && location === Location.user) return 603;
  return statusByCause[value] ?? 500;
}

export function causeFor(response: Response): Cause {
  const { status } = response;
  // Note 8: warnings 304 and 305 say that another media type or format might work.
  const wantsOtherMedia = (status === 488 || status === 606) && /^30[45] /.test(header(response, "warning") ?? "");
  const unlisted = wantsOtherMedia
    ? CauseValue.bearerNotImplemented
    : status < 400
      ? CauseValue.redirected
      : CauseValue.normalUnspecified;
  return {
    value: causeByStatus[status] ?? unlisted,
    location: status >= 600 ? Location.user : Location.privateRemote,
    sipStatus: status,
  };
}

/** RFC 3326. A phone that is told of the 200 elsewhere does not list the call as missed. */
export function reasonLine({ value }: Cause): string {
  return value === CauseValue.answeredElsewhere
    ? 'Reason: SIP;cause=200;text="Call completed elsewhere"'
    : `Reason: Q.850;cause=${value}`;
}
