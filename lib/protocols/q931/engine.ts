/** Q.931 protocol control for one data link, in any dialect: `(state, input) -> { state, outputs }`. */
import { ownCause } from "../leg/cause.ts";
import { isDue } from "../machine.ts";
import { enter, released, sendBody, start, stay, stop, type Call, type Content, type RequestName } from "./call.ts";
import { channelElement, freeChannel } from "./channels.ts";
import { timerMs, type TimerName } from "./dialect.ts";
import { callKey, Work, type Context, type Interface, type Output } from "./interface.ts";
import type { Body, Message } from "./message.ts";
import { receive } from "./receive.ts";
import { driveRestarts } from "./restart.ts";
import { enquire } from "./status.ts";

export type EngineInput =
  | { kind: "received"; message: Message }
  /** `avoid`: channels of calls that are elsewhere now, and will join this interface. */
  | { kind: "originate"; tag: string; content: Content; avoid: number[] }
  | { kind: "request"; tag: string; request: RequestName; content: Content }
  | { kind: "linkFailed" }
  | { kind: "linkRestored" }
  | { kind: "tick" };

export function stepInterface(
  state: Interface,
  input: EngineInput,
  context: Context,
): { state: Interface; outputs: Output[] } {
  const work = new Work(state, context);
  switch (input.kind) {
    case "received":
      receive(work, input.message);
      break;
    case "originate":
      originate(work, input);
      break;
    case "request":
      request(work, input.tag, input.request, input.content);
      break;
    case "linkFailed":
      linkFailed(work);
      break;
    case "linkRestored":
      linkRestored(work);
      break;
    case "tick":
      for (const call of work.calls) expireTimers(work, call);
  }
  driveRestarts(work);
  return { state: work.state, outputs: work.outputs };
}

/** 8.1.1 */
function originate(work: Work, { tag, content, avoid }: Extract<EngineInput, { kind: "originate" }>): void {
  const { state, profile } = work;
  const channel = freeChannel({ ...state, blocked: [...state.blocked, ...avoid] }, profile);
  if (channel === undefined) {
    work.outputs.push({ kind: "tell", tag, indication: { kind: "released", cause: ownCause("noChannelAvailable") } });
    return;
  }
  const highest = 2 ** (8 * profile.dialect.referenceLength - 1) - 1;
  do state.lastReference = (state.lastReference % highest) + 1;
  while (callKey({ outgoing: true, reference: state.lastReference }) in state.calls);
  const elements = [...content.elements, channelElement([channel], profile.exclusiveChannels)];
  const setup: Body = { type: "setup", elements, media: content.media };
  const call: Call = {
    tag,
    reference: state.lastReference,
    outgoing: true,
    state: "null",
    channel,
    deadlinesMs: {},
    sent: [setup],
  };
  work.apply(enter(call, "callInitiated", sendBody(setup), start("T303")));
}

/** A request that the state does not take has crossed a message from the peer, which the user is about to hear of. */
function request(work: Work, tag: string, name: RequestName, content: Content): void {
  const { states, anyState } = work.profile.dialect;
  const call = work.calls.find((candidate) => candidate.tag === tag);
  const handler = call && (states[call.state][name] ?? anyState[name]);
  if (handler) work.apply(handler(call, content, work.surroundings()));
}

/** These wait for an answer to our last message, which cannot come while the link is down. */
const HELD_BY_T309: readonly TimerName[] = ["T305", "T308", "T313"];

/** 7.3.9 */
function linkFailed(work: Work): void {
  for (const call of work.calls) {
    if (!work.profile.dialect.survivesLinkFailure(call.state)) {
      work.apply(enter(call, "null", released(ownCause("temporaryFailure"))));
    } else if (call.deadlinesMs.T309 === undefined) {
      const deadlinesMs = {
        ...call.deadlinesMs,
        T309: call.linkDueMs ?? work.context.nowMs + timerMs(work.profile, "T309"),
      };
      work.apply(stay({ ...call, deadlinesMs, enquiry: undefined }, stop("T322")));
    }
  }
}

/** 7.3.9. A fresh link also gives the channels that were out of service another chance. */
function linkRestored(work: Work): void {
  work.state.outOfService = [];
  for (const call of work.calls) {
    if (call.deadlinesMs.T309 === undefined) continue;
    // The peer may never have seen this call, and T303 sees to that.
    const next = call.state === "callInitiated" ? stay(call) : enquire(call);
    const afresh = HELD_BY_T309.filter((timer) => call.deadlinesMs[timer] !== undefined).map(start);
    // A call that we have cleared must not keep its channel from the peer, which may have dropped it with the link.
    const isClearing = call.state === "disconnectRequest" || call.state === "releaseRequest";
    work.apply(
      stay(
        { ...next.call, linkDueMs: call.deadlinesMs.T309, channel: isClearing ? undefined : call.channel },
        stop("T309"),
        ...afresh,
        ...next.actions,
      ),
    );
  }
}

function expireTimers(work: Work, before: Call): void {
  const { states, anyState } = work.profile.dialect;
  for (const timer of Object.keys(before.deadlinesMs) as TimerName[]) {
    const running = work.state.calls[callKey(before)];
    if (!running || !isDue(running.deadlinesMs[timer], work.context.nowMs)) continue;
    const call = { ...running, deadlinesMs: { ...running.deadlinesMs, [timer]: undefined } };
    const handler = states[call.state][timer] ?? anyState[timer];
    if (call.deadlinesMs.T309 !== undefined && HELD_BY_T309.includes(timer)) work.apply(stay(call, start(timer)));
    else work.apply(handler ? handler(call, undefined, work.surroundings()) : stay(call));
  }
}
