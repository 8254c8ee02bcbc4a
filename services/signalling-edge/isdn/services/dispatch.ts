/** Where the link's machine gives the services their turn: at each message, command and tick, and as a step ends. */
import { ownCause } from "../../../../lib/protocols/leg/cause.ts";
import type { Carried, LegCommand } from "../../../../lib/protocols/leg/messages.ts";
import type { LineNotice } from "../../../../lib/protocols/leg/services.ts";
import { earliest, isDue } from "../../../../lib/protocols/machine.ts";
import * as ie from "../../../../lib/protocols/q931/elements.ts";
import { takesAsides } from "../../../../lib/protocols/q931/engine.ts";
import { messageName, type Body, type Element } from "../../../../lib/protocols/q931/message.ts";
import { spend } from "../../allowance.ts";
import { readKeys } from "../keys/reception.ts";
import type { IsdnLeg } from "../link-state.ts";
import type { LinkTurn } from "../link-turn.ts";
import { servicesFor, settleAwaited } from "./catalogue.ts";
import { fitsAfter, receiveComponents } from "./components.ts";
import { keepConnection } from "./connections.ts";
import { forgetReservations } from "./reservation.ts";
import { peerOf, ServiceLeg } from "./service-leg.ts";
import type { Findings } from "./service.ts";

const OF_SERVICES = [ie.Facility, ie.NotificationIndicator, ie.RedirectingNumber, ie.RedirectionNumber].map(
  ({ id }) => id,
);
const REPEATABLE: readonly Body["type"][] = ["information", "progress", "hold", "retrieve", "register"];
const facilitiesIn = ({ elements }: Body): Element[] => elements.filter((element) => ie.Facility.matches(element));

function noFindings({ elements }: Body): Findings {
  return {
    events: [],
    passed: [],
    notifications: elements.filter((element) => ie.NotificationIndicator.matches(element)),
  };
}

function isWithinRate(turn: LinkTurn, holder: Pick<IsdnLeg, "allowance">, { type }: Body, legId?: string): boolean {
  const allowance = spend(holder.allowance, turn.world.nowMs);
  if (allowance) holder.allowance = allowance;
  else turn.note("warn", `what ${messageName(type)} has for the services was discarded: too much has come`, legId);
  return allowance !== undefined;
}

/** `undefined` if the message is to be discarded. */
export function readServices(turn: LinkTurn, memory: IsdnLeg, message: Body): Findings | undefined {
  const { type, elements } = message;
  const [leg, findings] = [new ServiceLeg(turn, memory), noFindings(message)];
  if ((type === "facility" || type === "notify") && !isWithinRate(turn, memory, message, leg.id)) return undefined;
  if (!memory.expectsPresentation && !memory.request && !elements.some(({ id }) => OF_SERVICES.includes(id)))
    return findings;
  // The rest of such a message is the basic call's, and still counts.
  if (REPEATABLE.includes(type) && !isWithinRate(turn, type === "register" ? turn.state : memory, message, leg.id))
    return { ...findings, notifications: [] };
  receiveComponents(turn, leg, message, findings, facilitiesIn(message));
  for (const service of servicesFor(leg.peer)) service.read?.(leg, message, findings);
  return findings;
}

export const carriedOf = ({ passed }: Findings): Carried => (passed.length > 0 ? { qsig: passed } : {});

/** EN 301 061-1, 7.2.1.3: the VPN context has no use for it. */
export function receiveConnectionless(turn: LinkTurn, message: Body): void {
  if (message.type !== "facility") readKeys(turn, message);
  else if (ie.VpnIndicator.in(message))
    turn.note("warn", "FACILITY with a VPN indicator on the dummy call reference was ignored");
  else if (isWithinRate(turn, turn.state, message))
    receiveComponents(turn, undefined, message, noFindings(message), facilitiesIn(message));
}

function carriedIn(command: LegCommand): Carried | undefined {
  return command.kind === "release" ? command.cause.carried : "carried" in command ? command.carried : undefined;
}

/** Gives the elements for the command's own message. A clearing message takes the components that were waiting. */
export function obeyServices(turn: LinkTurn, memory: IsdnLeg, command: LegCommand): Element[] {
  const leg = new ServiceLeg(turn, memory);
  if ("far" in command && command.far) memory.far = command.far;
  const elements = servicesFor(leg.peer).flatMap((service) => service.obey?.(leg, command) ?? []);
  const carried = (leg.peer === "qsig" ? (carriedIn(command)?.qsig as Element[] | undefined) : undefined) ?? [];
  // EN 301 061-1, table 8, reserves the profile of QSIG's older editions.
  const passed = memory.isVpn ? carried.filter(({ contents }) => contents.startsWith("9f")) : carried;
  if (command.kind === "inform" && passed.length > 0) leg.send("facility", passed);
  if (command.kind !== "release") return [...elements, ...passed];
  const rejects = memory.unclaimed?.flatMap(({ reject, isPassed }) => (isPassed && leg.isTransit ? [] : reject)) ?? [];
  return [...elements, ...passed, ...rejects, ...(memory.unsent ?? []).flatMap(facilitiesIn)]
    .slice(0, ie.Facility.repeats)
    .filter((element, n, all) => fitsAfter(all.slice(0, n), element));
}

export function receiveNotice(turn: LinkTurn, notice: LineNotice): void {
  for (const service of servicesFor(peerOf(turn.link))) service.notify?.(turn, notice);
}

function settleUnclaimed(leg: ServiceLeg): void {
  const { memory, turn } = leg;
  const isKnown = memory.far !== undefined || memory.isOutgoing === true || leg.call?.state === "active";
  const due = memory.unclaimed?.filter(({ isPassed }) => !isPassed || (isKnown && !leg.isTransit)) ?? [];
  memory.unclaimed = isKnown ? undefined : memory.unclaimed?.filter(({ isPassed }) => isPassed);
  if (due.length === 0) return;
  const rejects = due.map(({ reject }) => reject);
  turn.note("warn", "a component was rejected: unrecognizedOperation", leg.id);
  if (due.some(({ clears }) => clears)) turn.abandon(leg.id, ownCause("facilityRejected"), rejects);
  else leg.send("facility", rejects);
}

/** Ends each step. */
export function settleServices(turn: LinkTurn): void {
  for (const legId of turn.editedLegs) {
    const { unclaimed, unsent, isLocal } = turn.state.legs[legId] ?? {};
    const leg = unclaimed || unsent || isLocal ? ServiceLeg.of(turn, legId) : undefined;
    if (!leg) continue;
    if (unclaimed) settleUnclaimed(leg);
    if (isLocal) keepConnection(leg);
    const { memory, call } = leg;
    if (!call || !(takesAsides(call) || call.offer?.hasResponse)) continue;
    for (const message of memory.unsent ?? []) turn.sendAside(legId, message);
    memory.unsent = undefined;
  }
  forgetReservations(turn);
}

export const servicesDeadline = ({ timers, awaited }: IsdnLeg): number | undefined =>
  (timers ?? awaited) && earliest([...Object.values(timers ?? {}), ...(awaited ?? []).map(({ dueMs }) => dueMs)]);

export function expireServices(turn: LinkTurn): void {
  const { nowMs } = turn.world;
  for (const [legId, before] of Object.entries(turn.state.legs)) {
    const leg = isDue(servicesDeadline(before), nowMs) ? ServiceLeg.of(turn, legId) : undefined;
    if (!leg) continue;
    for (const awaited of before.awaited ?? []) if (isDue(awaited.dueMs, nowMs)) settleAwaited(leg, awaited);
    for (const [timer, dueMs] of Object.entries(before.timers ?? {})) {
      if (!isDue(dueMs, nowMs)) continue;
      leg.time(timer);
      for (const service of servicesFor(leg.peer)) service.timers?.[timer]?.(leg);
    }
  }
}
