/**
 * ETS 300 102-1, 5.2.5 and 5.2.9: a call offered to every terminal on a bus. The offer is a call of its own, on the
 * group TEI, which the user knows by its tag. Each terminal that responds gets an ordinary call. What those tell goes
 * to the offer, and the first that answers takes the offer's tag.
 */
import { CauseValue, ownCause, type Cause } from "../leg/cause.ts";
import { GROUP_TEI } from "../q921/frame.ts";
import {
  causeElement,
  causeOf,
  enter,
  isClearing,
  ownCauseElement,
  released,
  sendBody,
  start,
  stay,
  stop,
  tell,
  timerExpiry,
} from "./call.ts";
import type { Action, Call, Indication, StateHandlers, Transition } from "./call.ts";
import { disconnect, release } from "./clearing.ts";
import { UserUser } from "./elements.ts";
import { callKey, type Work } from "./interface.ts";
import type { Element, Message } from "./message.ts";
import { FIRST_REPLIES } from "./outgoing-states.ts";

const MAX_DIGIT_MESSAGES = 64;

const stopWaiting: Action[] = [stop("T301"), stop("T303"), stop("T310")];

/** The offer is over. Each terminal that has responded, or does before T312 runs out, is released with `elements`. */
function abort(call: Call, elements: Element[], ...also: Action[]): Transition {
  const offer = { ...call.offer, farewell: elements };
  return enter({ ...call, channel: undefined, sent: [], offer }, "callAbort", ...stopWaiting, ...also);
}

const giveUp = (call: Call, toUser: Cause): Transition => abort(call, [causeElement(timerExpiry)], released(toUser));

export const broadcast: StateHandlers = {
  clear: (call, { elements, tei }) => abort({ ...call, offer: { ...call.offer, askedBy: tei } }, elements),
  enquire: (call) => stay(call),
  sendDigits: (call, content) => {
    const digits = [...(call.offer?.digits ?? []), content].slice(0, MAX_DIGIT_MESSAGES);
    return stay({ ...call, offer: { ...call.offer, digits } });
  },
  T303: (call) =>
    call.repeated || call.offer?.refusal
      ? giveUp(call, call.offer?.refusal ?? ownCause("noUserResponding"))
      : stay({ ...call, repeated: true }, ...call.sent.map(sendBody), start("T303"), start("T312")),
  T310: (call) => giveUp(call, ownCause("noUserResponding")),
  T301: (call) => giveUp(call, ownCause("noAnswer")),
};

export const callAbort: StateHandlers = { clear: (call) => stay(call), enquire: (call) => stay(call) };

/**
 * 5.2.5.3: "incompatible" counts only if no terminal says anything else. Once one has rung, "busy" from another no
 * longer tells the caller the truth.
 */
function retain(offer: Call, cause: Cause): Call {
  const { refusal, hasAlerted } = offer.offer ?? {};
  const ranks: Record<number, number> = {
    [CauseValue.incompatibleDestination]: -2,
    [CauseValue.userBusy]: hasAlerted ? -1 : 2,
    [CauseValue.callRejected]: 1,
  };
  const isBetter = !refusal || (ranks[cause.value] ?? 0) > (ranks[refusal.value] ?? 0);
  return isBetter ? { ...offer, offer: { ...offer.offer, refusal: cause } } : offer;
}

/** Takes a terminal's first response to an offer. False if the message is no such thing. */
export function meetResponder(
  work: Work,
  idle: Call,
  message: Message,
  receiveForCall: (work: Work, call: Call, message: Message) => void,
): boolean {
  const offer = message.toOriginator ? work.state.calls[callKey({ ...idle, tei: GROUP_TEI })] : undefined;
  if (offer?.deadlinesMs.T312 === undefined) return false;
  if (message.type === "releaseComplete") {
    work.apply(stay(retain(offer, causeOf(message))));
    return true;
  }
  const { type } = message;
  if (typeof type === "number" || !FIRST_REPLIES.includes(type) || !work.profile.dialect.messages[type]) return false;
  const responder: Call = {
    ...idle,
    state: "callInitiated",
    channel: offer.channel,
    waits: offer.waits,
    offersDChannel: offer.offersDChannel,
    responderTo: callKey(offer),
  };
  if (offer.state === "callAbort") work.apply(stay(responder));
  else receiveForCall(work, responder, message);
  return true;
}

/** 7.1.3.2: while terminals contend, the caller gets user-to-user information only from the one that wins. */
function withoutUserUser(indication: Indication): Indication {
  if (!("message" in indication) || !indication.message) return indication;
  const elements = indication.message.elements.filter((element) => !UserUser.matches(element));
  return { ...indication, message: { ...indication.message, elements } };
}

function hear(work: Work, offer: Call, responder: Call | undefined, indication: Indication): void {
  const { hasAlerted, hasProceeded } = offer.offer ?? {};
  const noting = (changes: Call["offer"]): Call => ({
    ...offer,
    offer: { ...offer.offer, hasResponse: true, ...changes },
  });
  const passed = tell(withoutUserUser(indication));
  if (indication.kind === "connect" && responder) {
    work.apply(abort({ ...offer, tag: work.context.newTag() }, [ownCauseElement("answeredElsewhere")]));
    work.apply(stay({ ...responder, tag: offer.tag, responderTo: undefined }, tell(indication)));
  } else if (indication.kind === "released") {
    work.apply(stay(retain(noting({}), indication.cause)));
  } else if (indication.kind === "alerting" && !hasAlerted) {
    work.apply(stay(noting({ hasAlerted: true }), ...stopWaiting, start("T301"), passed));
  } else if (indication.kind === "proceeding" && !hasAlerted && !hasProceeded) {
    work.apply(stay(noting({ hasProceeded: true }), stop("T303"), start("T310"), passed));
  } else if (indication.kind === "setupAcknowledge") {
    work.apply(stay(noting({}), stop("T303")));
  } else if (indication.kind === "progress") {
    work.apply(stay(offer, stop("T301"), stop("T310"), passed));
  } else if (indication.kind === "aside" && ["facility", "notify"].includes(String(indication.message.type))) {
    work.apply(stay(offer, passed));
  }
}

/** Ends each step. `before` are the calls as the step found them, since a responder may have gone in it. */
export function settleBroadcasts(work: Work, before: readonly Call[]): void {
  const responders = new Map(
    [...before, ...work.calls].flatMap((call) => (call.responderTo ? [[call.tag, call]] : [])),
  );
  for (const output of work.outputs.splice(0)) {
    const responder = "tag" in output ? responders.get(output.tag ?? "") : undefined;
    const offer = work.state.calls[responder?.responderTo ?? ""];
    // The user knows only the offer's tag, and files what is sent under that.
    if (output.kind === "send" && offer?.state === "broadcast") work.outputs.push({ ...output, tag: offer.tag });
    else if (!responder || output.kind !== "tell") work.outputs.push(output);
    else if (offer?.state === "broadcast") hear(work, offer, work.state.calls[callKey(responder)], output.indication);
  }
  // A responder may have outlived its offer, in a dialect that keeps it through a failure of the link.
  const offers = work.calls.flatMap((call) => (call.tei === GROUP_TEI ? callKey(call) : (call.responderTo ?? [])));
  for (const key of new Set(offers)) settle(work, key);
}

/** 5.2.4: each terminal that asks for more digits gets them all, however late it asks. */
function catchUp(offer: Call, responder: Call): Transition {
  const digits = offer.offer?.digits ?? [];
  const due = responder.state === "overlapSending" ? digits.slice(responder.digitsSent ?? 0) : [];
  const actions = due.flatMap((content) => [sendBody({ type: "information", ...content }), start("T304")]);
  // The offer's timers stand for all of them.
  return stay({ ...responder, digitsSent: digits.length }, ...actions, stop("T301"), stop("T310"));
}

export const respondersTo = (work: Work, key: string): Call[] =>
  work.calls.filter((call) => call.responderTo === key && !isClearing(call));

/** EN 300 207-1, 9.2.4.5.1: a terminal at whose request the offer ends gets its answer in DISCONNECT. */
function dismiss(responder: Call, { farewell = [causeElement(timerExpiry)], askedBy }: Call["offer"] = {}): Transition {
  const call = { ...responder, channel: undefined };
  if (askedBy === undefined) return release(call, farewell);
  return askedBy === call.tei ? disconnect(call, farewell) : release(call, farewell.slice(0, 1));
}

function settle(work: Work, key: string): void {
  const live = respondersTo(work, key);
  let offer = work.state.calls[key];
  if (offer?.state === "broadcast" && offer.offer?.hasResponse && live.length === 0 && !offer.deadlinesMs.T312)
    work.apply(giveUp(offer, offer.offer.refusal ?? ownCause("noUserResponding")));
  offer = work.state.calls[key];
  for (const responder of live) {
    if (offer?.state === "broadcast") work.apply(catchUp(offer, responder));
    else work.apply(dismiss(responder, offer?.offer));
  }
  if (offer?.state === "callAbort" && !offer.deadlinesMs.T312) work.apply(enter(offer, "null"));
}
