/** RFC 4028. A peer without the extension is still refreshed by us, which finds one that has vanished. */
import { parseCount, parseParameters } from "../grammar.ts";
import { hasToken, header, type Line, type Message, type Request, type Response } from "../message.ts";
import type { Refusal } from "../response.ts";
import type { SipLeg } from "./state.ts";

export const MIN_SESSION_SECONDS = 90;

function secondsIn(message: Message, name: string): number | undefined {
  return parseCount(header(message, name)?.split(";", 1)[0]?.trim());
}

function refresherIn(message: Message): string | undefined {
  return parseParameters(header(message, "session-expires") ?? "").refresher?.toLowerCase();
}

const supportsTimer = (request: Request): boolean =>
  hasToken(request, "supported", "timer") || hasToken(request, "require", "timer");

/** 9 */
export function checkInterval(request: Request): Refusal | undefined {
  if (!supportsTimer(request) || (secondsIn(request, "session-expires") ?? Infinity) >= MIN_SESSION_SECONDS)
    return undefined;
  return {
    status: 422,
    why: `the least session interval is ${MIN_SESSION_SECONDS} s`,
    lines: [`Min-SE: ${MIN_SESSION_SECONDS}`],
  };
}

/** 9 and table 2: settles the timer for a request that we will accept, and gives the lines for the 2xx. */
export function grantTimer({ timer }: SipLeg, request: Request, defaultSeconds: number): Line[] {
  const asked = secondsIn(request, "session-expires");
  const supported = supportsTimer(request);
  timer.seconds = Math.max(
    Math.min(asked ?? Infinity, defaultSeconds),
    secondsIn(request, "min-se") ?? 0,
    MIN_SESSION_SECONDS,
  );
  timer.weRefresh = !supported || asked === undefined || refresherIn(request) === "uas";
  if (!supported && asked === undefined) return [];
  return [
    `Session-Expires: ${timer.seconds};refresher=${timer.weRefresh ? "uas" : "uac"}`,
    supported && "Require: timer",
  ];
}

/** 7.1 and 7.4 */
export function timerRequestLines({ timer, phase }: SipLeg): Line[] {
  const refresher = phase === "inviting" ? "" : `;refresher=${timer.weRefresh ? "uac" : "uas"}`;
  return [
    `Session-Expires: ${timer.seconds}${refresher}`,
    timer.minSeconds !== undefined && `Min-SE: ${timer.minSeconds}`,
  ];
}

/** 7.2 */
export function takeTimer({ timer }: SipLeg, response: Response): void {
  const seconds = secondsIn(response, "session-expires");
  timer.seconds = Math.max(seconds ?? timer.seconds, MIN_SESSION_SECONDS);
  timer.weRefresh = seconds === undefined || refresherIn(response) !== "uas";
}

/** 7.3: whether a 422 gives grounds to try again. It does so once. */
export function raiseInterval({ timer }: SipLeg, response: Response): boolean {
  const least = secondsIn(response, "min-se") ?? 0;
  if (response.status !== 422 || least <= timer.seconds || timer.minSeconds !== undefined) return false;
  timer.seconds = timer.minSeconds = least;
  return true;
}

/** 10: the refresher acts at half time, and the other side hangs up shortly before the end. */
export function restartTimer({ timer }: SipLeg, nowMs: number): void {
  const { seconds, weRefresh } = timer;
  timer.dueMs = nowMs + 1000 * (weRefresh ? seconds / 2 : seconds - Math.min(32, seconds / 3));
}
