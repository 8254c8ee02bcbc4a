/** ETS 300 257, 6.5.3.1 and 6.5.5.1.2: another exchange switches forwarding on or off, asks about it, or checks a number. */
import * as operations from "../../../../lib/protocols/qsig/operations/diversion.ts";
import { instancesFor, managed, ruleOf } from "./management.ts";
import type { Invocation, Service, SettingsQuestion } from "./service.ts";

/** A connection that goes on to another exchange is about that one's settings, and we guard them as we do ours. */
function hereOrBeyond(
  invocation: Invocation<unknown, never>,
  question: SettingsQuestion,
): SettingsQuestion | "notAuthorized" | undefined {
  const { turn, leg } = invocation;
  if (!leg?.call?.signallingOnly || leg.memory.isLocal) return question;
  if (question.change && !turn.link.remoteControl) return "notAuthorized";
  invocation.passOn();
  return undefined;
}

export const qsigForwarding: Service = {
  peers: ["qsig"],
  performers: [
    managed(operations.activateDiversionQ, {
      question(invocation) {
        const { number, by, ...rule } = invocation.argument;
        return hereOrBeyond(invocation, { number, byNumber: by, change: ruleOf(rule) });
      },
    }),
    managed(operations.deactivateDiversionQ, {
      question(invocation) {
        const { number, by, ...rule } = invocation.argument;
        return hereOrBeyond(invocation, { number, byNumber: by, change: ruleOf(rule) });
      },
      overlooks: "notActivated",
    }),
    managed(operations.interrogateDiversionQ, {
      question: (invocation) =>
        hereOrBeyond(invocation, { number: invocation.argument.number, byNumber: invocation.argument.by }),
      // 6.5.3.2.3: that it is off is an error, for which the standard names no value.
      conclude(settings, asked) {
        const result = instancesFor(settings, asked).map((instance) => ({ ...instance, number: asked.number }));
        return result.length > 0 ? { result } : "notAvailable";
      },
    }),
    managed(operations.checkRestriction, {
      question(invocation) {
        const { number, to } = invocation.argument;
        return hereOrBeyond(invocation, { number, byNumber: number, checkTarget: to });
      },
    }),
  ],
};
