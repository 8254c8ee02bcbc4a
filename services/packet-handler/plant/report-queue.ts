/**
 * EN 301 145-1, 13.2.3.1: the reports that are stored for one provider, in order. Nothing acknowledges a report, so it
 * stays until the provider has answered a loop test that was sent after it. The provider may so get one twice.
 */
import type { Timer } from "../../../lib/protocols/frames/engine.ts";
import { Destination, Diagnosis } from "../../../lib/protocols/teleaction/message.ts";
import type { QueuedReport, Site } from "./site.ts";
import type { Station } from "./station.ts";

/** Past either, the reporting terminal's oldest makes way. It is still among the tenant's stored events. */
const MAX_REPORTS = { terminal: 100, tenant: 100_000 };
/** So many are sent before one loop test has confirmed them. */
const WINDOW = 500;
const RETRY_MS = 1000;

export class ReportQueue {
  private readonly unsent = new Set<QueuedReport>();
  private sent: QueuedReport[] = [];
  private readonly byTerminal = new Map<string, QueuedReport[]>();
  private readonly retry: Timer;
  private isTesting = false;
  /** It has missed a loop test, and is sent nothing more until it has answered one. */
  private isSilent = false;

  /** `send` gives false if there is no way to the provider. */
  constructor(
    private readonly site: Site,
    private readonly provider: Station,
    private readonly send: (report: QueuedReport) => boolean,
  ) {
    this.retry = site.engine.timer(() => this.pump());
  }

  has(terminal: string): boolean {
    return this.byTerminal.has(terminal);
  }

  add(facts: Omit<QueuedReport, "place">): void {
    const { memory, engine } = this.site;
    const own = this.byTerminal.get(facts.terminal) ?? [];
    const [oldest] = own;
    if (oldest && (own.length >= MAX_REPORTS.terminal || memory.reports.size >= MAX_REPORTS.tenant)) {
      this.remove(oldest);
      engine.drop("congested");
    }
    this.resume(memory.enqueue(facts));
    this.pump();
  }

  /** Takes up one that is stored already. */
  resume(report: QueuedReport): void {
    this.unsent.add(report);
    this.byTerminal.set(report.terminal, [...(this.byTerminal.get(report.terminal) ?? []), report]);
    if (!this.retry.isRunning) this.retry.start(RETRY_MS);
  }

  private remove(report: QueuedReport): void {
    const others = this.byTerminal.get(report.terminal)?.filter((other) => other !== report) ?? [];
    if (others.length > 0) this.byTerminal.set(report.terminal, others);
    else this.byTerminal.delete(report.terminal);
    this.unsent.delete(report);
    this.site.memory.dequeue(report);
  }

  private pump(): void {
    for (const report of this.isSilent ? [] : this.unsent) {
      if (this.sent.length >= WINDOW || !this.send(report)) break;
      this.unsent.delete(report);
      this.sent.push(report);
    }
    const { length: covered } = this.sent;
    if (!this.isTesting && (covered > 0 || this.isSilent))
      this.isTesting = this.provider.loop.test(Destination.farEnd, ({ diagnostic }) =>
        this.tested(covered, diagnostic === Diagnosis.success),
      );
    if (this.byTerminal.size > 0 && !this.retry.isRunning) this.retry.start(RETRY_MS);
  }

  private tested(covered: number, isAnswered: boolean): void {
    this.isTesting = false;
    this.isSilent = !isAnswered;
    if (isAnswered) {
      for (const report of this.sent.splice(0, covered)) this.remove(report);
      this.pump();
      return;
    }
    const again = [...this.sent, ...this.unsent].filter(({ place }) => this.site.memory.reports.has(place));
    this.sent = [];
    this.unsent.clear();
    for (const report of again) this.unsent.add(report);
  }
}
