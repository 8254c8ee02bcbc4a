/**
 * RFC 3435 as a call agent, for one endpoint. It is told what connection is wanted there, and sends CRCX, MDCX or DLCX
 * until the gateway has that, one command at a time.
 */
import type { Media } from "../leg/media.ts";
import { isDue } from "../machine.ts";
import { readSdp, writeSdp, writeStreams, type Description } from "../sip/sdp.ts";
import { formatMgcp, responseText, type Response } from "./message.ts";

export interface Wanted {
  /** Who the connection is for. */
  owner: string;
  /** Up to 32 hex digits. */
  callId: string;
  /** Where the gateway is to send, with one codec. */
  media: Media;
}

export interface Circuit {
  endpoint: string;
  owner: string;
  callId: string;
  connectionId?: string;
  /** The streams that the gateway was last sent, and how many descriptions there have been. */
  streams?: string;
  version: number;
  pending?: { verb: Verb; transaction: number; text: string; intervalMs: number; repeatAtMs: number; endsAtMs: number };
  /** It is to be deleted, whatever is wanted. */
  hasFailed?: boolean;
}

type Verb = "CRCX" | "MDCX" | "DLCX";

export type CircuitOutput =
  | { kind: "send"; text: string }
  /** Where the gateway receives. */
  | { kind: "described"; owner: string; description: Description }
  | { kind: "failed"; owner: string; why: string }
  | { kind: "complain"; text: string };

export interface CircuitContext {
  nowMs: number;
  newTransaction(): number;
}

export interface CircuitStep {
  circuit: Circuit | undefined;
  outputs: CircuitOutput[];
}

/** 3.5.3, 3.5.6 and 4.3 */
const TimerMs = { first: 200, longest: 4000, afterProvisional: 5000, tMax: 20_000 };
/** A caller waits for no longer than this to have a voice path. */
const CREATE_MS = 6500;
/** 2.4: the connection or its call is unknown, so there is nothing left to delete. */
const GONE: readonly number[] = [515, 516];

function issue(circuit: Circuit, verb: Verb, context: CircuitContext, media?: Media): CircuitStep {
  const { nowMs } = context;
  const transaction = context.newTransaction();
  const streams = media && writeStreams(media, "sendrecv", [""]);
  const version = circuit.version + 1;
  const codec = media?.codecs[0]?.name;
  // RFC 4040, 3: nothing may touch the bits of a digital bearer.
  const options = media && `p:${media.packetMs}, a:${codec}${codec === "CLEARMODE" ? ", e:off, s:off" : ""}`;
  const text = formatMgcp({
    ...{ verb, transaction, endpoint: circuit.endpoint },
    parameters: { C: circuit.callId, I: circuit.connectionId, L: options, M: media && "sendrecv" },
    sdp: streams && writeSdp({ id: parseInt(circuit.callId.slice(0, 8), 16), version, host: media.host }, streams),
  });
  const endsAtMs = nowMs + (verb === "CRCX" ? CREATE_MS : TimerMs.tMax);
  const pending = { verb, transaction, text, intervalMs: TimerMs.first, repeatAtMs: nowMs + TimerMs.first, endsAtMs };
  return { circuit: { ...circuit, streams, version, pending }, outputs: [{ kind: "send", text }] };
}

function failure(circuit: Circuit, verb: Verb, why: string): CircuitStep {
  const text = `${verb} for ${circuit.endpoint} ${why}`;
  if (verb === "DLCX") return { circuit: undefined, outputs: [{ kind: "complain", text }] };
  const outputs: CircuitOutput[] = [{ kind: "failed", owner: circuit.owner, why: text }];
  return { circuit: { ...circuit, pending: undefined, hasFailed: true }, outputs };
}

/** Takes the next step toward what is wanted, or repeats the last one if it is time. */
export function driveCircuit(
  circuit: Circuit | undefined,
  endpoint: string,
  wanted: Wanted | undefined,
  context: CircuitContext,
): CircuitStep {
  const { nowMs } = context;
  if (circuit?.pending) {
    const { pending } = circuit;
    if (isDue(pending.endsAtMs, nowMs)) return failure(circuit, pending.verb, "had no answer");
    if (!isDue(pending.repeatAtMs, nowMs)) return { circuit, outputs: [] };
    // 3.5.6: the longer timer of a provisional response stays.
    const intervalMs = Math.max(pending.intervalMs, Math.min(2 * pending.intervalMs, TimerMs.longest));
    const repeated = { ...pending, intervalMs, repeatAtMs: nowMs + intervalMs };
    return { circuit: { ...circuit, pending: repeated }, outputs: [{ kind: "send", text: pending.text }] };
  }
  if (!circuit) {
    if (!wanted) return { circuit, outputs: [] };
    return issue({ endpoint, owner: wanted.owner, callId: wanted.callId, version: 0 }, "CRCX", context, wanted.media);
  }
  if (circuit.hasFailed || circuit.owner !== wanted?.owner) return issue(circuit, "DLCX", context);
  const isCurrent = circuit.streams === writeStreams(wanted.media, "sendrecv", [""]);
  return isCurrent ? { circuit, outputs: [] } : issue(circuit, "MDCX", context, wanted.media);
}

function conclude(circuit: Circuit, verb: Verb, { code, comment, parameters, sdp }: Response): CircuitStep {
  const isSuccess = code >= 200 && code < 300;
  if (verb === "DLCX" && (isSuccess || GONE.includes(code))) return { circuit: undefined, outputs: [] };
  if (!isSuccess) return failure(circuit, verb, `was refused with ${code} ${comment.slice(0, 80)}`.trimEnd());
  const connectionId =
    circuit.connectionId ?? (/^[0-9a-f]{1,32}$/i.test(parameters.I ?? "") ? parameters.I : undefined);
  const description = sdp === undefined ? undefined : readSdp(sdp);
  if (connectionId === undefined || (verb === "CRCX" && !description))
    return failure({ ...circuit, connectionId }, verb, "was answered with no connection id or no audio address");
  return {
    circuit: { ...circuit, connectionId, pending: undefined },
    outputs: description ? [{ kind: "described", owner: circuit.owner, description }] : [],
  };
}

/** A response to the circuit's pending command. */
export function receiveResponse(circuit: Circuit, response: Response, nowMs: number): CircuitStep {
  const { pending } = circuit;
  if (!pending || response.code < 100) return { circuit, outputs: [] };
  if (response.code < 200) {
    const waiting = { ...pending, intervalMs: TimerMs.afterProvisional, repeatAtMs: nowMs + TimerMs.afterProvisional };
    return { circuit: { ...circuit, pending: waiting }, outputs: [] };
  }
  const step = conclude(circuit, pending.verb, response);
  // 3.5.6: a final response that follows a provisional one asks to be acknowledged.
  if (response.parameters.K === "") step.outputs.unshift({ kind: "send", text: responseText(0, response.transaction) });
  return step;
}

export function circuitDeadline({ pending }: Circuit): number | undefined {
  return pending && Math.min(pending.repeatAtMs, pending.endsAtMs);
}
