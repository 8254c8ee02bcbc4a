/** EN 300 207-1, 9.2.4.5 and 10.5, and JT-Q952, 5.2.3.5 and 7.2.5: a called user or exchange asks the network to divert. */
import { callDeflection, callRerouteing } from "../../../../lib/protocols/dss1/operations/diversion.ts";
import type { EventOf } from "../../../../lib/protocols/leg/messages.ts";
import type { Call } from "../../../../lib/protocols/q931/call.ts";
import * as ie from "../../../../lib/protocols/q931/elements.ts";
import { isEncodable } from "../../../../lib/protocols/rose/addressing.ts";
import { countOf, REROUTING_MS } from "./diverted-calls.ts";
import { MAX_ETSI_COUNT } from "./dss1-diversion.ts";
import { isFirstRequest, refuseRequest, requestDiversion } from "./requests.ts";
import { isJapanese, NETWORKS, USERS, type ServiceLeg } from "./service-leg.ts";
import { expects, inCall, type CallInvocation, type Service } from "./service.ts";

const REPEATED = [ie.BearerCapability, ie.HighLayerCompatibility, ie.LowLayerCompatibility, ie.UserUser];

/** On a bus, the call of the terminal that asks. */
function callOf({ turn, leg, asker }: CallInvocation<unknown, never>): Call | undefined {
  const { dChannel, call } = turn.find(leg.id) ?? {};
  if (call?.state !== "broadcast") return call;
  return Object.values(dChannel?.q931.calls ?? {}).find(
    ({ tei, outgoing, reference }) => outgoing && tei === asker.tei && reference === call.reference,
  );
}

const hasRung = (invocation: CallInvocation<unknown, never>): boolean => callOf(invocation)?.state === "callDelivered";

/** JT-Q952 keeps the served user's leg only if that rings. */
function request(invocation: CallInvocation<unknown, never>, event: Omit<EventOf<"divert">, "kind">): void {
  const { turn, leg, asker } = invocation;
  const { state, offer, deadlinesMs } = leg.call ?? {};
  const isEarly = !hasRung(invocation);
  const full: EventOf<"divert"> = { kind: "divert", ...event, stays: isJapanese(turn) && isEarly ? false : undefined };
  if (isEarly && offer?.hasAlerted) {
    invocation.refuse("incomingCallAccepted");
  } else if (!isEarly || state !== "broadcast" || !isJapanese(turn)) {
    requestDiversion(invocation, full);
  } else if (isFirstRequest(invocation)) {
    // 5.2.3.5.1: the other terminals have their time to respond first.
    Object.assign(leg.memory, { request: asker, deferredDiversion: full });
    leg.time("deflection", Math.max(0, (deadlinesMs?.T312 ?? 0) - turn.world.nowMs));
  }
}

export const dss1Deflection: Service = {
  peers: USERS,
  performers: [
    inCall(callDeflection, (invocation) =>
      request(invocation, {
        ...invocation.argument,
        reason: hasRung(invocation) ? "deflection" : "immediateDeflection",
      }),
    ),
    inCall(callRerouteing, (invocation) => {
      const { reason, to, count, elements, last, notice = "none", showsNumber } = invocation.argument;
      if (!isJapanese(invocation.turn) && (count === undefined || !elements || !last)) {
        invocation.reject("mistypedArgument");
        return;
      }
      const shown = showsNumber === false ? { restricted: true } : last;
      request(invocation, { reason, to, showsNumber, rerouting: { count: countOf(count ?? 1), last: shown, notice } });
    }),
  ],
  timers: {
    deflection(leg) {
      const { deferredDiversion } = leg.memory;
      leg.memory.deferredDiversion = undefined;
      if (leg.call?.state !== "broadcast" || leg.call.offer?.hasAlerted) refuseRequest(leg, "incomingCallAccepted");
      else if (deferredDiversion) leg.tell(deferredDiversion);
    },
  },
};

export function settleRerouting(leg: ServiceLeg, outcome: unknown): void {
  leg.memory.isRerouted = outcome !== undefined || undefined;
  leg.tell({ kind: "rerouted", isAccepted: outcome !== undefined });
}

/** The same from the user's side. A terminal's network takes only deflection. */
export const dss1Rerouting: Service = {
  peers: [...NETWORKS, ...USERS],
  expectations: [expects(callDeflection, settleRerouting), expects(callRerouteing, settleRerouting)],
  obey(leg, command) {
    if (command.kind !== "reroute") return undefined;
    const { to, notice, diversion } = command;
    const { reason, count, last } = diversion;
    const elements =
      leg.memory.setupElements?.filter((element) => REPEATED.some((type) => type.matches(element))) ?? [];
    if (USERS.includes(leg.peer) || !isEncodable(to) || count > MAX_ETSI_COUNT) settleRerouting(leg, undefined);
    else if (leg.peer === "accessNetwork")
      leg.send("facility", [leg.ask(callDeflection, { to, showsNumber: !last.restricted }, REROUTING_MS)]);
    else leg.send("facility", [leg.ask(callRerouteing, { reason, to, count, elements, last, notice }, REROUTING_MS)]);
    return undefined;
  },
};
