/** ECMA-242: that messages wait for a line, by basic service and by message centre. */
import type { Messages } from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import { neutralMessages } from "../../../lib/platform/line-settings.ts";
import type { WaitingMessages } from "../../../lib/protocols/leg/line-status.ts";
import { isNumber } from "../../../lib/protocols/leg/messages.ts";
import { isLiteral } from "../../../lib/protocols/numbering/pattern.ts";
import { refuse, type Refusal } from "../feature.ts";
import type { LineSettings, LoadedLine } from "../line.ts";

/** As many as an interrogation can give. */
const MAX_INDICATIONS = 10;
const MAX_COUNT = 65_535;
const LOWEST_PRIORITY = 9;

const isSame = ({ service, centre }: WaitingMessages, given: Messages): boolean =>
  service === given.basicService && centre === given.centre;

export function checkMessages({ number, own }: LoadedLine, given: Messages): Refusal | undefined {
  const { isWaiting, centre, count = 0, priority = 0, from, time } = given;
  if (!isLiteral(number)) return refuse("invalidServedUserNr", "messages wait for one line, and not for a range");
  if (centre !== undefined && !/^\+?\d{1,20}$/.test(centre))
    return refuse("invalidMsgCentreId", "a message centre's id is digits");
  if (
    count > MAX_COUNT ||
    priority > LOWEST_PRIORITY ||
    (from !== undefined && !isNumber(from)) ||
    Number.isNaN(Date.parse(time ?? "0"))
  )
    return refuse(
      "notAvailable",
      `a count goes up to ${MAX_COUNT} and a priority to ${LOWEST_PRIORITY}, and a sender is a number`,
    );
  const others = own.messages?.filter((kept) => !isSame(kept, given)) ?? [];
  return isWaiting && others.length >= MAX_INDICATIONS
    ? refuse("resourceUnavailable", `${number} has ${MAX_INDICATIONS} indications already`)
    : undefined;
}

/** What clears an indication need not name its centre, and one for all services is cleared by any. */
export function withMessages(own: LineSettings, given: Messages): LineSettings {
  const isCleared = ({ service, centre }: WaitingMessages): boolean =>
    [service, "all"].includes(given.basicService) || service === "all"
      ? (given.centre ?? centre) === centre || centre === undefined
      : false;
  const before = own.messages ?? [];
  const at = before.findIndex((kept) => isSame(kept, given));
  const set = at < 0 ? [...before, neutralMessages(given)] : before.with(at, neutralMessages(given));
  const messages = given.isWaiting ? set : before.filter((kept) => !isCleared(kept));
  return { ...own, messages: messages.length > 0 ? messages : undefined };
}
