/**
 * What each process knows of a call, for its ladder. It is gathered in memory and published each second, with no
 * acknowledgement, so a call never waits for it; a process that is killed loses its last second.
 */
import type { Note, Sighting } from "../protocols/machine.ts";
import { withoutSecrets } from "../protocols/sip/secrets.ts";
import { every, systemClock } from "./clock.ts";
import type { Nats } from "./nats.ts";
import { RateLimit } from "./rate-limit.ts";
import type { ServiceContext } from "./service.ts";
import { toStored } from "./stored.ts";

export type Rung = { atMs: number } & (
  | Omit<Sighting, "callId">
  | Pick<Note, "text" | "tenant" | "leg">
  /** A `CallRecord` in protobuf's JSON form. */
  | { record: unknown }
);

export interface Ladders {
  see(sighting: Sighting, atMs: number): void;
  note(note: Note, atMs: number): void;
  end(callId: string, record: unknown): void;
}

export const ladderSubject = (callId: string): string => `ladders.${callId}`;
export const refusalSubject = (tenant: string): string => `refusals.${tenant || "_"}`;
/** A request here is answered once what that process has of the call in it is stored. */
export const ladderFlushSubject = (instance: string): string => `flush-ladder.${instance}`;

const FLUSH_MS = 1000;
/** Between two flushes. A SIP message has at most 16 KiB, so a call's rungs fit into one NATS message. */
const MAX_RUNGS = 50;
const MAX_CALLS = 20_000;
const REFUSALS_PER_SECOND = 20;

export function keepLadders(context: ServiceContext, nats: Nats): Ladders | undefined {
  const { settings, instance } = context;
  const pending = new Map<string, Rung[]>();
  const refusals = new RateLimit(REFUSALS_PER_SECOND);
  const publish = (subject: string, value: unknown): void => {
    // While NATS is away the client would keep them all.
    if (nats.isConnected()) nats.connection.publish(subject, Buffer.from(toStored(value)));
  };
  function flush(callId: string): void {
    const rungs = pending.get(callId);
    if (pending.delete(callId)) publish(ladderSubject(callId), rungs);
  }
  const flushAll = (): void => [...pending.keys()].forEach(flush);

  function add(callId: string, rung: Rung): void {
    const rungs = pending.get(callId) ?? [];
    if (pending.size < MAX_CALLS) pending.set(callId, rungs);
    if (rungs.push(rung) >= MAX_RUNGS) flush(callId);
  }

  function see({ callId, ...sighting }: Sighting, atMs: number): void {
    add(callId, {
      ...sighting,
      atMs,
      data: sighting.protocol === "sip" ? withoutSecrets(sighting.data) : sighting.data,
    });
  }

  nats.connection.subscribe(ladderFlushSubject(instance), {
    callback(error, request) {
      const callId = error ? "" : request.string();
      const rungs = pending.get(callId);
      const stored = pending.delete(callId)
        ? nats.append(ladderSubject(callId), systemClock.newId(), toStored(rungs))
        : undefined;
      void Promise.allSettled([stored]).then(() => request.respond());
    },
  });
  if (settings.ladderMegabytes === 0) return undefined;
  every(systemClock, FLUSH_MS, flushAll);
  context.onStop(async () => {
    flushAll();
    if (nats.isConnected()) await nats.connection.flush().catch(() => undefined);
  });
  return {
    see,
    note({ callId, text, tenant, leg, refusal, sightings = [] }, atMs) {
      if (callId === undefined || (refusal && !refusals.allows(tenant ?? "", atMs))) return;
      for (const sighting of sightings) see(sighting, atMs);
      add(callId, { atMs, text, tenant, leg });
      if (refusal) publish(refusalSubject(tenant ?? ""), { callId, time: new Date(atMs), reason: text });
    },
    end: (callId, record) => add(callId, { atMs: Date.now(), record }),
  };
}
