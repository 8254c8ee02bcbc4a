/** ETS 300 172, 7.3, and ETS 300 102-1, 5.8: the checks that a message passes, in order, on its way to the state table. */
import { ownCause, type CauseName } from "../leg/cause.ts";
import { meetResponder } from "./broadcast.ts";
import { causeElement, sendStatus, stay, tell, type Call } from "./call.ts";
import { channelChoiceIn, grantChannel } from "./channels.ts";
import { checkElements, type Fault } from "./element-checks.ts";
import { CauseElement, ChannelIdentification } from "./elements.ts";
import { callKey, callKeyOf, type Work } from "./interface.ts";
import { messageName, type Element, type Message, type MessageType } from "./message.ts";
import { FIRST_REPLIES } from "./outgoing-states.ts";
import { receiveGlobal } from "./restart.ts";

const CLEARING: readonly MessageType[] = ["disconnect", "release", "releaseComplete"];
/** Beyond one for each channel: calls that are being cleared, terminals that ring, and connections with no channel. */
const SPARE_CALLS = 128;

const named = (name: CauseName): Element => causeElement(ownCause(name));
const causeNumber = (cause: Element): number | undefined => CauseElement.decode(cause)?.value;

export function receive(work: Work, message: Message): void {
  const call = work.state.calls[callKeyOf(message)];
  if (message.referenceLength === 0)
    work.complain(`${messageName(message.type)} on the dummy call reference was ignored`);
  else if (message.reference === 0 && work.profile.dialect.messages.restart) receiveGlobal(work, message);
  else if (call) receiveForCall(work, { ...call, linkDueMs: undefined }, message);
  else receiveInNull(work, message);
}

function refuse(work: Work, received: Message, cause: Element): void {
  work.complain(
    `${messageName(received.type)} for call reference ${received.reference} was refused with cause ${causeNumber(cause)}`,
  );
  work.replyTo(received, { type: "releaseComplete", elements: [cause] });
}

function receiveInNull(work: Work, message: Message): void {
  const { type, reference, referenceLength, tei, toOriginator } = message;
  const { dialect, channels } = work.profile;
  const tag = work.context.newTag();
  const call: Call = {
    tag,
    reference,
    referenceLength,
    tei,
    outgoing: toOriginator,
    state: "null",
    deadlinesMs: {},
    sent: [],
  };
  const opener = typeof type === "number" ? undefined : dialect.states.null?.[type];
  if (work.calls.length >= channels.length + SPARE_CALLS) {
    if (type !== "releaseComplete") refuse(work, message, named("congestion"));
  } else if (type === "setup" || opener) {
    if (!toOriginator) (opener ? receiveForCall : receiveSetup)(work, call, message);
  } else if (!meetResponder(work, call, message, receiveForCall)) {
    const answer = dialect.errors.unknownReference(call, message);
    if (answer.actions.length > 0)
      work.complain(`${messageName(type)} came for call reference ${reference}, which is not in use`);
    work.apply(answer);
  }
}

/** Bad channel data from the transport counts as a bad Channel identification. */
function receiveSetup(work: Work, idle: Call, received: Message): void {
  const { profile } = work;
  const { message, fault } = checkElements(received, profile.dialect, profile.dialect.messages.setup ?? {});
  if (fault?.fatal && profile.dialect.errors.alwaysAnswersStatus) {
    reject(work, idle, received, fault.cause);
    return;
  }
  const choice = channelChoiceIn(message);
  const mediaFault = choice.kind !== "signallingOnly" && profile.checkMedia(message.media);
  if (fault?.fatal || mediaFault) {
    const mediaCause = named(mediaFault === "missing" ? "mandatoryElementMissing" : "invalidElementContents");
    refuse(work, received, fault?.fatal ? fault.cause : mediaCause);
    return;
  }
  const grant = grantChannel(work.state, profile, choice);
  if ("refusal" in grant) {
    refuse(work, received, named(grant.refusal));
    return;
  }
  if (grant.takenFrom) work.apply(stay({ ...grant.takenFrom, channel: undefined }));
  const signallingOnly = choice.kind === "signallingOnly" || undefined;
  const call: Call = { ...idle, state: "callPresent", channel: grant.channel, signallingOnly };
  work.apply(stay(call, tell({ kind: "setup", message })));
  reportIgnored(work, call, fault);
}

function reject(work: Work, call: Call, { type }: Message, cause: Element): void {
  work.complain(
    `${messageName(type)} in state ${call.state} was answered with STATUS, cause ${causeNumber(cause)}`,
    call.tag,
  );
  work.apply(stay(call, sendStatus(cause)));
}

function reportIgnored(work: Work, before: Call, fault: Fault | undefined): void {
  const call = work.state.calls[callKey(before)];
  if (fault && call && work.profile.reportIgnoredElements) work.apply(stay(call, sendStatus(fault.cause)));
}

function receiveForCall(work: Work, call: Call, received: Message): void {
  const { dialect } = work.profile;
  const { errors } = dialect;
  const { type } = received;
  if (type === "setup" && !(errors.alwaysAnswersStatus && call.state === "active")) return;
  const rules = typeof type === "number" ? undefined : dialect.messages[type];
  const handler = typeof type === "number" ? undefined : (dialect.states[call.state]?.[type] ?? dialect.anyState[type]);
  if (typeof type === "number" || !rules || !handler) {
    reject(work, call, received, named(rules ? "wrongCallState" : "messageNotImplemented"));
    return;
  }
  const isClearing = CLEARING.includes(type);
  const isFirstClearing = isClearing && !/^(disconnect|release)/.test(call.state);
  const mustNameChannel =
    errors.firstReplyNamesChannel && call.state === "callInitiated" && FIRST_REPLIES.includes(type);
  const alsoMandatory = isFirstClearing ? [CauseElement] : mustNameChannel ? [ChannelIdentification] : [];
  const { message, fault } = checkElements(received, dialect, rules, alsoMandatory);
  if (fault?.fatal && (!isClearing || errors.alwaysAnswersStatus)) {
    reject(work, call, received, fault.cause);
  } else if (isClearing) {
    // The cause of a message with a fatal fault is not believed, and an invalid optional element goes unremarked.
    const isRemarked = fault?.fatal || (fault?.name === "elementNotImplemented" && !errors.alwaysAnswersStatus);
    if (fault?.fatal) work.complain(`${messageName(type)} is faulty: cause ${causeNumber(fault.cause)}`, call.tag);
    const surroundings = work.surroundings(isRemarked ? fault.cause : undefined);
    work.apply(handler(call, fault?.fatal ? { type, elements: [] } : message, surroundings));
  } else {
    const remark = type === "status" ? undefined : fault;
    if (errors.reportsEarlierState) reportIgnored(work, call, remark);
    work.apply(handler(call, message, work.surroundings()));
    if (!errors.reportsEarlierState) reportIgnored(work, call, remark);
  }
}
