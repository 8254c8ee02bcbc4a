/** Runs one subscriber on real sockets and the system's clock. */
import { every, systemClock } from "../../lib/platform/clock.ts";
import { Station } from "../../lib/platform/p2p/station.ts";
import { addressOf } from "../../lib/protocols/p2p/ids.ts";
import type { Config, Effect, News, Subscriber } from "../../lib/protocols/p2p/state.ts";
import { advance, newSubscriber, subscriberDeadline, type Input } from "../../lib/protocols/p2p/subscriber.ts";
import { Failure } from "../failure.ts";
import type { Audio } from "./audio.ts";

const warn = (text: string): void => void process.stderr.write(`warning: ${text}\n`);

export class Peer {
  readonly state: Subscriber;
  private readonly station: Station;
  private readonly queue: Input[] = [];
  private cancelTimer: (() => void) | undefined;
  private stopSweeping: (() => void) | undefined;
  private isClosed = false;

  constructor(
    config: Config,
    allowed: readonly string[],
    audio: Audio,
    private readonly hear: (news: News) => void,
  ) {
    this.state = newSubscriber(config);
    this.station = new Station({
      host: addressOf(config.me).host,
      allowed: () => allowed,
      deliver: (input) => (this.take(input), true),
      onVoice: (_port, socket) => audio.attach(socket),
      warn,
    });
  }

  async start(): Promise<void> {
    const { me } = this.state.config;
    const { port } = addressOf(me);
    await this.station.listen(port).catch((error: unknown) => {
      throw new Failure(`Cannot listen on ${me} (${(error as NodeJS.ErrnoException).code}): give --listen another`);
    });
    this.stopSweeping = every(systemClock, 1000, () =>
      this.station.keep(new Set([port, ...this.state.calls.flatMap((call) => call.port ?? [])])),
    );
    this.take({ kind: "tick" });
  }

  /** An input that an effect gives rise to waits until the rest of that step's effects are done. */
  take(input: Input): void {
    if (this.isClosed || this.queue.push(input) > 1) return;
    for (let next = this.queue[0]; next; this.queue.shift(), next = this.queue[0]) {
      const world = { key: this.state.config.me, nowMs: systemClock.nowMs(), newId: () => systemClock.newId() };
      for (const effect of advance(this.state, next, world)) this.perform(effect);
    }
    this.arm();
  }

  close(): void {
    this.isClosed = true;
    this.cancelTimer?.();
    this.stopSweeping?.();
    this.station.close();
  }

  private arm(): void {
    const dueMs = this.isClosed ? undefined : subscriberDeadline(this.state);
    this.cancelTimer?.();
    if (dueMs !== undefined)
      this.cancelTimer = systemClock.after(dueMs - systemClock.nowMs(), () => this.take({ kind: "tick" }));
  }

  private perform(effect: Effect): void {
    if (effect.kind === "news") return this.hear(effect);
    if (effect.kind === "note") return warn(effect.text);
    if (effect.kind !== "openPort") return this.station.perform(effect);
    void this.station
      .listen(0)
      .catch(() => undefined)
      .then((port) => this.take({ kind: "portOpened", call: effect.call, port }));
  }
}
