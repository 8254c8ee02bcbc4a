/** EN 300 207-1, 9.1, 10.6 and 10.7, and JT-Q952, 5.1: a user switches forwarding on and off, and asks about it. */
import { MAX_NO_REPLY_SECONDS, optionsOf } from "../../../../lib/platform/directory/services.ts";
import * as operations from "../../../../lib/protocols/dss1/operations/diversion.ts";
import type { BasicService } from "../../../../lib/protocols/leg/services.ts";
import { isLiteral } from "../../../../lib/protocols/numbering/pattern.ts";
import type { ErrorName } from "../../../../lib/protocols/rose/operation.ts";
import { instancesFor, instancesIn, ruleOf, type Instance } from "../../forwarding-rules.ts";
import type { LinkTurn } from "../link-turn.ts";
import { managed } from "./management.ts";
import { isJapanese, peerOf, USERS } from "./service-leg.ts";
import type { Service, SettingsQuestion } from "./service.ts";

/** JT-Q952, annex A, has fewer of them. */
const japaneseServices: Partial<Record<BasicService, BasicService>> = {
  ...{ speech: "telephony", telephony7kHz: "telephony" },
  ...{ faxGroup3: "audio", digitalWithTones: "digital" },
};

export const serviceFor = (turn: LinkTurn, service: BasicService): BasicService =>
  (isJapanese(turn) ? japaneseServices[service] : undefined) ?? service;

/** JT-Q952, table 5. ETSI's limits are more than a message holds. */
const MAX_JAPANESE_RESULTS = 16;

const listed = <Value>(turn: LinkTurn, result: Value[]): { result: Value[] } | ErrorName =>
  isJapanese(turn) && result.length > MAX_JAPANESE_RESULTS ? "notAvailable" : { result };

/** 9.1.4.1: an access with a single number goes by "all numbers", whatever was asked. */
function ignoresNumber(turn: LinkTurn): boolean {
  const { numbers, remoteControl } = turn.link;
  return numbers.length === 1 && numbers.every(isLiteral) && !remoteControl && !isJapanese(turn);
}

/** 10.6: without ranges, a private exchange speaks only for its whole access. */
export function changeOf(
  turn: LinkTurn,
  { number, noReplySeconds, ...rule }: Omit<Instance, "to"> & { to?: string; noReplySeconds?: number },
): SettingsQuestion | ErrorName {
  const { link } = turn;
  if (peerOf(link) === "privateExchange" && !link.ranges && !link.remoteControl && number !== "")
    return "invalidServedUserNr";
  const takesTime = rule.condition === "noReply" && !isJapanese(turn) && noReplySeconds !== undefined;
  if (takesTime && (noReplySeconds < 1 || noReplySeconds > MAX_NO_REPLY_SECONDS)) return "notAvailable";
  return { number, change: ruleOf(rule), noReplySeconds: takesTime ? noReplySeconds : undefined };
}

export const dss1Forwarding: Service = {
  peers: USERS,
  performers: [
    managed(operations.activationDiversion, { question: ({ turn, argument }) => changeOf(turn, argument) }),
    managed(operations.deactivationDiversion, { question: ({ turn, argument }) => changeOf(turn, argument) }),
    managed(operations.interrogationDiversion, {
      // JT-Q952, 5.1.3.1: a terminal names a number, and an exchange does not.
      question: ({ turn, argument: { number } }) =>
        isJapanese(turn) && (number === "") === (peerOf(turn.link) === "terminal") ? "invalidServedUserNr" : { number },
      conclude(settings, asked, turn) {
        const instances = instancesIn(settings).map((instance) => ({
          ...instance,
          number: ignoresNumber(turn) ? "" : instance.number,
          service: serviceFor(turn, instance.service),
        }));
        return listed(turn, instancesFor(instances, asked));
      },
    }),
    managed(operations.interrogateServedUserNumbers, {
      question: ({ turn: { directory, tenant, link } }) =>
        optionsOf(directory.tenant(tenant), link).allNumbers ? { number: "" } : "notSubscribed",
      conclude(settings, _argument, turn) {
        // A range that has no name of its own goes by its lowest number.
        const whole = turn.link.numbers
          .filter((pattern) => !isLiteral(pattern))
          .map((pattern) => pattern.replace(/[x.]/g, "0"));
        return listed(turn, [...new Set(instancesIn(settings).flatMap(({ number }) => number || whole))]);
      },
    }),
  ],
};
