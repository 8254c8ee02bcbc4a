import type { CommandEnvelope, EventEnvelope } from "../../protocols/leg/messages.ts";
import { persist, type Clock } from "../clock.ts";
import { toStored } from "../stored.ts";
import { partitionOf, type InputLog } from "./ports.ts";

/** Puts an input for another service's machine into that service's log, however long it takes. */
export type Post = (key: string, id: string, input: object, isWanted: () => boolean) => Promise<undefined>;

export function poster(inputs: InputLog, partitions: number, clock: Clock): Post {
  return async (key, id, input, isWanted) => {
    const entry = toStored([[key, input]]);
    await persist(clock, isWanted, () => inputs.append(partitionOf(key, partitions), id, entry));
    return undefined;
  };
}

/** The same for each repeat of a numbered message. The kind is in it, since a sender that lost state reuses numbers. */
export function messageId(envelope: EventEnvelope | CommandEnvelope, clock: Clock): string {
  const { kind } = envelope.kind === "event" ? envelope.event : envelope.command;
  return envelope.sequence === 0 ? clock.newId() : `${envelope.legId}/${envelope.sequence}/${kind}`;
}
