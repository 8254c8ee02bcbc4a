/** RFC 4235: the busy lamp. Each call of the line is one dialog, whatever its protocol, and names no other party. */
import { hash } from "node:crypto";
import type { LineStatus } from "../../leg/line-status.ts";
import type { EventPackage } from "./event-package.ts";
import { escaped } from "../xml.ts";

/** The oldest are shown, so that a NOTIFY stays near the size of one packet. */
const MAX_DIALOGS = 5;

interface Shown {
  id: string;
  isCallee: boolean;
  state: LineStatus["calls"][number]["state"] | "over";
}

const states = { ringing: "early", busy: "confirmed", held: "confirmed", over: "terminated" };

/** 4.1.6.2: a target stands until another is given, so the end of a hold has to be said too. */
function dialogElement({ id, isCallee, state }: Shown, entity: string): string {
  const rendering = `<param pname="+sip.rendering" pval="${state === "held" ? "no" : "yes"}"/>`;
  const local =
    states[state] === "confirmed" ? `<local><target uri="${escaped(entity)}">${rendering}</target></local>` : "";
  const direction = isCallee ? "recipient" : "initiator";
  return `<dialog id="${id}" direction="${direction}"><state>${states[state]}</state>${local}</dialog>`;
}

export const dialogInfo: EventPackage<Shown[]> = {
  contentType: "application/dialog-info+xml",
  isForOwnLine: false,
  // 3.7.2
  forbiddenParameters: ["call-id", "to-tag", "from-tag"],
  // A call's own id would show which two lines are talking, and its legs' Call-IDs are made from it.
  viewOf: ({ calls }, entity) =>
    calls.slice(0, MAX_DIALOGS).map(({ callId, isCallee, state }) => ({
      id: hash("sha256", `${callId} ${isCallee} ${entity}`).slice(0, 12),
      isCallee,
      state,
    })),
  document(view, before = [], { entity, version }) {
    const over = before.filter(({ id }) => !view.some((shown) => shown.id === id));
    return [
      '<?xml version="1.0" encoding="UTF-8"?>',
      `<dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="${version}" state="full" entity="${escaped(entity)}">`,
      ...view.map((shown) => dialogElement(shown, entity)),
      ...over.map((shown) => dialogElement({ ...shown, state: "over" }, entity)),
      "</dialog-info>",
      "",
    ].join("\r\n");
  },
};
