/** One machine's state and outbox, and their form in the partition's store. */
import type { Machine } from "../../protocols/machine.ts";
import { fromStored, toStored } from "../stored.ts";
import { compacted } from "./compact.ts";
import { hashOf } from "./ports.ts";

export interface Pending<Effect> {
  effect: Effect;
  /** Nothing is performed before it is committed. */
  stage: "new" | "writing" | "committed" | "running";
}

type Fields = Map<string, string | undefined>;
type Parts<State> = NonNullable<Machine<State, never, never>["parts"]>;

const OUTBOX = "outbox";
const WHOLE = "state";

/** No key has a line break in it. */
const fieldName = (key: string, part: string): string => `${key}\n${part}`;

export class Instance<State, Effect> {
  state: State | undefined;
  outbox: Pending<Effect>[] = [];
  /** The last step is not committed yet. */
  unsaved = false;
  /** When its state last changed. */
  changedMs = 0;
  timer: { atMs: number; cancel(): void } | undefined;
  /** Spreads the audits over time, whichever partition the key is in. */
  readonly auditHash: number;
  private storedParts: Record<string, unknown> = {};
  private hasStoredOutbox = false;

  constructor(
    readonly key: string,
    private readonly parts: Parts<State> | undefined,
  ) {
    this.auditHash = hashOf(`audit ${key}`);
  }

  static loadAll<State, Effect>(
    fields: Map<string, string>,
    partsOf: (key: string) => Parts<State> | undefined,
  ): Instance<State, Effect>[] {
    const instances = new Map<string, Instance<State, Effect>>();
    for (const [field, text] of fields) {
      const [key = "", part = ""] = field.split("\n");
      const instance = instances.get(key) ?? new Instance<State, Effect>(key, partsOf(key));
      instances.set(key, instance);
      if (part === OUTBOX)
        instance.outbox = (fromStored(text) as Effect[]).map((effect) => ({ effect, stage: "committed" }));
      else instance.storedParts[part] = fromStored(text);
    }
    for (const instance of instances.values()) {
      const { storedParts, parts } = instance;
      instance.hasStoredOutbox = instance.outbox.length > 0;
      if (Object.keys(storedParts).length > 0)
        instance.state = parts ? parts.join(storedParts) : (storedParts[WHOLE] as State);
    }
    return [...instances.values()];
  }

  /** Nothing of it is left, here or in the store. */
  get isGone(): boolean {
    return this.state === undefined && !this.unsaved && this.outbox.length === 0 && !this.hasStoredOutbox;
  }

  /** A state in parts is left alone, since a part is stored again unless it is the very same object. */
  compact(): void {
    if (this.parts || this.unsaved || this.state === undefined) return;
    this.state = compacted(this.state);
    this.storedParts = { [WHOLE]: this.state };
    if (this.outbox.length === 0) this.outbox = [];
  }

  /** Adds what has changed since the last time, or with `whole` all that there is. */
  writeTo(fields: Fields, whole: boolean): void {
    const { key, state, storedParts } = this;
    const parts: Record<string, unknown> = state === undefined ? {} : (this.parts?.split(state) ?? { [WHOLE]: state });
    for (const part in parts)
      if (whole || parts[part] !== storedParts[part]) fields.set(fieldName(key, part), toStored(parts[part]));
    for (const part in storedParts) if (!(part in parts)) fields.set(fieldName(key, part), undefined);
    this.storedParts = parts;
    if (this.outbox.length > 0) fields.set(fieldName(key, OUTBOX), toStored(this.outbox.map(({ effect }) => effect)));
    else if (this.hasStoredOutbox) fields.set(fieldName(key, OUTBOX), undefined);
    this.hasStoredOutbox = this.outbox.length > 0;
    for (const pending of this.outbox) if (pending.stage === "new") pending.stage = "writing";
  }
}
