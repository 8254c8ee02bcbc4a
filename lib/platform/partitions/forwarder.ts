/** Takes inputs from this replica's sockets to a partition that it cannot step itself, in order. */
import { persist, type Clock } from "../clock.ts";
import { storedList } from "../stored.ts";
import type { Addressed } from "./partition.ts";
import type { InputLog } from "./ports.ts";

/** An entry that the log would not take. It may be applied only after the log's entry `after`. */
export interface Detour {
  partition: number;
  after: number;
  entry: string;
}

export interface ForwarderOptions {
  inputs: InputLog;
  clock: Clock;
  instance: string;
  /** Offers an entry to the partition's owner. True once that has committed it. */
  detour(detour: Detour): Promise<boolean>;
}

const MAX_QUEUE = 2000;
/** An entry is closed once it has this many characters, which keeps it under NATS's default limit of 1 MiB. */
const ENTRY_LENGTH = 64 * 1024;
/** For how long after a failure of the log the owner is tried first. */
const DETOUR_MS = 3000;

export class Forwarder<Input> {
  isBusy = false;
  /** Of the last entry that the log took. */
  lastSequence = 0;
  private readonly queue: Addressed<Input>[] = [];
  private entries = 0;
  private detourUntilMs = 0;

  constructor(
    private readonly partition: number,
    private readonly options: ForwarderOptions,
  ) {}

  /** False if the queue is full. */
  forward(addressed: Addressed<Input>): boolean {
    if (this.queue.length >= MAX_QUEUE) return false;
    this.queue.push(addressed);
    if (!this.isBusy) void this.sendAll();
    return true;
  }

  /** One entry at a time, so that a retry cannot overtake. */
  private async sendAll(): Promise<void> {
    const { clock } = this.options;
    this.isBusy = true;
    while (this.queue.length > 0) {
      const [id, entry] = [clock.newId(), this.nextEntry()];
      await persist(
        clock,
        () => true,
        () => this.send(id, entry),
      );
    }
    this.isBusy = false;
  }

  private nextEntry(): string {
    const taken: string[] = [];
    let length = 0;
    for (const [key, input] of this.queue) {
      const addressed = length === 0 ? [key, input, [this.options.instance, ++this.entries]] : [key, input];
      const text = JSON.stringify(addressed);
      taken.push(text);
      if ((length += text.length) > ENTRY_LENGTH) break;
    }
    this.queue.splice(0, taken.length);
    return storedList(taken);
  }

  /** An election in JetStream outlasts an ISDN peer's timers, so what the link itself can answer must get through. */
  private async send(id: string, entry: string): Promise<void> {
    const { partition, options } = this;
    const { clock, inputs } = options;
    if (clock.nowMs() < this.detourUntilMs && (await options.detour({ partition, after: this.lastSequence, entry })))
      return;
    this.lastSequence = await inputs.append(partition, id, entry).catch((error: unknown) => {
      this.detourUntilMs = clock.nowMs() + DETOUR_MS;
      throw error;
    });
  }
}
