/** ETS 300 172, 7.3: the checks that a message passes, in order of precedence, on its way to the state table. */
import { ownCause, type CauseName } from "../leg/cause.ts";
import { causeElement, statusMessage, stay, tell, type Call } from "./call.ts";
import { grantChannel } from "./channels.ts";
import { checkElements, type Fault } from "./element-checks.ts";
import { CallState, CauseElement, ChannelIdentification, stateCodes } from "./elements.ts";
import { callKey, callKeyOf, type Work } from "./interface.ts";
import { messageName, type Element, type Message, type MessageType } from "./message.ts";
import { receiveGlobal } from "./restart.ts";
import { forgotten } from "./status.ts";

const CLEARING: readonly MessageType[] = ["disconnect", "release", "releaseComplete"];
const FIRST_REPLIES: readonly MessageType[] = ["setupAcknowledge", "callProceeding", "alerting", "connect"];

const named = (name: CauseName): Element => causeElement(ownCause(name));
const causeNumber = (cause: Element): number | undefined => CauseElement.decode(cause)?.value;

export function receive(work: Work, message: Message): void {
  const call = work.state.calls[callKeyOf(message)];
  if (message.referenceLength === 0)
    work.complain(`${messageName(message.type)} on the dummy call reference was ignored`);
  else if (message.reference === 0) receiveGlobal(work, message);
  else if (call) receiveForCall(work, { ...call, linkDueMs: undefined }, message);
  else receiveInNull(work, message);
}

function refuse(work: Work, received: Message, cause: Element): void {
  work.complain(
    `${messageName(received.type)} for call reference ${received.reference} was refused with cause ${causeNumber(cause)}`,
  );
  work.replyTo(received, { type: "releaseComplete", elements: [cause] });
}

/** 7.3.3.2 and 7.4.2.1 */
function receiveInNull(work: Work, message: Message): void {
  if (message.type === "setup") {
    if (!message.toOriginator) receiveSetup(work, message);
  } else if (message.type === "status") {
    if ((CallState.in(message)?.state ?? stateCodes.null) !== stateCodes.null)
      refuse(work, message, named("wrongCallState"));
  } else if (message.type !== "releaseComplete") {
    refuse(work, message, named("invalidCallReference"));
  }
}

/** 8.1.1 and 8.1.2. Bad channel data from the transport counts as a bad Channel identification. */
function receiveSetup(work: Work, received: Message): void {
  const { profile } = work;
  const { message, fault } = checkElements(received, profile.dialect, profile.dialect.messages.setup ?? {});
  const mediaFault = profile.checkMedia(message.media);
  if (fault?.fatal || mediaFault) {
    const mediaCause = named(mediaFault === "missing" ? "mandatoryElementMissing" : "invalidElementContents");
    refuse(work, received, fault?.fatal ? fault.cause : mediaCause);
    return;
  }
  const wanted = ChannelIdentification.in(message);
  const grant = grantChannel(work.state, profile, wanted?.channels[0] ?? 0, wanted?.exclusive === 1);
  if ("refusal" in grant) {
    refuse(work, received, named(grant.refusal));
    return;
  }
  if (grant.takenFrom) work.apply(stay({ ...grant.takenFrom, channel: undefined }));
  const call: Call = {
    tag: work.context.newTag(),
    reference: received.reference,
    outgoing: false,
    state: "callPresent",
    channel: grant.channel,
    deadlinesMs: {},
    sent: [],
  };
  work.apply(stay(call, tell({ kind: "setup", message })));
  reportIgnored(work, call, fault);
}

function sendStatus(work: Work, call: Call, cause: Element): void {
  work.send(statusMessage(call.state, cause), call.reference, !call.outgoing, call.tag);
}

/** 7.3.7: this STATUS gives the state after the message was acted on. */
function reportIgnored(work: Work, before: Call, fault: Fault | undefined): void {
  const call = work.state.calls[callKey(before)];
  if (fault && call && work.profile.reportIgnoredElements) sendStatus(work, call, fault.cause);
}

function receiveForCall(work: Work, call: Call, received: Message): void {
  const { dialect } = work.profile;
  const { type } = received;
  const reject = (cause: Element): void => {
    work.complain(
      `${messageName(type)} in state ${call.state} was answered with STATUS, cause ${causeNumber(cause)}`,
      call.tag,
    );
    sendStatus(work, call, cause);
  };
  if (type === "setup") return;
  const rules = typeof type === "number" ? undefined : dialect.messages[type];
  if (typeof type === "number" || !rules) {
    reject(named("messageNotImplemented"));
    return;
  }
  const handler = dialect.states[call.state][type] ?? dialect.anyState[type];
  if (!handler) {
    reject(named("wrongCallState"));
    return;
  }
  const isClearing = CLEARING.includes(type);
  const isFirstClearing = isClearing && call.state !== "disconnectRequest" && call.state !== "releaseRequest";
  const isFirstReply = call.state === "callInitiated" && FIRST_REPLIES.includes(type);
  const alsoMandatory = isFirstClearing ? [CauseElement] : isFirstReply ? [ChannelIdentification] : [];
  const { message, fault } = checkElements(received, dialect, rules, alsoMandatory);
  if (isClearing) {
    // 7.3.6: the cause of a message with a fatal fault is not believed. 7.3.7.2: a bad optional element goes unremarked.
    const remark = fault?.fatal || fault?.name === "elementNotImplemented" ? fault.cause : undefined;
    work.apply(handler(call, fault?.fatal ? { type, elements: [] } : message, work.surroundings(remark)));
  } else if (fault?.fatal) {
    reject(fault.cause);
  } else if (type === "status") {
    work.apply(forgotten(call, message) ?? handler(call, message, work.surroundings()));
  } else {
    work.apply(handler(call, message, work.surroundings()));
    reportIgnored(work, call, fault);
  }
}
