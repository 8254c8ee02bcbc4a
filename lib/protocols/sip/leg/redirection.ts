/** What a callee says about diverting the call that we offer: 181 and 3xx (RFC 3261, 21.1.3 and 21.3; RFC 5806). */
import { CauseValue, Location, type Cause } from "../../leg/cause.ts";
import type { Party } from "../../leg/messages.ts";
import type { Redirection } from "../../leg/services.ts";
import { causeFor } from "../causes.ts";
import { diversionIn, readDiverter } from "../diversion.ts";
import { asksForPrivacy, numberIn } from "../identity.ts";
import { contactOf, hasToken, headerList, type Response } from "../message.ts";
import type { Attempt } from "./state.ts";
import type { Turn } from "./turn.ts";

const MAX_NOTICES = 8;

export function receiveForwarded(turn: Turn, attempt: Attempt, response: Response): void {
  const { notices = 0 } = attempt;
  if (notices >= MAX_NOTICES) return;
  // Whoever rings next is somebody else, and is reported afresh.
  Object.assign(attempt, { notices: notices + 1, isDiverted: true, hasNewCallee: true });
  turn.tell({ kind: "diverted", reason: diversionIn(response)?.reason ?? "unknown", notice: "withNumber" });
}

/** A 180 that is silent on privacy has not allowed anything: the 200 may still ask for it. */
export function redirectionIn({ isDiverted }: Attempt, response: Response, party: Party): Redirection | undefined {
  if (!isDiverted) return undefined;
  return (party.restricted ?? party.verified ?? hasToken(response, "privacy", "none")) ? party : undefined;
}

/**
 * Asks for the diversion, if the failure is a 301 or 302 to a number. The Contact's host is never called. Gives the
 * cause that stands if the call goes nowhere else.
 */
export function receiveFailure(turn: Turn, attempt: Attempt, response: Response): Cause {
  const to = response.status === 301 || response.status === 302 ? numberIn(contactOf(response) ?? "") : undefined;
  if (to === undefined) return causeFor(response);
  const [top] = headerList(response, "diversion");
  // One that only repeats ours is about an earlier diversion.
  const own = top === undefined || attempt.lines.includes(`Diversion: ${top}`) ? undefined : readDiverter(top);
  const stated = own?.reason ?? "deflection";
  const reason = stated === "deflection" && !attempt.alerted ? "immediateDeflection" : stated;
  turn.tell({ kind: "divert", to, reason, stays: false, showsNumber: !asksForPrivacy(response) && own?.showsNumber });
  return { value: reason === "busy" ? CauseValue.userBusy : CauseValue.noAnswer, location: Location.privateRemote };
}
