/**
 * Publishes to a stream and waits for its acknowledgement. The client's own `publish` makes a stack trace and a timer
 * for each message, and a call sends ten.
 */
import { createInbox, headers, type NatsConnection } from "nats";
import { every, systemClock } from "./clock.ts";

export interface Acknowledgement {
  seq: number;
  /** The stream had a message with this id already. */
  duplicate?: boolean;
}

export type Append = (subject: string, id: string, data: string) => Promise<Acknowledgement>;

const TIMEOUT_MS = 1000;

export function appender(connection: NatsConnection, isConnected: () => boolean): Append {
  const inbox = createInbox();
  /** Oldest first. */
  const waiting = new Map<
    string,
    { sentMs: number; resolve(ack: Acknowledgement): void; reject(error: Error): void }
  >();
  let count = 0;

  connection.subscribe(`${inbox}.*`, {
    callback(error, message) {
      const waiter = error ? undefined : waiting.get(message.subject);
      if (!waiter) return;
      waiting.delete(message.subject);
      // An empty reply is the server's "no responders".
      const reply =
        message.data.length === 0 ? undefined : message.json<Acknowledgement & { error?: { description: string } }>();
      if (reply && !reply.error) waiter.resolve(reply);
      else waiter.reject(new Error(reply?.error?.description ?? "no stream takes this subject"));
    },
  });
  every(systemClock, TIMEOUT_MS / 4, () => {
    for (const [reply, waiter] of waiting) {
      if (isConnected() && Date.now() - waiter.sentMs < TIMEOUT_MS) break;
      waiting.delete(reply);
      waiter.reject(new Error("JetStream did not acknowledge"));
    }
  });

  return (subject, id, data) =>
    new Promise((resolve, reject) => {
      if (!isConnected()) throw new Error("NATS is unreachable");
      const reply = `${inbox}.${++count}`;
      const fields = headers();
      fields.append("Nats-Msg-Id", id);
      connection.publish(subject, Buffer.from(data), { reply, headers: fields });
      waiting.set(reply, { sentMs: Date.now(), resolve, reject });
    });
}
