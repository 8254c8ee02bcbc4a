/** ECMA-161, 6.2.1: what a terminal's message has for the feature keys. */
import type { FeatureKey } from "../../../../lib/platform/directory/feature-keys.ts";
import { numberToward } from "../../../../lib/platform/directory/dial-plan.ts";
import { ownCauseElement, type StateName } from "../../../../lib/protocols/q931/call.ts";
import { SendingComplete } from "../../../../lib/protocols/q931/elements.ts";
import { FeatureActivation } from "../../../../lib/protocols/q931/feature-keys.ts";
import { messageName, type Body } from "../../../../lib/protocols/q931/message.ts";
import { digitsIn } from "../../../../lib/protocols/q931/numbers.ts";
import { spend } from "../../allowance.ts";
import type { LinkTurn } from "../link-turn.ts";
import { cancelPrompt, enqueue, promptDigits } from "./presses.ts";
import { inform, keysOf, mapsOf } from "./state.ts";
import { initialise, mapFor } from "./terminals.ts";

export interface Dialled {
  digits: string;
  complete: boolean;
}

const NOTHING: Dialled = { digits: "", complete: false };
const DIALLING: readonly (StateName | undefined)[] = ["callPresent", "overlapReceiving"];

/** The key of a line that rings picks its call up. A code that ends with * waits for the number that it takes. */
function dialledBy(turn: LinkTurn, key: FeatureKey): Dialled | undefined {
  if (key.feature === "doNotDisturb" || key.feature === "forwarding" || key.number === undefined) return undefined;
  const rings =
    key.feature === "line" && keysOf(turn).lines[key.number]?.calls.some(({ state }) => state === "ringing");
  const digits = rings ? `*8*${key.number}#` : numberToward({ kind: "link", link: turn.link }, key.number);
  return { digits, complete: !digits.endsWith("*") };
}

/**
 * `legId` is the call that the message belongs to. Gives what is to count as dialled in its place: a key's number, or
 * nothing where a prompt has taken the digits.
 */
export function readKeys(turn: LinkTurn, message: Body, legId?: string): Dialled | undefined {
  const maps = mapsOf(turn);
  if (maps.length === 0) return undefined;
  const { tei, type } = message;
  const source = { tei, legId };
  const keys = FeatureActivation.allIn(message).map(({ key }) => key);
  if (keys.length > 0 || legId === undefined) {
    const allowance = spend(turn.state.allowance, turn.world.nowMs);
    if (!allowance) {
      turn.note("warn", `what ${messageName(type)} has for the feature keys was discarded: too much has come`, legId);
      return undefined;
    }
    turn.state.allowance = allowance;
  }
  if (type === "releaseComplete" && legId === undefined) cancelPrompt(turn, tei);
  initialise(turn, message);
  const digits = type === "information" || type === "setup" ? digitsIn(message) : "";
  let mayDial =
    legId !== undefined &&
    turn.state.legs[legId]?.awaitsDigits &&
    digits === "" &&
    DIALLING.includes(turn.find(legId)?.call.state);
  let dialled: Dialled | undefined;
  for (const id of keys) {
    const map = mapFor(turn, message);
    const { number = "", keys: known = {} } = maps[map] ?? {};
    const key = known[id];
    const dials = key && mayDial ? dialledBy(turn, key) : undefined;
    // 6.2.4.1 and 6.2.4.2
    if (!key || (!dials && (key.feature === "dial" || key.feature === "line"))) {
      inform(turn, source, [ownCauseElement(key ? "facilityRejected" : "facilityNotSubscribed")]);
    } else if (dials) {
      [dialled, mayDial] = [dials, false];
    } else if (!cancelPrompt(turn, tei, id)) {
      const given =
        key.feature === "forwarding" && digits.length > 1 && digits.endsWith("#") ? digits.slice(0, -1) : undefined;
      enqueue(turn, { ...source, number, map, key: id, digits: given });
      if (given !== undefined) return NOTHING;
    }
  }
  const isComplete = SendingComplete.in(message) !== undefined;
  return type === "information" && (digits !== "" || isComplete) && promptDigits(turn, source, digits, isComplete)
    ? NOTHING
    : dialled;
}
