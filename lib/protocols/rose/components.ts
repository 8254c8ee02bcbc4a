/** The components of remote operations (X.229), as DSS1 and QSIG put them in a Facility element. */
import type { Tlv } from "../ber/tlv.ts";
import { any, choice, either, ifWellFormed, implicit, integer, mapped, nullValue } from "../ber/types.ts";
import { objectIdentifier, optional, sequence, type Asn1 } from "../ber/types.ts";

/** A local value, or an object identifier in dotted form. */
export type Code = number | string;

/** ETS 300 196-1, table 2: by what is at fault, and then in the order of their values. */
const problems = {
  general: ["unrecognizedComponent", "mistypedComponent", "badlyStructuredComponent"],
  invoke: [
    ...["duplicateInvocation", "unrecognizedOperation", "mistypedArgument", "resourceLimitation", "initiatorReleasing"],
    ...["unrecognizedLinkedId", "linkedResponseUnexpected", "unexpectedChildOperation"],
  ],
  result: ["unrecognizedResult", "resultUnexpected", "mistypedResult"],
  error: [
    "unrecognizedErrorInvocation",
    "errorUnexpected",
    "unrecognizedError",
    "unexpectedError",
    "mistypedParameter",
  ],
} as const;
type Culprit = keyof typeof problems;
export type Problem = (typeof problems)[Culprit][number];

export type Component =
  | { kind: "invoke"; invokeId: number; linkedId?: number; operation: Code; argument?: Tlv }
  | { kind: "result"; invokeId: number; operation?: Code; result?: Tlv }
  | { kind: "error"; invokeId: number; error: Code; parameter?: Tlv }
  | { kind: "reject"; invokeId?: number; problem: Problem };

export type Invoke = Extract<Component, { kind: "invoke" }>;
export type Reject = Extract<Component, { kind: "reject" }>;

/** What stands in the place of a component, and is none. */
export interface Malformed {
  kind: "malformed";
  /** Absent if it is meant as a reject, which is never rejected. */
  reject?: Reject;
}

const CodeType: Asn1<Code> = mapped(
  choice({ local: integer, global: objectIdentifier }),
  ({ value }): Code => value,
  (value) => (typeof value === "number" ? { choice: "local" as const, value } : { choice: "global" as const, value }),
);

const ProblemType = mapped(
  choice({
    general: implicit(0, integer),
    invoke: implicit(1, integer),
    result: implicit(2, integer),
    error: implicit(3, integer),
  }),
  ({ choice: culprit, value }): Problem => problems[culprit][value] ?? problems[culprit][0],
  (problem) => {
    const names = (culprit: Culprit): readonly Problem[] => problems[culprit];
    const culprit = (Object.keys(problems) as Culprit[]).find((other) => names(other).includes(problem)) ?? "general";
    return { choice: culprit, value: names(culprit).indexOf(problem) };
  },
);

const RejectedId = either<number | null>(integer, nullValue);
const REJECT = 4;

const ComponentType = choice({
  invoke: implicit(
    1,
    sequence({
      invokeId: integer,
      linkedId: optional(implicit(0, integer)),
      operation: CodeType,
      argument: optional(any),
    }),
  ),
  result: implicit(
    2,
    sequence({ invokeId: integer, outcome: optional(sequence({ operation: CodeType, result: optional(any) })) }),
  ),
  error: implicit(3, sequence({ invokeId: integer, error: CodeType, parameter: optional(any) })),
  reject: implicit(
    REJECT,
    sequence({
      invokeId: {
        ...RejectedId,
        encode: (id: number | null) => (id === null ? nullValue.encode(id) : integer.encode(id)),
      },
      problem: ProblemType,
    }),
  ),
});

function malformed(tlv: Tlv): Malformed {
  if (implicit(REJECT, any).accepts(tlv.tag)) return { kind: "malformed" };
  const isComponent = ComponentType.accepts(tlv.tag);
  const [first] = isComponent && Array.isArray(tlv.contents) ? tlv.contents : [];
  const invokeId = first && integer.accepts(first.tag) ? ifWellFormed(() => integer.decode(first)) : undefined;
  const problem = isComponent ? "mistypedComponent" : "unrecognizedComponent";
  return { kind: "malformed", reject: { kind: "reject", invokeId, problem } };
}

export function decodeComponent(tlv: Tlv): Component | Malformed {
  const component = ifWellFormed(() => ComponentType.decode(tlv));
  if (!component) return malformed(tlv);
  const { choice: kind, value } = component;
  if (kind === "invoke") return { kind, ...value };
  if (kind === "error") return { kind, ...value };
  if (kind === "reject") return { kind, invokeId: value.invokeId ?? undefined, problem: value.problem };
  return { kind, invokeId: value.invokeId, ...value.outcome };
}

export function encodeComponent(component: Component): Tlv {
  if (component.kind === "invoke") return ComponentType.encode({ choice: "invoke", value: component });
  if (component.kind === "error") return ComponentType.encode({ choice: "error", value: component });
  if (component.kind === "reject")
    return ComponentType.encode({ choice: "reject", value: { ...component, invokeId: component.invokeId ?? null } });
  // Annex F.1: an empty result leaves out the operation too.
  const { invokeId, operation, result } = component;
  const outcome = operation === undefined || !result ? undefined : { operation, result };
  return ComponentType.encode({ choice: "result", value: { invokeId, outcome } });
}
