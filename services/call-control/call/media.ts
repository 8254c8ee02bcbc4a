/** Keeps the relays in step with the plan, and lets out each command that was waiting for a port. */
import type { Endpoint } from "../../../lib/platform/gen/centralka/internal/v1/media_relay.ts";
import { hashOf } from "../../../lib/platform/partitions/ports.ts";
import { describeMedia, type RelayAddress } from "./codecs.ts";
import { isUrgent } from "./emergency.ts";
import { legsOf } from "./legs.ts";
import { endpointKey, planMedia } from "./media-plan.ts";
import type { Call, CallInput, Deferred, Leg } from "./state.ts";
import type { Turn } from "./turn.ts";

const RETRY_MS = 250;
/** For how long a call waits for a relay to come back, when there is none to take a leg. */
const PATIENCE_MS = 8000;

const NOWHERE = { host: "0.0.0.0", port: 0 };

type MediaUpdated = Extract<CallInput, { kind: "mediaUpdated" }>;

function placeLegs(turn: Turn): void {
  const { call, options, nowMs } = turn;
  // The caller gets its port along with the callees', in one update, though it may not be told for a while.
  const needsPort = (leg: Leg): boolean => call.callees.length > 0 || leg.deferred.length > 0 || leg.told !== undefined;
  const unplaced = legsOf(call).filter((leg) => leg.relay === undefined && needsPort(leg));
  if (unplaced.length === 0) return;
  const relays = options.relays().filter((relay) => !call.shunned?.relays.includes(relay));
  if (relays.length === 0) {
    call.shunned = { relays: [], sinceMs: call.shunned?.sinceMs ?? nowMs };
    if (nowMs - call.shunned.sinceMs < PATIENCE_MS) call.mediaRetryAtMs = nowMs + RETRY_MS;
    else turn.refuse("resourceUnavailable", "no media relay can be reached");
    return;
  }
  for (const leg of unplaced) {
    const shared = legsOf(call).find(({ relay }) => relay !== undefined && relays.includes(relay))?.relay;
    const index = hashOf(call.id) + (options.relayPerLeg && leg !== call.caller ? 1 : 0);
    leg.relay = (options.relayPerLeg ? undefined : shared) ?? relays[index % relays.length];
  }
}

/** 64 bits, as two multiplicative hashes. The text itself would be a quarter of a stored call. */
function digestOf(text: string): string {
  let hash = text.length;
  for (let at = 0; at < text.length; at++) hash = Math.imul((hash >>> 15) ^ hash ^ text.charCodeAt(at), 0x2c1b3c6d);
  return `${hashOf(text).toString(36)}.${(hash >>> 0).toString(36)}`;
}

function updateRelays(turn: Turn): void {
  const { call, effects } = turn;
  const updates = new Map<string, { set: Endpoint[]; close: string[] }>();
  const updateOf = (relay: string): { set: Endpoint[]; close: string[] } => {
    const update = updates.get(relay) ?? { set: [], close: [] };
    updates.set(relay, update);
    return update;
  };
  const wanted = new Set<string>();
  for (const { relay, endpoint } of planMedia(call)) {
    const key = endpointKey(relay, endpoint.id);
    const known = (call.endpoints[key] ??= { relay, id: endpoint.id });
    const sent = digestOf(JSON.stringify(endpoint));
    wanted.add(key);
    // One that is closing is opened afresh once it has closed.
    if (known.sent === sent || known.closing) continue;
    known.sent = sent;
    const role = endpoint.id === call.caller.id ? "caller" : endpoint.id === call.heard ? "callee" : undefined;
    if (role && endpoint.format) known.recordAs = { role, codec: endpoint.format.codec };
    updateOf(relay).set.push(endpoint);
  }
  for (const [key, known] of Object.entries(call.endpoints)) {
    if (wanted.has(key) || known.closing) continue;
    known.closing = true;
    updateOf(known.relay).close.push(known.id);
  }
  for (const [relay, update] of updates) {
    effects.push({
      kind: "updateMedia",
      callId: call.id,
      relay,
      question: {
        callId: call.id,
        revision: turn.nextRevision(),
        tenant: call.tenant,
        isEmergency: isUrgent(turn) || undefined,
        ...update,
      },
    });
  }
}

function letOut(turn: Turn, leg: Leg, command: Deferred, port: RelayAddress): void {
  const { kind } = command;
  if (kind === "offer" && !turn.call.said.collect) turn.call.setupMs ??= turn.nowMs - turn.call.startedMs;
  if (kind === "diverted" || kind === "reroute" || kind === "inform" || kind === "invoked" || kind === "freed")
    turn.command(leg, command);
  else turn.command(leg, { ...command, media: describeMedia(turn.call, leg, port) });
}

function releaseDeferred(turn: Turn): void {
  const { call } = turn;
  const isOpening = Object.values(call.endpoints).some(({ port, closing }) => !port && !closing);
  if (isOpening || legsOf(call).some((leg) => leg.relay === undefined && leg.deferred.length > 0)) return;
  for (const leg of legsOf(call)) {
    const { port, closing } = call.endpoints[endpointKey(leg.relay, leg.id)] ?? {};
    if (!port || closing) continue;
    if (leg.told && (leg.told.host !== port.host || leg.told.port !== port.port)) {
      turn.command(leg, { kind: "renegotiate", media: describeMedia(call, leg, port) });
    }
    for (const command of leg.deferred.splice(0)) letOut(turn, leg, command, port);
  }
}

export function settleMedia(turn: Turn): void {
  if (turn.call.signallingOnly) {
    for (const leg of legsOf(turn.call))
      for (const command of leg.deferred.splice(0)) letOut(turn, leg, command, NOWHERE);
    return;
  }
  if (turn.call.mediaRetryAtMs === undefined) placeLegs(turn);
  if (turn.call.mediaRetryAtMs === undefined) updateRelays(turn);
  releaseDeferred(turn);
}

/** An answer that only confirms what the call knows needs no step, and so no write. */
export function isNews(call: Call, { relay, close, answer }: MediaUpdated): boolean {
  if (!answer || answer.full || close.length > 0) return true;
  return answer.ports.some(({ endpointId, host, port }) => {
    const known = call.endpoints[endpointKey(relay, endpointId)]?.port;
    return known?.port !== port || known.host !== host;
  });
}

function shun({ call, nowMs }: Turn, relay: string): void {
  call.shunned = { relays: [...(call.shunned?.relays ?? []), relay], sinceMs: call.shunned?.sinceMs ?? nowMs };
}

export function mediaUpdated(turn: Turn, { relay, set, close, answer }: MediaUpdated): void {
  const { call } = turn;
  for (const { endpointId, ...port } of answer?.ports ?? []) {
    const known = call.endpoints[endpointKey(relay, endpointId)];
    if (known) known.port = port;
  }
  for (const { endpointId, ...figures } of answer?.closed ?? []) {
    const recordAs = call.endpoints[endpointKey(relay, endpointId)]?.recordAs;
    if (recordAs) call.quality.push({ ...recordAs, relay, ...figures });
  }
  // A relay that missed this reports the endpoints when it is back, and is told again then.
  for (const id of close) Reflect.deleteProperty(call.endpoints, endpointKey(relay, id));
  if (call.phase === "ending" || set.length === 0 || (answer && !answer.full)) return;

  for (const id of set) Object.assign(call.endpoints[endpointKey(relay, id)] ?? {}, { sent: undefined });
  const portless = legsOf(call).filter(
    (leg) => leg.relay === relay && !call.endpoints[endpointKey(relay, leg.id)]?.port,
  );
  for (const leg of portless) leg.relay = undefined;
  if (portless.length > 0) shun(turn, relay);
  else call.mediaRetryAtMs = turn.nowMs + RETRY_MS;
  const hasAlternative =
    portless.length > 0 && turn.options.relays().some((other) => !call.shunned?.relays.includes(other));
  if (answer?.full && !hasAlternative)
    turn.refuse("noChannelAvailable", "the media relays have no free port within the tenant's share");
}

/** Each leg there gets a port elsewhere. A leg that cannot tell its peer so is released by its edge. */
export function relayLost(turn: Turn, relay: string): void {
  const { call } = turn;
  turn.note(`relay ${relay} has gone, so its legs move`);
  for (const leg of legsOf(call)) if (leg.relay === relay) leg.relay = undefined;
  for (const [key, known] of Object.entries(call.endpoints))
    if (known.relay === relay) Reflect.deleteProperty(call.endpoints, key);
  call.shunned = { relays: [relay], sinceMs: turn.nowMs };
  call.mediaRetryAtMs = undefined;
}
