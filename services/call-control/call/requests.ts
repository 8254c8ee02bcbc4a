/** What the API has a call do. The call keeps the outcomes of its latest requests, for the API to read. */
import { analyse } from "../../../lib/platform/directory/dial-plan.ts";
import { mayCallEmergency } from "../../../lib/platform/directory/emergency.ts";
import { whyBarred } from "../../../lib/platform/directory/rights.ts";
import { optionsOf } from "../../../lib/platform/directory/services.ts";
import type { Action, ApiRequest } from "../../../lib/protocols/leg/requests.ts";
import { originOf, otherLeg } from "./legs.ts";
import { inform } from "./progress.ts";
import type { Leg } from "./state.ts";
import { beginTransfer, hasRoomForTransfer, isSettled } from "./transfer.ts";
import type { Turn } from "./turn.ts";

const MAX_OUTCOMES = 8;

/** The services engine has the last word, but a user who has not asked cannot be told of its refusal. */
function transfer(turn: Turn, by: Leg, to: string): string | undefined {
  const { call, tenant } = turn;
  const origin = originOf(call, by);
  if (!origin || !tenant || !isSettled(call) || !hasRoomForTransfer(call)) return "the call cannot be transferred now";
  const [holder, analysis] = [turn.holderOf(origin), analyse(turn.options.directory(), tenant, to, true)];
  const barring = analysis.kind === "routed" ? whyBarred(tenant, holder, analysis) : `nothing has the number ${to}`;
  if (!optionsOf(tenant, holder).transfer) return "the other party may not transfer calls";
  const why = mayCallEmergency(tenant, holder, to) ? undefined : barring;
  if (why === undefined) beginTransfer(turn, by, origin, { to });
  return why;
}

/** Gives the reason if it is refused. */
function perform(turn: Turn, action: Action): string | undefined {
  const { call } = turn;
  if (call.handOver) return "a party is moving to another call; try again";
  if (action.verb === "hangUp") {
    turn.hangUp("normalClearing", "hung up through the API");
    return undefined;
  }
  const leg = action.party === "caller" ? call.caller : call.callees[0];
  const other = leg && otherLeg(call, leg);
  if (call.phase !== "answered" || !leg) return "the call is not answered, or has no such party";
  if (action.verb === "keys") inform(turn, leg, { kind: "inform", keys: action.keys });
  else if (!other) return "the call has only one party";
  else if (action.verb === "transfer") return transfer(turn, other, action.to);
  else other.holds = action.isHeld || undefined;
  return undefined;
}

export function obeyRequest(turn: Turn, { id, action }: ApiRequest): void {
  const { call } = turn;
  turn.note(
    `the API asks: ${{ hangUp: "hang up", hold: "hold or resume", transfer: "transfer", keys: "send digits" }[action.verb]}`,
  );
  const refusal = perform(turn, action) ?? "";
  call.outcomes = [...(call.outcomes ?? []), { requestId: id, refusal }].slice(-MAX_OUTCOMES);
}
