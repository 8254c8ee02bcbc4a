/** Q.931 protocol control for one D-channel, in any dialect: `(state, input) -> { state, outputs }`. */
import { ownCause } from "../leg/cause.ts";
import { isDue } from "../machine.ts";
import { GROUP_TEI } from "../q921/frame.ts";
import { respondersTo, settleBroadcasts } from "./broadcast.ts";
import {
  causeElement,
  enter,
  isClearing,
  ownCauseElement,
  released,
  send,
  sendBody,
  sendStatus,
  start,
  stay,
  stop,
} from "./call.ts";
import type { Call, Content, RequestName, StateName, Transition } from "./call.ts";
import { channelElement, freeChannel, noChannelElement } from "./channels.ts";
import { abandon } from "./clearing.ts";
import { handlerFor, timerMs, type TimerName } from "./dialect.ts";
import { callKey, Work, type Context, type Interface, type Output } from "./interface.ts";
import type { Body, Message } from "./message.ts";
import { receive } from "./receive.ts";
import { driveRestarts } from "./restart.ts";

/** The ways in which a call may have no B-channel. */
type Channelless = Pick<Call, "signallingOnly" | "waits" | "offersDChannel">;

export type EngineInput =
  | { kind: "received"; message: Message }
  /** `avoid`: channels of calls that are elsewhere now, and will join this interface. */
  | ({ kind: "originate"; tag: string; content: Content; avoid: number[] } & Channelless)
  | { kind: "request"; tag: string; request: RequestName; content: Content }
  /**
   * A message that changes no state. It is dropped where the dialect or the state has no place for it. In an offer on a
   * bus it goes to the terminal that it names, or else to each that has responded.
   */
  | { kind: "aside"; tag: string; message: Body }
  | { kind: "reportDiscarded"; tag: string }
  /** Of one terminal's data link, or with no `tei` of all. */
  | { kind: "linkFailed" | "linkRestored" | "linkReset"; tei?: number }
  | { kind: "tick" };

export function stepInterface(
  state: Interface,
  input: EngineInput,
  context: Context,
): { state: Interface; outputs: Output[] } {
  const work = new Work(state, context);
  const { dialect, broadcasts } = work.profile;
  const call = "tag" in input ? work.calls.find(({ tag }) => tag === input.tag) : undefined;
  switch (input.kind) {
    case "received": {
      const elements = dialect.coding?.fromWire(input.message);
      receive(work, elements ? { ...input.message, elements } : input.message);
      break;
    }
    case "originate":
      originate(work, input);
      break;
    case "request":
      if (call) work.apply(request(work, call, input.request, input.content));
      break;
    case "aside":
      for (const to of call?.state === "broadcast" ? respondersTo(work, callKey(call)) : call ? [call] : [])
        if (takesAsides(to) && input.message.type in dialect.messages && (input.message.tei ?? to.tei) === to.tei)
          work.apply(stay(to, sendBody(input.message)));
      break;
    case "reportDiscarded":
      if (call) work.apply(stay(call, sendStatus(ownCauseElement("accessInformationDiscarded"))));
      break;
    case "tick":
      for (const timed of work.calls) expireTimers(work, timed);
      break;
    default:
      // A suspended call has no data link.
      for (const affected of work.calls.filter(
        ({ tei, state: name }) => (input.tei ?? tei) === tei && name !== "suspended",
      ))
        work.apply(linkChanges[input.kind](work, affected));
      // A fresh link gives the channels that were out of service another chance.
      if (input.kind !== "linkFailed") work.state.outOfService = [];
  }
  if (broadcasts) settleBroadcasts(work, Object.values(state.calls));
  driveRestarts(work);
  return { state: work.state, outputs: work.outputs };
}

/** Before the first reply to SETUP, once clearing has begun, and where there is no one terminal to speak to. */
const SILENT: readonly StateName[] = [
  ...(["callInitiated", "callPresent", "disconnectRequest", "disconnectIndication", "releaseRequest"] as const),
  ...(["broadcast", "callAbort", "suspended"] as const),
];

/** EN 301 061-1, 7.2.1.2.1.1.1: a connection takes none until it is active. */
export const takesAsides = ({ state, signallingOnly }: Call): boolean =>
  signallingOnly ? state === "active" || state === "bearerIndependent" : !SILENT.includes(state);

/** ETS 300 172, 8.1.1, and ETS 300 102-1, 5.1.1 and 5.2.1 */
function originate(
  work: Work,
  { tag, content, avoid, signallingOnly, waits, offersDChannel }: Extract<EngineInput, { kind: "originate" }>,
): void {
  const { state, profile } = work;
  const needsChannel = !signallingOnly && !waits && !offersDChannel;
  const channel = needsChannel ? freeChannel({ ...state, blocked: [...state.blocked, ...avoid] }, profile) : undefined;
  const taken = new Set(work.calls.flatMap(({ outgoing, reference }) => (outgoing ? reference : [])));
  const highest = 2 ** (8 * profile.referenceLength - 1) - 1;
  if ((channel === undefined && needsChannel) || taken.size >= highest) {
    work.outputs.push({ kind: "tell", tag, indication: { kind: "released", cause: ownCause("noChannelAvailable") } });
    return;
  }
  do state.lastReference = (state.lastReference % highest) + 1;
  while (taken.has(state.lastReference));
  const exclusive = profile.exclusiveChannels || profile.broadcasts || channel === undefined;
  const elements = [
    ...content.elements,
    waits ? noChannelElement(profile.numbersChannels) : channelElement(channel, exclusive, profile.numbersChannels),
  ];
  const setup: Body = { type: "setup", elements, media: content.media };
  const call: Call = {
    ...{ tag, reference: state.lastReference, outgoing: true, state: "null" },
    ...{ channel, signallingOnly, offersDChannel, waits: waits === true || undefined, deadlinesMs: {}, sent: [setup] },
  };
  if (profile.broadcasts)
    work.apply(enter({ ...call, tei: GROUP_TEI }, "broadcast", sendBody(setup), start("T303"), start("T312")));
  else work.apply(enter(call, "callInitiated", sendBody(setup), start("T303")));
}

/** A request that the state does not take has crossed a message from the peer, which the user is about to hear of. */
function request(work: Work, call: Call, name: RequestName, content: Content = { elements: [] }): Transition {
  return handlerFor(work.profile.dialect, call, name)?.(call, content, work.surroundings()) ?? stay(call);
}

/** These wait for an answer to our last message, which cannot come while the link is down. */
const HELD_BY_T309: readonly TimerName[] = ["T305", "T308", "T313", "T30Y"];

/** The peer may never have seen a call that it has not replied to, and T303 sees to that. */
const verify = (work: Work, call: Call): Transition =>
  call.state === "callInitiated" ? stay(call) : request(work, call, "enquire");

const isOverlap = ({ state }: Call): boolean => state === "overlapSending" || state === "overlapReceiving";

/** ETS 300 172, 7.3.8 and 7.3.9; ETS 300 102-1, 5.8.8 and 5.8.9 */
const linkChanges: Record<"linkFailed" | "linkRestored" | "linkReset", (work: Work, call: Call) => Transition> = {
  linkFailed(work, call) {
    if (!work.profile.dialect.survivesLinkFailure(call.state))
      return enter(call, "null", released(ownCause(isOverlap(call) ? "temporaryFailure" : "destinationOutOfOrder")));
    if (call.deadlinesMs.T309 !== undefined) return stay(call);
    const T309 = call.linkDueMs ?? work.context.nowMs + (timerMs(work.profile, "T309") ?? 0);
    return stay({ ...call, deadlinesMs: { ...call.deadlinesMs, T309 }, enquiry: undefined }, stop("T322"));
  },
  linkRestored(work, call) {
    if (call.deadlinesMs.T309 === undefined) return stay(call);
    const next = verify(work, call);
    const afresh = HELD_BY_T309.filter((timer) => call.deadlinesMs[timer] !== undefined).map(start);
    // A call that we have cleared must not keep its channel from the peer, which may have dropped it with the link.
    const channel = isClearing(call) ? undefined : call.channel;
    return stay({ ...next.call, linkDueMs: call.deadlinesMs.T309, channel }, stop("T309"), ...afresh, ...next.actions);
  },
  linkReset(work, call) {
    // ETS 300 196-1, 8.3.2.1.2.2
    const cause = ownCause("temporaryFailure");
    if (call.state === "bearerIndependent")
      return enter(call, "null", send("releaseComplete", causeElement(cause)), released(cause));
    if (isOverlap(call)) return abandon(call, cause);
    return isClearing(call) ? stay(call) : verify(work, call);
  },
};

function expireTimers(work: Work, before: Call): void {
  for (const timer of Object.keys(before.deadlinesMs) as TimerName[]) {
    const running = work.state.calls[callKey(before)];
    if (!running || !isDue(running.deadlinesMs[timer], work.context.nowMs)) continue;
    const call = { ...running, deadlinesMs: { ...running.deadlinesMs, [timer]: undefined } };
    const handler = handlerFor(work.profile.dialect, call, timer);
    if (call.deadlinesMs.T309 !== undefined && HELD_BY_T309.includes(timer)) work.apply(stay(call, start(timer)));
    else work.apply(handler ? handler(call, undefined, work.surroundings()) : stay(call));
  }
}
