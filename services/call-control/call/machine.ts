/** A call as a state machine. It knows legs and numbers, and no wire protocol. */
import { checkOrder } from "../../../lib/protocols/leg/binding.ts";
import { ownCause } from "../../../lib/protocols/leg/cause.ts";
import type { CommandEnvelope, EventEnvelope, LegCommand, RelayReport } from "../../../lib/protocols/leg/messages.ts";
import { draftOf, earliest, isDue, type Machine, type Step, type Tick } from "../../../lib/protocols/machine.ts";
import { renewClaims, settleLines } from "./claims.ts";
import { endpointKey } from "./media-plan.ts";
import { isNews, mediaUpdated, relayLost, settleMedia } from "./media.ts";
import { fromCallee, fromCaller } from "./progress.ts";
import { recordOf } from "./record.ts";
import { admitted, begin, decided, located, unanswered } from "./routing.ts";
import type { Call, CallInput, CallOptions, CallOutput, Leg } from "./state.ts";
import { Turn } from "./turn.ts";

/** Above any revision that a call reaches, so that the relay obeys. */
const FINAL_REVISION = Number.MAX_SAFE_INTEGER;

export function callMachine(options: CallOptions): Machine<Call, CallInput, CallOutput> {
  return {
    step: (call, input, { nowMs }) => step(call, input, nowMs, options),
    deadlineOf: ({ ringUntilMs, mediaRetryAtMs }) => earliest([ringUntilMs, mediaRetryAtMs]),
  };
}

const liveLegs = (call: Call | undefined): Leg[] =>
  !call || call.phase === "ending" ? [] : [call.caller, ...call.callees];

function uncounted(callId: string, { id, owner }: Pick<Leg, "id" | "owner">, command: LegCommand): CommandEnvelope {
  return { kind: "command", callId, legId: id, owner, sequence: 0, command };
}

/** A leg that we have released knows it, or soon will. One that still turns up in an audit does not. */
function stray({ callId, legId, owner, event }: EventEnvelope): CallOutput[] {
  if (event.kind !== "present" && event.kind !== "answered") return [];
  return [uncounted(callId, { id: legId, owner }, { kind: "release", cause: ownCause("temporaryFailure") })];
}

function reviewEndpoint(
  call: Call | undefined,
  { callId, relay, endpointId, fellSilent, key }: RelayReport,
): CallOutput[] {
  if (!call?.endpoints[endpointKey(relay, endpointId)]) {
    return [
      {
        kind: "updateMedia",
        callId,
        relay,
        question: { callId, revision: FINAL_REVISION, set: [], close: [endpointId] },
      },
    ];
  }
  if (key !== undefined) return call.callees.map((callee) => uncounted(callId, callee, { kind: "inform", keys: key }));
  const leg = liveLegs(call).find(({ id }) => id === endpointId);
  return leg && fellSilent && call.phase === "answered"
    ? [uncounted(callId, leg, { kind: "check", askPeer: true })]
    : [];
}

function audit(call: Call, options: CallOptions): CallOutput[] {
  const known = liveLegs(call).filter((leg) => leg === call.caller || leg.commandsSent > 0);
  return [
    ...known.map((leg) => uncounted(call.id, leg, { kind: "check", askPeer: false })),
    ...renewClaims(call, options.claimSeconds),
  ];
}

function step(
  before: Call | undefined,
  input: CallInput | Tick,
  nowMs: number,
  options: CallOptions,
): Step<Call, CallOutput> {
  const unchanged = (effects: CallOutput[] = []): Step<Call, CallOutput> => ({ state: before, effects });
  if (input.kind === "relayReport") return unchanged(reviewEndpoint(before, input));
  if (input.kind === "event") {
    const { event, legId, sequence } = input;
    if (!before && event.kind === "setup") return finish(begin(input, event, nowMs, options));
    const leg = liveLegs(before).find(({ id }) => id === legId);
    if (!leg) return unchanged(stray(input));
    // An answer or a release counts whatever its number, since an edge that has lost state reuses numbers.
    if (sequence <= leg.eventsSeen && event.kind !== "answered" && event.kind !== "released") return unchanged();
  }
  if (!before || (input.kind === "mediaUpdated" && !isNews(before, input))) return unchanged();
  if (input.kind === "audit") return unchanged(audit(before, options));

  const turn = new Turn(draftOf(before), nowMs, options);
  if (input.kind === "event") receiveEvent(turn, input);
  else if (input.kind === "admitted") admitted(turn, input.quota);
  else if (input.kind === "decided") decided(turn, input);
  else if (input.kind === "located") located(turn, input);
  else if (input.kind === "mediaUpdated") mediaUpdated(turn, input);
  else if (input.kind === "relayLost") relayLost(turn, input.relay);
  else expire(turn);
  return finish(turn);
}

function receiveEvent(turn: Turn, { legId, sequence, event }: EventEnvelope): void {
  const { call } = turn;
  const leg = call.callees.find(({ id }) => id === legId) ?? call.caller;
  turn.effects.push(...checkOrder({ callId: call.id, legId, tenant: call.tenant }, leg.eventsSeen, sequence));
  leg.eventsSeen = Math.max(sequence, leg.eventsSeen);
  if (leg === call.caller) fromCaller(turn, event);
  else fromCallee(turn, leg, event);
}

function expire(turn: Turn): void {
  const { call, nowMs } = turn;
  if (isDue(call.mediaRetryAtMs, nowMs)) call.mediaRetryAtMs = undefined;
  if (isDue(call.ringUntilMs, nowMs)) unanswered(turn);
}

/** The call is over once its ports are closed, since the relay's figures go into the record. */
function finish(turn: Turn): Step<Call, CallOutput> {
  const { call, effects } = turn;
  settleMedia(turn);
  settleLines(turn);
  effects.push(...turn.commands);
  const { id: callId, tenant, end } = call;
  if (end && call.counted) {
    effects.push({ kind: "freeQuota", callId, tenant });
    call.counted = undefined;
  }
  if (!end || Object.keys(call.endpoints).length > 0) return { state: call, effects };
  return { state: undefined, effects: [...effects, { kind: "record", callId, tenant, record: recordOf(call, end) }] };
}
