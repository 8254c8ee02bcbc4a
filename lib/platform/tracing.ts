/**
 * One trace per call. The trace id is the call id and the root span's id is its first half, so any process can add to
 * the trace, also after a failover. The root span itself is sent when the call ends.
 *
 * Every span is a child of the root, and has a link to its cause. A process that is killed loses the spans that it has
 * not exported, and children of those would be cut off from the trace.
 */
import { randomBytes } from "node:crypto";
import { ROOT_CONTEXT, trace, TraceFlags, type Attributes, type Tracer } from "@opentelemetry/api";

let tracer: Tracer | undefined;
let rootOf: string | undefined;

const rootSpanId = (callId: string): string => callId.slice(0, 16);

export const callIds = {
  generateTraceId: (): string => rootOf ?? randomBytes(16).toString("hex"),
  generateSpanId: (): string => (rootOf ? rootSpanId(rootOf) : randomBytes(8).toString("hex")),
};

export function enableTracing(): void {
  tracer = trace.getTracer("centralka");
}

export const isTracing = (): boolean => tracer !== undefined;

/** W3C trace context, for work that hangs directly under a call's root span. */
export const rootTraceparent = (callId: string): string => `00-${callId}-${rootSpanId(callId)}-01`;

/** Records work that began at `startMs` and is now done. Gives the traceparent for what follows from it. */
export function recordSpan(
  name: string,
  traceparent: string,
  startMs: number,
  attributes: Attributes = {},
  events: string[] = [],
): string | undefined {
  const [, traceId, spanId] = traceparent.split("-");
  if (!tracer || !traceId || !spanId) return undefined;
  const cause = { traceId, spanId, traceFlags: TraceFlags.SAMPLED, isRemote: true };
  const root = { ...cause, spanId: rootSpanId(traceId) };
  const links = spanId === root.spanId ? [] : [{ context: cause }];
  const span = tracer.startSpan(
    name,
    { startTime: startMs, attributes, links },
    trace.setSpanContext(ROOT_CONTEXT, root),
  );
  for (const event of events) span.addEvent(event);
  span.end();
  return `00-${traceId}-${span.spanContext().spanId}-01`;
}

export function recordRootSpan(callId: string, startMs: number, attributes: Attributes): void {
  rootOf = callId;
  tracer?.startSpan("call", { startTime: startMs, attributes }, ROOT_CONTEXT).end();
  rootOf = undefined;
}
