/** A relay that is stopping: the calls that can change their media address move, and the others finish there. */
import { isIsdn, usesGateway } from "../../../lib/platform/directory/model.ts";
import type { Origin } from "../../../lib/protocols/leg/messages.ts";
import { legsOf, originOf } from "./legs.ts";
import type { Call, CallOptions } from "./state.ts";
import { isSettled } from "./transfer.ts";
import type { Turn } from "./turn.ts";

function canRenegotiate(origin: Origin | undefined, options: CallOptions): boolean {
  if (origin?.kind !== "link") return origin !== undefined;
  const link = options.directory().link(origin.tenant, origin.link);
  return link !== undefined && (link.protocol === "sip" || (isIsdn(link) && usesGateway(link)));
}

export function canLeave(call: Call, relay: string, options: CallOptions): boolean {
  const legs = legsOf(call).filter((leg) => leg.relay === relay);
  const isAtRest = call.phase === "answered" && !call.handOver && isSettled(call);
  const hasSomewhere = options.relays().some((other) => !call.shunned?.relays.includes(other));
  return isAtRest && hasSomewhere && legs.every((leg) => canRenegotiate(originOf(call, leg), options));
}

export function leaveRelay(turn: Turn, relay: string): void {
  turn.note(`relay ${relay} is stopping, so its legs move`);
  for (const leg of legsOf(turn.call)) if (leg.relay === relay) leg.relay = undefined;
}
