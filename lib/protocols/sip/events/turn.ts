import { draftOf, type World } from "../../machine.ts";
import type { Flow } from "../flow.ts";
import type { Notifier, NotifierEffect, NotifierOptions, Subscription } from "./state.ts";

/** One step in the making. Only the subscriptions that it edits are copied, and so only those are stored again. */
export class Turn {
  readonly effects: NotifierEffect[] = [];
  readonly notifier: Notifier;
  readonly edited = new Set<Subscription>();

  constructor(
    before: Notifier,
    readonly world: World,
    readonly options: NotifierOptions,
  ) {
    this.notifier = { ...before, subscriptions: { ...before.subscriptions }, watches: { ...before.watches } };
  }

  get nowMs(): number {
    return this.world.nowMs;
  }

  /** Not to be changed, other than through `edit`. */
  get subscriptions(): Subscription[] {
    return Object.values(this.notifier.subscriptions);
  }

  edit(subscription: Subscription): Subscription {
    const draft = this.edited.has(subscription) ? subscription : draftOf(subscription);
    this.edited.add(draft);
    return (this.notifier.subscriptions[draft.dialog.localTag] = draft);
  }

  remove(subscription: Subscription): void {
    this.edited.delete(subscription);
    Reflect.deleteProperty(this.notifier.subscriptions, subscription.dialog.localTag);
  }

  transmit(flow: Flow, text: string | undefined): void {
    if (text !== undefined) this.effects.push({ kind: "sip", flow, text });
  }
}
