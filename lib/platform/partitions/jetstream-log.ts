/**
 * A partition's inputs, as one JetStream subject. The position is committed to Redis with the state that it led to, so
 * the consumer is a throwaway one that needs no acknowledgements, and is made again after any doubt.
 * A cluster takes seconds to make one while a node is dead, so until it has, the entries are fetched one by one.
 */
import { AckPolicy, createInbox, DeliverPolicy, nanos, type ConsumerConfig, type Msg, type Subscription } from "nats";
import { every, persist, sleep, systemClock } from "../clock.ts";
import { Stream, type Nats } from "../nats.ts";
import type { InputLog, Position } from "./ports.ts";

const HEARTBEAT_MS = 1000;
const SILENCE_MS = 2.5 * HEARTBEAT_MS;
const POLL_MS = 100;
const FETCH_MS = 500;

class Follower {
  private subscription: Subscription | undefined;
  private consumer: string | undefined;
  private delivered = 0;
  /** Absent while the consumer is being made. */
  lastHeardMs: number | undefined;
  private generation = 0;
  /** The stream has given old sequence numbers to new entries, so only the time says where to go on. */
  private isRenumbered = false;

  constructor(
    private readonly nats: Nats,
    private readonly stream: string,
    private readonly subject: string,
    private position: Position,
    private readonly deliver: (entry: string, position: Position) => void,
  ) {}

  restart(): void {
    this.stop();
    const { generation } = this;
    void persist(
      systemClock,
      () => this.generation === generation,
      () => this.subscribe(generation),
    );
    if (this.nats.isReplicated) void this.poll(generation);
  }

  stop(): void {
    this.generation++;
    this.lastHeardMs = undefined;
    this.subscription?.unsubscribe();
    if (this.consumer) this.nats.manager.consumers.delete(this.stream, this.consumer).catch(() => false);
    this.consumer = undefined;
  }

  /** Any replica answers a direct get, with no need of a leader. */
  private async poll(generation: number): Promise<void> {
    const isNeeded = (): boolean => this.generation === generation && this.consumer === undefined && !this.isRenumbered;
    await sleep(systemClock, POLL_MS);
    while (isNeeded()) {
      const question = JSON.stringify({ seq: this.position.sequence + 1, next_by_subj: this.subject });
      const reply = this.nats.isConnected()
        ? await this.nats.connection
            .request(`$JS.API.DIRECT.GET.${this.stream}`, question, { timeout: FETCH_MS })
            .catch(() => undefined)
        : undefined;
      const sequence = Number(reply?.headers?.get("Nats-Sequence"));
      if (!reply || !sequence) await sleep(systemClock, POLL_MS);
      else if (isNeeded())
        this.take(reply, { sequence, timeMs: Date.parse(reply.headers?.get("Nats-Time-Stamp") ?? "") });
    }
  }

  private take(message: Msg, position: Position): void {
    if (position.sequence <= this.position.sequence && !this.isRenumbered) return;
    this.isRenumbered = false;
    this.position = position;
    this.deliver(message.string(), position);
  }

  /** A stream that was made anew, or has lost its tail, gives old sequence numbers to new entries. */
  private async startingPoint(): Promise<Partial<ConsumerConfig>> {
    const { sequence, timeMs } = this.position;
    const { created, state } = await this.nats.manager.streams.info(this.stream);
    this.isRenumbered = sequence > 0 && (sequence > state.last_seq || Date.parse(created) > timeMs);
    if (!this.isRenumbered) return { deliver_policy: DeliverPolicy.StartSequence, opt_start_seq: sequence + 1 };
    return { deliver_policy: DeliverPolicy.StartTime, opt_start_time: new Date(timeMs + 1).toISOString() };
  }

  private async subscribe(generation: number): Promise<void> {
    if (!this.nats.isConnected()) throw new Error("NATS is unreachable");
    this.subscription?.unsubscribe();
    const start = await this.startingPoint();
    if (this.generation !== generation) return;
    const inbox = createInbox();
    this.delivered = 0;
    const subscription = this.nats.connection.subscribe(inbox, {
      callback: (error, message) => {
        if (!error && this.generation === generation && this.subscription === subscription) this.receive(message);
      },
    });
    this.subscription = subscription;
    const { name } = await this.nats.manager.consumers.add(this.stream, {
      ...start,
      filter_subject: this.subject,
      // eslint-disable-next-line @typescript-eslint/no-deprecated -- a pull consumer costs a request for each batch
      deliver_subject: inbox,
      ack_policy: AckPolicy.None,
      flow_control: true,
      idle_heartbeat: nanos(HEARTBEAT_MS),
      mem_storage: true,
      num_replicas: 1,
    });
    if (this.generation !== generation) return;
    this.consumer = name;
    this.lastHeardMs = Date.now();
  }

  private receive(message: Msg): void {
    if (this.lastHeardMs !== undefined) this.lastHeardMs = Date.now();
    if (message.data.length === 0) {
      this.receiveControl(message);
      return;
    }
    // $JS.ACK.<stream>.<consumer>.<deliveries>.<stream sequence>.<consumer sequence>.<nanoseconds>.<pending>
    const [sequence, delivered, nanoseconds] = (message.reply ?? "").split(".").slice(5).map(Number);
    if (delivered !== ++this.delivered || sequence === undefined || nanoseconds === undefined) {
      this.restart();
      return;
    }
    this.take(message, { sequence, timeMs: Math.floor(nanoseconds / 1e6) });
  }

  /** A heartbeat, which tells how much was sent; or a flow-control request, which wants an answer. */
  private receiveControl(message: Msg): void {
    const answerTo = message.reply?.length ? message.reply : message.headers?.get("Nats-Consumer-Stalled");
    if (answerTo) this.nats.connection.publish(answerTo);
    const sent = message.headers?.get("Nats-Last-Consumer");
    if (sent && Number(sent) !== this.delivered) this.restart();
  }
}

export type Family = "calls" | "legs";

export function jetstreamLog(nats: Nats, family: Family): InputLog {
  const followers = new Set<Follower>();
  nats.onReconnect(() => followers.forEach((follower) => follower.restart()));
  every(systemClock, HEARTBEAT_MS / 2, () => {
    for (const follower of followers)
      if (Date.now() - (follower.lastHeardMs ?? Infinity) > SILENCE_MS) follower.restart();
  });
  return {
    append: async (partition, id, entry) => (await nats.append(`${family}.${partition}`, id, entry)).seq,
    follow(partition, position, deliver) {
      const follower = new Follower(nats, Stream[family], `${family}.${partition}`, position, deliver);
      followers.add(follower);
      follower.restart();
      return () => {
        if (followers.delete(follower)) follower.stop();
      };
    },
  };
}
