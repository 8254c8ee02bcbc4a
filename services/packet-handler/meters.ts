/** The packet handler's metrics and traces. Frames are counted in plain numbers, which are read when they are scraped. */
import type { Attributes, Counter, Meter } from "@opentelemetry/api";
import { systemClock } from "../../lib/platform/clock.ts";
import { callFields, type Log } from "../../lib/platform/log.ts";
import type { AlarmEvent } from "../../lib/platform/packet/stored.ts";
import { isTracing, recordRootSpan, recordSpan, rootTraceparent } from "../../lib/platform/tracing.ts";
import { Counts, dropReasons } from "../../lib/protocols/frames/engine.ts";
import { ClearCause, type CallFacts } from "../../lib/protocols/x25/packet.ts";
import type { Journal } from "../../lib/protocols/x25/party.ts";

/** A circuit may be reset any number of times. */
const MAX_SPANS = 20;
const KNOWN_CAUSES = new Set<number>(Object.values(ClearCause));

export class Meters {
  readonly counts = new Counts();
  pauses = 0;
  refusals = 0;
  private readonly calls: Counter;
  private readonly alarms: Counter;

  constructor(
    meter: Meter,
    private readonly log: Log,
  ) {
    const { counts } = this;
    const counter = (name: string, description: string, read: () => [number, Attributes?][]): void =>
      meter.createObservableCounter(`centralka.packet.${name}`, { description }).addCallback((result) => {
        for (const [value, labels] of read()) result.observe(value, labels);
      });
    counter("frames", "Frames and XOT packets", () => [
      [counts.received, { direction: "received" }],
      [counts.sent, { direction: "sent" }],
    ]);
    counter("dropped", "Frames and packets that were dropped, by reason", () =>
      dropReasons.map((reason) => [counts.dropped[reason], { reason }]),
    );
    counter("recoveries", "Times that T200 ran out or a peer sent REJ", () => [[counts.recoveries]]);
    counter("switchovers", "Data links that moved to another Bd channel", () => [[counts.switchovers]]);
    counter("back_pressure", "Times that a sender was held back", () => [
      [counts.busy, { by: "rnr" }],
      [this.pauses, { by: "pause" }],
    ]);
    counter("refused_connections", "Connections from an address that no link admits", () => [[this.refusals]]);
    this.calls = meter.createCounter("centralka.packet.calls", { description: "Ended virtual calls" });
    this.alarms = meter.createCounter("centralka.packet.alarms", { description: "Stored teleaction events" });
  }

  /** One trace for each virtual call. Its root span is sent when the call ends. */
  journal(tenant: string, { called, calling }: Pick<CallFacts, "called" | "calling">, octets: () => number): Journal {
    const [id, startMs] = [systemClock.newId(), Date.now()];
    let [spans, isAnswered] = [0, false];
    return {
      note: (event, reason) => {
        const why = { "x25.cause": reason?.cause, "x25.diagnostic": reason?.diagnostic };
        isAnswered ||= event === "connected";
        if (isTracing() && (spans++ < MAX_SPANS || event === "cleared"))
          recordSpan(`x25 ${event}`, rootTraceparent(id), event === "connected" ? startMs : Date.now(), why);
        if (event !== "cleared") return;
        const cause = reason?.cause ?? 0;
        const facts = { "x25.called": called, "x25.calling": calling, "x25.octets": octets(), ...why };
        this.calls.add(1, { cause: KNOWN_CAUSES.has(cause) ? String(cause) : "other", answered: String(isAnswered) });
        recordRootSpan(id, startMs, { tenant, protocol: "x25", ...facts });
        this.log.debug({ ...callFields(id, tenant), ...facts }, "a virtual call has ended");
      },
    };
  }

  stored(tenant: string, { id, atMs, kind, source, name, diagnostic }: AlarmEvent): void {
    this.alarms.add(1, { kind });
    // Our own polls begin no trace.
    if (kind !== "silent" && kind !== "restored")
      recordRootSpan(id, atMs, { tenant, protocol: "teleaction", kind, source, name, diagnostic });
  }
}
