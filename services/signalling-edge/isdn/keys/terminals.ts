/** ECMA-161, annex A: which key map a terminal has. */
import { numberFrom } from "../../../../lib/platform/directory/dial-plan.ts";
import { ownCauseElement } from "../../../../lib/protocols/q931/call.ts";
import { CallingNumber } from "../../../../lib/protocols/q931/elements.ts";
import {
  ALL_TERMINALS,
  Asked,
  EndpointIdentifier,
  InformationRequest,
  ServiceProfile,
} from "../../../../lib/protocols/q931/feature-keys.ts";
import type { Body, Element } from "../../../../lib/protocols/q931/message.ts";
import { numberOf } from "../../../../lib/protocols/q931/numbers.ts";
import type { LinkTurn } from "../link-turn.ts";
import { showAllLamps } from "./lamps.ts";
import { change, inform, keysOf, mapsOf, type Terminal } from "./state.ts";

/** A bus has eight at most, but one that is plugged in again gets another TEI. */
const MAX_TERMINALS = 32;

function remember(turn: LinkTurn, terminal: Terminal): void {
  const others = keysOf(turn).terminals.filter(({ tei }) => tei !== terminal.tei);
  change(turn, { terminals: [...others, terminal].slice(-MAX_TERMINALS) });
}

/** A.4.1 */
export function initialise(turn: LinkTurn, message: Body): void {
  const { tei } = message;
  const [profile, endpoint] = [ServiceProfile.in(message), EndpointIdentifier.in(message)];
  if (message.type !== "information" || !(profile ?? endpoint)) return;
  const map = mapsOf(turn).findIndex(({ spid }, n) => (profile ? spid === profile.spid : n + 1 === endpoint?.usid));
  if (map < 0) {
    turn.note("warn", "a terminal has named a service profile that the link does not have");
    inform(turn, { tei }, [ownCauseElement("invalidElementContents")]);
    return;
  }
  const taken = keysOf(turn).terminals.flatMap((other) =>
    other.map === map && other.tei !== tei ? (other.tid ?? []) : [],
  );
  let tid = profile ? 1 : (endpoint?.tid ?? 0);
  while (profile && taken.includes(tid)) tid++;
  remember(turn, { tei, map, tid });
  if (profile) inform(turn, { tei }, [EndpointIdentifier.of({ usid: map + 1, interpreter: 0, tid })]);
  showAllLamps(turn, { tei, map });
}

/** 6.1.3: its number speaks for a terminal that has not initialised itself. One that gives none is asked to, once (A.4.2). */
export function mapFor(turn: LinkTurn, message: Body): number {
  const { tei } = message;
  const [maps, known, calling] = [
    mapsOf(turn),
    keysOf(turn).terminals.find((other) => other.tei === tei),
    CallingNumber.in(message),
  ];
  const named = calling
    ? maps.findIndex(
        ({ number }) => number === numberFrom(turn.link, numberOf(calling, turn.numbering, "calling"), true),
      )
    : -1;
  if (known && (known.tid !== undefined || named < 0 || named === known.map)) return known.map;
  const map = Math.max(0, named);
  remember(turn, { tei, map });
  if (named < 0 && maps.length > 1 && maps.some(({ spid }) => spid))
    inform(turn, { tei }, [InformationRequest.of({ prompts: 1, type: Asked.terminal })]);
  if (maps.length > 1) showAllLamps(turn, { tei, map });
  return map;
}

/** A.5: a call to a line whose map has a SPID is for that map's terminals. */
export function addressing(turn: LinkTurn, called: string): Element[] {
  const maps = mapsOf(turn);
  const number = maps.length > 0 && turn.profile.q931.broadcasts ? numberFrom(turn.link, called, true) : undefined;
  const [only, another] = maps.flatMap((map, n) => (map.number === number ? { spid: map.spid, usid: n + 1 } : []));
  return only?.spid && !another ? [EndpointIdentifier.of({ usid: only.usid, interpreter: 0, tid: ALL_TERMINALS })] : [];
}
