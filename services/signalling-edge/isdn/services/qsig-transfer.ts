/** ISO/IEC 13869: a transfer by join, as the two exchanges at its ends are told of it. */
import type { Transferred } from "../../../../lib/protocols/leg/services.ts";
import * as operations from "../../../../lib/protocols/qsig/operations/transfer.ts";
import type { Element } from "../../../../lib/protocols/q931/message.ts";
import { nameOf } from "./qsig-diversion.ts";
import type { ServiceLeg } from "./service-leg.ts";
import { inCall, type Service } from "./service.ts";

function transferElement(leg: ServiceLeg, { party, stage, isPrimary }: Transferred): Element {
  const name = nameOf(party);
  if (stage === "answered") return leg.invoke(operations.callTransferActive, { party, name });
  const end = isPrimary ? "primary" : "secondary";
  return leg.invoke(operations.callTransferComplete, {
    end,
    party,
    name,
    stage: stage === "alerting" ? stage : undefined,
  });
}

export const qsigTransfer: Service = {
  peers: ["qsig"],
  performers: [
    inCall(operations.callTransferComplete, ({ leg, findings, argument: { end, party, name, stage = "active" } }) => {
      leg.memory.hasRingingFarEnd = stage === "alerting" || undefined;
      findings.events.push({ kind: "transferred", party: { ...party, ...name }, stage, isPrimary: end === "primary" });
    }),
    inCall(operations.callTransferActive, ({ leg, findings, argument: { party, name } }) => {
      leg.memory.hasRingingFarEnd = undefined;
      findings.events.push({ kind: "transferred", party: { ...party, ...name }, stage: "answered" });
    }),
    inCall(operations.callTransferUpdate, (invocation) => {
      const { leg, findings, argument } = invocation;
      if (leg.isTransit) invocation.passOn();
      // It does not say that a party who rings has answered, and callTransferActive will name that party.
      else if (!leg.memory.hasRingingFarEnd)
        findings.events.push({
          kind: "transferred",
          party: { ...argument.party, ...argument.name },
          stage: "answered",
        });
    }),
    inCall(operations.subaddressTransfer, ({ findings, argument: carried }) => {
      findings.events.push({ kind: "inform", carried });
    }),
  ],
  obey(leg, command) {
    const subaddress = command.kind === "inform" ? (command.carried?.subaddress as string | undefined) : undefined;
    if (subaddress) leg.send("facility", [leg.invoke(operations.subaddressTransfer, { subaddress })]);
    if (command.kind === "transferred") leg.send("facility", [transferElement(leg, command)]);
    if (command.kind === "testLoop") leg.tell({ kind: "loopTested", result: "unknown" });
    return undefined;
  },
};
