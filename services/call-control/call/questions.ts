/** What the services engine is asked. */
import type { DecideRequest, DecisionPoint } from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { Origin } from "../../../lib/protocols/leg/messages.ts";
import { nameOfOrigin } from "./legs.ts";
import type { Asking } from "./state.ts";
import type { Turn } from "./turn.ts";

type Particulars = Partial<Pick<DecideRequest, "served" | "to" | "showsNumber" | "diversions" | "cause">> & {
  by?: Origin;
};

/** Only the answer to the latest question counts. */
export function putQuestion(
  turn: Turn,
  point: DecisionPoint,
  { by = turn.call.origin, ...more }: Particulars = {},
): void {
  const { call } = turn;
  const question = {
    point,
    tenant: call.tenant,
    served: call.target,
    calling: call.calling.number ?? "",
    forwardedBy: call.forwardedBy,
    diversions: call.diversion?.count ?? 0,
    basicService: call.service ?? "speech",
    by: { kind: by.kind, name: nameOfOrigin(by) },
    ...(call.wishes && { insists: call.wishes, retains: call.wishes.retains }),
    ...more,
  };
  turn.effects.push({ kind: "decide", callId: call.id, round: ++call.round, question });
}

/** The call waits for the answer, though a callee that still rings may overtake it. */
export function ask(turn: Turn, asking: Asking, particulars?: Particulars): void {
  Object.assign(turn.call, { phase: "deciding", asking });
  putQuestion(turn, asking.point, particulars);
}
