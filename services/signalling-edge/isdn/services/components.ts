/** ETS 300 196-1, 8.2 and 8.4, and the transit rules of ECMA-165: what becomes of each component that a peer sends. */
import type { Body, Element } from "../../../../lib/protocols/q931/message.ts";
import { localCode } from "../../../../lib/protocols/qsig/facility.ts";
import type { Component, Invoke, Problem } from "../../../../lib/protocols/rose/components.ts";
import { facilityElement, Profile, readFacility, type Envelope } from "../../../../lib/protocols/rose/facility.ts";
import { argumentType, readValue } from "../../../../lib/protocols/rose/operation.ts";
import type { LinkTurn } from "../link-turn.ts";
import { errorElement, rejectElement, resultElement, sendTo } from "./answers.ts";
import { performerFor, servicesFor, settleAwaited } from "./catalogue.ts";
import type { Asker } from "./memory.ts";
import { peerOf, type ServiceLeg } from "./service-leg.ts";
import type { Findings } from "./service.ts";

/** In one message. */
const MAX_COMPONENTS = 16;
const MAX_PASSED_OCTETS = 1024;
const MAX_ELEMENT_OCTETS = 255;
const MAX_UNCLAIMED = 8;

/** One Facility element, and where it came. */
interface Arrival {
  turn: LinkTurn;
  leg: ServiceLeg | undefined;
  message: Body;
  findings: Findings;
  envelope: Envelope;
  /** It is addressed beyond us, and the far end speaks QSIG or may yet turn out to. */
  mayPass: boolean;
  passed: Component[];
}

function reject({ turn, leg, message, envelope }: Arrival, invokeId: number | undefined, problem: Problem): void {
  turn.note("warn", `a component was rejected: ${problem}`, leg?.id);
  sendTo(turn, { legId: leg?.id, tei: message.tei }, rejectElement({ invokeId, envelope }, problem));
}

function receiveUnknown(arrival: Arrival, invoke: Invoke): void {
  const { leg, envelope, mayPass } = arrival;
  if (mayPass) arrival.passed.push(invoke);
  if (envelope.interpretation === "discard" || (mayPass && leg?.isTransit)) return;
  const clears = envelope.interpretation === "clearCall";
  if (leg && (mayPass || clears)) {
    const entry = {
      reject: rejectElement({ ...invoke, envelope }, "unrecognizedOperation"),
      clears,
      isPassed: mayPass,
    };
    leg.memory.unclaimed = [...(leg.memory.unclaimed ?? []), entry].slice(0, MAX_UNCLAIMED);
  } else {
    reject(arrival, invoke.invokeId, "unrecognizedOperation");
  }
}

function receiveInvoke(arrival: Arrival, invoke: Invoke): void {
  const { turn, leg, message, findings, envelope } = arrival;
  const { invokeId, linkedId, operation } = invoke;
  const peer = leg?.peer ?? peerOf(turn.link);
  const code = peer === "qsig" ? localCode(operation) : operation;
  const isOlder = code !== operation;
  const performer = performerFor(turn, peer, code);
  const read = performer && readValue(argumentType(performer.operation, isOlder), invoke.argument, turn.numbering);
  if (!performer) receiveUnknown(arrival, invoke);
  else if (invokeId === leg?.memory.request?.invokeId && message.tei === leg.memory.request.tei)
    reject(arrival, invokeId, "duplicateInvocation");
  else if (linkedId !== undefined) reject(arrival, invokeId, "unrecognizedLinkedId");
  else if (!read) reject(arrival, invokeId, "mistypedArgument");
  else {
    const asker: Asker = {
      legId: leg?.id,
      tei: message.tei,
      invokeId,
      isQsig: peer === "qsig",
      code,
      isOlder,
      envelope,
    };
    performer.perform({
      ...{ turn, leg, message, findings, asker, argument: read.value },
      answer: (result) => sendTo(turn, asker, resultElement(turn, asker, result)),
      refuse: (error) => sendTo(turn, asker, errorElement(asker, error)),
      reject: (problem) => reject(arrival, invokeId, problem),
      passOn: () => arrival.passed.push(invoke),
    });
  }
}

/** A reject is never rejected. */
function receiveAnswer(arrival: Arrival, answer: Exclude<Component, Invoke>): void {
  const { turn, leg } = arrival;
  const { kind, invokeId } = answer;
  const awaited = leg?.memory.awaited?.find((other) => other.invokeId === invokeId);
  const isTaken = leg
    ? leg.memory.uus?.offered.some((other) => other.invokeId === invokeId)
    : servicesFor(peerOf(turn.link)).some((service) => service.takeAnswer?.(turn, answer));
  if (leg && awaited) {
    if (!settleAwaited(leg, awaited, answer)) reject(arrival, invokeId, "mistypedResult");
  } else if (arrival.mayPass && leg?.isTransit) {
    arrival.passed.push(answer);
  } else if (!isTaken && kind !== "reject") {
    reject(arrival, invokeId, kind === "result" ? "unrecognizedResult" : "unrecognizedErrorInvocation");
  }
}

/** QSIG's older editions have DSS1's profile. On DSS1 each context has its own (EN 301 061-1, 11.2.1). */
const fitsContext = ({ link }: LinkTurn, leg: ServiceLeg | undefined, { profile }: Envelope): boolean =>
  link.protocol === "qsig" || profile === (leg?.memory.isVpn ? Profile.networkingExtensions : Profile.remoteOperations);

/** It has an ordinary length octet, and leaves room in eight segments for the rest of its message. */
export const fitsAfter = (before: readonly Element[], { contents }: Element): boolean =>
  contents.length / 2 <= MAX_ELEMENT_OCTETS &&
  before.reduce((sum, other) => sum + other.contents.length, contents.length) / 2 <= MAX_PASSED_OCTETS;

/** Takes at most `room` components, and gives how many there were. */
function receiveFacility(
  arrival: Omit<Arrival, "envelope" | "mayPass" | "passed">,
  element: Element,
  room: number,
): number {
  const { turn, leg, findings } = arrival;
  const facility = readFacility(element, leg?.peer === "qsig");
  if (!facility || !fitsContext(turn, leg, facility.envelope)) {
    turn.note("warn", "a Facility element was ignored: its protocol profile does not belong here", leg?.id);
    return 0;
  }
  const { envelope, isForeign, components } = facility;
  const { destination, destinationAddress } = envelope.route ?? {};
  const mayGoOn = leg?.peer === "qsig" && !leg.memory.isLocal && (leg.isTransit || !leg.memory.far);
  const isForBeyond = destination === "end" || destinationAddress !== undefined;
  const mayPass = mayGoOn && isForBeyond && fitsAfter(findings.passed, element);
  const full: Arrival = { ...arrival, envelope, mayPass, passed: [] };
  if (isForeign && mayPass) findings.passed.push(element);
  for (const component of components.slice(0, room)) {
    if (component.kind === "invoke") receiveInvoke(full, component);
    else if (component.kind !== "malformed") receiveAnswer(full, component);
    else if (component.reject) reject(full, component.reject.invokeId, component.reject.problem);
  }
  const surplus = components.slice(room).find((component) => component.kind === "invoke");
  if (surplus) reject(full, surplus.invokeId, "resourceLimitation");
  if (full.passed.length > 0) {
    const onward = full.passed.length === components.length ? element : facilityElement(full.passed, envelope);
    if (fitsAfter(findings.passed, onward)) findings.passed.push(onward);
    else turn.note("warn", "a Facility element was not passed on: it is too long", leg?.id);
  }
  return components.length;
}

export function receiveComponents(
  turn: LinkTurn,
  leg: ServiceLeg | undefined,
  message: Body,
  findings: Findings,
  elements: readonly Element[],
): void {
  let room = MAX_COMPONENTS;
  for (const element of elements)
    if (room >= 0) room -= receiveFacility({ turn, leg, message, findings }, element, room);
}
