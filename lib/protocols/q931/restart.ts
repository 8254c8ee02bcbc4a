/** ETS 300 172, 9.1, and ETS 300 102-1, 5.5: the global call reference. */
import { ownCause } from "../leg/cause.ts";
import { isDue } from "../machine.ts";
import { enter, ownCauseElement, released, statusMessage } from "./call.ts";
import { channelChoiceIn, channelElement } from "./channels.ts";
import { timerMs } from "./dialect.ts";
import { checkElements } from "./element-checks.ts";
import { CallState, ChannelIdentification, RestartClass, RestartIndicator, stateCodes } from "./elements.ts";
import type { Work } from "./interface.ts";
import { messageName, type Element, type Message } from "./message.ts";

const MAX_RESTARTS = 2;

export const isRestartClass = (element: Element): boolean =>
  Object.values<number | undefined>(RestartClass).includes(RestartIndicator.decode(element)?.class);

function sendRestart(work: Work, channel: number, attempts: number): void {
  work.state.restart = { channel, attempts, deadlineMs: work.context.nowMs + (timerMs(work.profile, "T316") ?? 0) };
  const elements = [
    channelElement(channel, true, work.profile.numbersChannels),
    RestartIndicator.of({ class: RestartClass.indicatedChannels }),
  ];
  work.send({ type: "restart", elements }, { reference: 0, outgoing: true });
}

/** 9.1.1: restarts the blocked channels, one at a time. */
export function driveRestarts(work: Work): void {
  const { state } = work;
  if (state.restart && isDue(state.restart.deadlineMs, work.context.nowMs)) {
    const { channel, attempts } = state.restart;
    state.restart = undefined;
    if (attempts < MAX_RESTARTS) {
      sendRestart(work, channel, attempts + 1);
    } else {
      state.outOfService = [...state.outOfService, channel];
      work.complain(`channel ${channel} is out of service: RESTART was not acknowledged`);
    }
  }
  const next = state.blocked.find((channel) => !state.outOfService.includes(channel));
  if (!state.restart && next !== undefined) sendRestart(work, next, 1);
}

function makeIdle(work: Work, covers: (channel: number | undefined) => boolean, tei?: number): void {
  const { state } = work;
  for (const call of work.calls) {
    // 5.5.2: on a bus, a terminal restarts only its own calls, and a suspended call is no terminal's.
    const isOwn = call.tei === tei && !(work.profile.broadcasts && call.state === "suspended");
    if (covers(call.channel) && isOwn) work.apply(enter(call, "null", released(ownCause("temporaryFailure"))));
  }
  state.blocked = state.blocked.filter((channel) => !covers(channel));
  state.outOfService = state.outOfService.filter((channel) => !covers(channel));
  // 9.1.3: the peer's restart stands for ours.
  if (state.restart && covers(state.restart.channel)) state.restart = undefined;
}

export function receiveGlobal(work: Work, received: Message): void {
  const { type } = received;
  const { dialect } = work.profile;
  const refuse = (cause: Element): void => {
    work.complain(`${messageName(type)} on the global call reference was refused`);
    work.replyTo(received, statusMessage(work.state.restart ? stateCodes.restartRequest : stateCodes.null, cause));
  };
  // 7.4.2.3: a restart that the peer disagrees about is left to T316.
  if (type === "status") {
    const peerState = CallState.in(received)?.state;
    if (work.state.restart && peerState !== stateCodes.restart)
      work.complain(`STATUS on the global call reference reports state ${peerState} while our RESTART is open`);
    return;
  }
  if (type !== "restart" && type !== "restartAcknowledge") {
    refuse(ownCauseElement("invalidCallReference"));
    return;
  }
  const namesChannels = RestartIndicator.in(received)?.class === RestartClass.indicatedChannels;
  const { message, fault } = checkElements(
    received,
    dialect,
    dialect.messages[type] ?? {},
    namesChannels ? [ChannelIdentification] : [],
  );
  if (fault?.fatal) {
    refuse(fault.cause);
    return;
  }
  const { channels } = channelChoiceIn(message);
  const covers = (channel: number | undefined): boolean => !namesChannels || channels.includes(channel ?? 0);
  if (type === "restart") {
    makeIdle(work, covers, received.tei);
    work.replyTo(received, { type: "restartAcknowledge", elements: message.elements });
  } else if (work.state.restart && covers(work.state.restart.channel)) {
    const restarted = work.state.restart.channel;
    makeIdle(work, (channel) => channel === restarted);
  } else {
    work.complain("RESTART ACKNOWLEDGE was ignored: it answers no RESTART of ours");
  }
}
