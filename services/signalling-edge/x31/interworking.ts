/** Between the neutral leg messages and the SETUP that the packet handler deals in. */
import { isNumber, type CommandOf, type SetupDetails } from "../../../lib/protocols/leg/messages.ts";
import { Bearer, calledNumber, callingNumber } from "../../../lib/protocols/phi/elements.ts";
import * as ie from "../../../lib/protocols/q931/elements.ts";
import { carriedMessage } from "../../../lib/protocols/q931/interworking.ts";
import type { Body, Element } from "../../../lib/protocols/q931/message.ts";
import { NO_NUMBERING } from "../../../lib/protocols/numbering/type-of-number.ts";
import { digitsIn, isVouchedFor, numberOf } from "../../../lib/protocols/q931/numbers.ts";
import { isX121 } from "../../../lib/protocols/x25/packet.ts";
import { accessIn, endToEnd } from "../../../lib/protocols/x31/setup.ts";

/** A caller that is not ISDN has clear mode, which is case A. ETS 300 099, 10.3.2: case B cannot withhold its number. */
export function setupOf({ carried, called, calling }: CommandOf<"offer">): Element[] {
  const received: Body = carriedMessage(carried) ?? { type: "setup", elements: [] };
  const { number = "" } = calling;
  const isWithheld = calling.restricted && accessIn(received) !== "case-b";
  return [
    ...(ie.BearerCapability.in(received) ? [] : [Bearer.circuit]),
    ...endToEnd(received).filter((element) => !isWithheld || !ie.CallingSubaddress.matches(element)),
    ...(calling.verified && !isWithheld && isX121(number) ? [callingNumber(number)] : []),
    ...(isX121(called) ? [calledNumber(called)] : []),
  ];
}

/** `undefined` unless it calls a plain number. The packet handler may be somebody else's, so it dials no feature code. */
export function detailsOf(elements: Element[]): SetupDetails | undefined {
  const setup: Body = { type: "setup", elements };
  const [called, fields] = [digitsIn(setup, NO_NUMBERING), ie.CallingNumber.in(setup)];
  const number = fields && numberOf(fields, NO_NUMBERING, "calling");
  const calling = {
    number: number && isNumber(number) ? number : undefined,
    restricted: fields?.presentation === ie.Presentation.restricted || undefined,
    verified: isVouchedFor(fields?.screening),
  };
  const signallingOnly = accessIn(setup) === "d-channel" || undefined;
  return /^\+?\d+$/.test(called) && isNumber(called)
    ? { called, complete: true, calling, signallingOnly, service: "digital", carried: { q931: elements } }
    : undefined;
}
