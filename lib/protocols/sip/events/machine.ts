/** The notifier of RFC 6665 as a state machine, for one extension's subscriptions. */
import { earliest, isDue, type Machine, type Tick } from "../../machine.ts";
import { answers } from "../transactions.ts";
import { deadlineOf, expire, notifyIfNeeded, receiveResponse, whyRevoked } from "./notify.ts";
import type { Notifier, NotifierEffect, NotifierInput, NotifierOptions, Subscription, Watch } from "./state.ts";
import { receiveSubscribe } from "./subscribe.ts";
import { Turn } from "./turn.ts";
import { settleWatches, takeStatus, watchDeadline } from "./watches.ts";

const [SUBSCRIPTION, WATCH] = ["subscription ", "watch "];

const prefixed = (prefix: string, parts: Record<string, unknown>): Record<string, unknown> =>
  Object.fromEntries(Object.entries(parts).map(([name, part]) => [prefix + name, part]));

const under = (prefix: string, parts: Record<string, unknown>): Record<string, unknown> =>
  Object.fromEntries(
    Object.entries(parts).flatMap(([name, part]) =>
      name.startsWith(prefix) ? [[name.slice(prefix.length), part]] : [],
    ),
  );

const isIdle = ({ subscriptions, watches }: Notifier): boolean =>
  Object.keys(subscriptions).length + Object.keys(watches).length === 0;

export function notifierMachine(options: NotifierOptions): Machine<Notifier, NotifierInput, NotifierEffect> {
  return {
    step(state, input, world) {
      const before =
        state ??
        (input.kind === "subscribe" && {
          subscriber: input.subscriber,
          drainedAtMs: 0,
          subscriptions: {},
          watches: {},
        });
      if (!before) return { state, effects: [] };
      const turn = new Turn(before, world, options);
      const { notifier, effects } = turn;
      if (!take(turn, input)) return { state, effects };
      for (const subscription of [...turn.edited]) notifyIfNeeded(turn, subscription);
      settleWatches(turn);
      return { state: isIdle(notifier) && isDue(notifier.drainedAtMs, world.nowMs) ? undefined : notifier, effects };
    },
    deadlineOf: (notifier) =>
      earliest([
        ...Object.values(notifier.subscriptions).map(deadlineOf),
        ...Object.values(notifier.watches).map(watchDeadline),
      ]) ?? (isIdle(notifier) ? notifier.drainedAtMs : undefined),
    parts: {
      split: ({ subscriptions, watches, ...rest }) => ({
        ...rest,
        ...prefixed(SUBSCRIPTION, subscriptions),
        ...prefixed(WATCH, watches),
      }),
      join: (parts) => ({
        subscriber: parts.subscriber as Notifier["subscriber"],
        drainedAtMs: parts.drainedAtMs as number,
        subscriptions: under(SUBSCRIPTION, parts) as Record<string, Subscription>,
        watches: under(WATCH, parts) as Record<string, Watch>,
      }),
    },
  };
}

/** False if nothing has changed. Each subscription that is edited is then looked at for a NOTIFY. */
function take(turn: Turn, input: NotifierInput | Tick): boolean {
  const { notifier, nowMs } = turn;
  const edit = (isAffected: (subscription: Subscription) => boolean): Subscription[] =>
    turn.subscriptions.filter(isAffected).map((subscription) => turn.edit(subscription));
  switch (input.kind) {
    case "subscribe":
      return receiveSubscribe(turn, input);
    case "response": {
      const [answered] = edit(({ notifying }) => notifying !== undefined && answers(input.response, notifying));
      if (answered) receiveResponse(turn, answered, input.response);
      return answered !== undefined;
    }
    case "lineChanged": {
      const watch = notifier.watches[input.number];
      if (!watch || watch.isStale) return false;
      notifier.watches[input.number] = { ...watch, isStale: true };
      return true;
    }
    case "lineStatus": {
      const watch = notifier.watches[input.number];
      if (!watch?.asking) return false;
      takeStatus(turn, input.number, watch, input.status);
      edit(({ number }) => number === input.number);
      return true;
    }
    case "audit":
      return edit((subscription) => !subscription.isClosed && whyRevoked(turn, subscription) !== undefined).length > 0;
    case "tick":
      for (const due of edit((subscription) => isDue(deadlineOf(subscription), nowMs))) expire(turn, due);
      return true;
  }
}
