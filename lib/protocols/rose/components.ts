/** The components of remote operations (X.229), as DSS1 and QSIG put them in a Facility element. */
import type { Tlv } from "../ber/tlv.ts";
import { any, choice, ifWellFormed, implicit, integer, objectIdentifier, optional, sequence } from "../ber/types.ts";

/** A local value, or an object identifier in dotted form. */
export type Code = number | string;

export type Component =
  | { kind: "invoke"; invokeId: number; operation: Code; argument?: Tlv }
  | { kind: "result"; invokeId: number; operation?: Code; result?: Tlv }
  | { kind: "error"; invokeId: number; error: Code };

export type Invoke = Extract<Component, { kind: "invoke" }>;

const CodeType = choice({ local: integer, global: objectIdentifier });
const ComponentType = choice({
  invoke: implicit(
    1,
    sequence({ invokeId: integer, linkedId: optional(implicit(0, integer)), code: CodeType, argument: optional(any) }),
  ),
  result: implicit(
    2,
    sequence({ invokeId: integer, outcome: optional(sequence({ code: CodeType, result: optional(any) })) }),
  ),
  error: implicit(3, sequence({ invokeId: integer, code: CodeType })),
});

const coded = (value: Code): ReturnType<typeof CodeType.decode> =>
  typeof value === "number" ? { choice: "local", value } : { choice: "global", value };

/** `undefined` for anything that is not a well-formed component. */
export function decodeComponent(tlv: Tlv): Component | undefined {
  const component = ifWellFormed(() => ComponentType.decode(tlv));
  if (!component) return undefined;
  const { choice: kind, value } = component;
  const { invokeId } = value;
  if (kind === "invoke") return { kind, invokeId, operation: value.code.value, argument: value.argument };
  if (kind === "error") return { kind, invokeId, error: value.code.value };
  return { kind, invokeId, operation: value.outcome?.code.value, result: value.outcome?.result };
}

export function encodeComponent(component: Component): Tlv {
  const { invokeId } = component;
  if (component.kind === "error")
    return ComponentType.encode({ choice: "error", value: { invokeId, code: coded(component.error) } });
  if (component.kind === "invoke") {
    const value = { invokeId, code: coded(component.operation), argument: component.argument };
    return ComponentType.encode({ choice: "invoke", value });
  }
  const { operation, result } = component;
  const outcome = operation === undefined || !result ? undefined : { code: coded(operation), result };
  return ComponentType.encode({ choice: "result", value: { invokeId, outcome } });
}
