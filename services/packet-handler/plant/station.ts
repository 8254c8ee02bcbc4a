/** A teleaction terminal or provider as the management function watches it: its polls, and how much it may report. */
import type { Provider } from "../../../lib/platform/directory/packet.ts";
import type { Side } from "../../../lib/protocols/frames/bridge.ts";
import type { Timer } from "../../../lib/protocols/frames/engine.ts";
import type { Lane } from "../../../lib/protocols/frames/lane.ts";
import { Sapi } from "../../../lib/protocols/q921/frame.ts";
import { LoopTester, type LoopResult } from "../../../lib/protocols/teleaction/loop.ts";
import {
  decodeMaintenance,
  Destination,
  Diagnosis,
  encodeMaintenance,
} from "../../../lib/protocols/teleaction/message.ts";
import { MessageType, type Maintenance } from "../../../lib/protocols/teleaction/message.ts";

export interface Watcher {
  pollMs: number;
  loopMs: number;
  /** Nothing more can be stored just now. */
  isBehind(): boolean;
  reported(station: Station, report: Maintenance): void;
  polled(station: Station, diagnostic: number): void;
}

/** UI frames may be lost, so one missing response is no news. */
const ATTEMPTS = 3;
const REPORTS_PER_SECOND = 20;
const MAX_HELD = 16;

export class Station {
  /** 13.2.2.6: the last diagnostic that it gave, or that its silence stands for. */
  diagnostic: number = Diagnosis.noStatus;
  heardMs: number | undefined;
  readonly lane: Lane;
  readonly loop: LoopTester;
  /** Told when it may report again. */
  onAllowance: (() => void) | undefined;
  private readonly pollTimer: Timer;
  private readonly allowanceTimer: Timer;
  private readonly held: Maintenance[] = [];
  private spent = 0;

  constructor(
    readonly settings: Provider,
    readonly source: "terminal" | "provider",
    readonly side: Side,
    private readonly watcher: Watcher,
    firstPollMs: number,
  ) {
    const lane = (this.lane = side.lane);
    const { engine } = lane.carrier;
    this.loop = new LoopTester(lane, watcher.loopMs);
    this.pollTimer = engine.timer(() => this.poll(1));
    this.pollTimer.start(firstPollMs);
    this.allowanceTimer = engine.timer(() => this.renew());
    lane.onUnnumbered = (information): void => this.receive(information);
  }

  get isSpent(): boolean {
    return this.spent >= REPORTS_PER_SECOND || this.watcher.isBehind();
  }

  /** False if there is no way to it. */
  send(report: Omit<Maintenance, "type">, lane = this.lane): boolean {
    return lane.sendUnnumbered(encodeMaintenance(Sapi.teleaction, { ...report, type: MessageType.report }));
  }

  spend(): void {
    this.spent++;
    if (!this.allowanceTimer.isRunning) this.allowanceTimer.start(1000);
  }

  receive(information: Buffer): void {
    const { engine } = this.lane.carrier;
    const message = decodeMaintenance(Sapi.teleaction, information);
    if (!message) {
      engine.drop("malformed");
    } else if (message.type !== MessageType.report) {
      this.loop.receive(message);
    } else {
      this.heardMs = engine.nowMs;
      // The latest says how things stand, so it is the oldest that makes way.
      if (this.held.push(message) > MAX_HELD && this.held.shift()) engine.drop("congested");
      this.release();
    }
  }

  private release(): void {
    for (let report; !this.isSpent && (report = this.held.shift()); this.spend()) this.watcher.reported(this, report);
    if (this.isSpent && !this.allowanceTimer.isRunning) this.allowanceTimer.start(1000);
  }

  private renew(): void {
    this.spent = 0;
    this.release();
    if (!this.isSpent) this.onAllowance?.();
  }

  private poll(attempt: number): void {
    const done = ({ diagnostic, responder }: LoopResult): void => {
      if (diagnostic !== Diagnosis.success && attempt < ATTEMPTS) {
        if (responder === undefined) this.poll(attempt + 1);
        else this.lane.carrier.engine.timer(() => this.poll(attempt + 1)).start(this.watcher.loopMs);
        return;
      }
      if (diagnostic === Diagnosis.success) this.heardMs = this.lane.carrier.engine.nowMs;
      this.pollTimer.start(this.watcher.pollMs);
      this.watcher.polled(this, (this.diagnostic = diagnostic));
    };
    if (!this.loop.test(Destination.farEnd, done)) this.pollTimer.start(this.watcher.loopMs);
  }
}
