/** The components of a Facility element, with the names and the arguments of the operations that we know. */
import { dss1Operations } from "../dss1/operations/all.ts";
import type { Element } from "../q931/message.ts";
import { localCode } from "../qsig/facility.ts";
import { qsigOperations } from "../qsig/operations/all.ts";
import type { Component } from "../rose/components.ts";
import { Profile, readFacility } from "../rose/facility.ts";
import { argumentType, errorNamed, readValue } from "../rose/operation.ts";
import type { Section } from "./explanation.ts";

/** Nested values get dotted names. */
function flatten(value: unknown, path: string): [string, string][] {
  if (value === undefined || value === null) return [];
  if (typeof value !== "object") return [[path || "value", typeof value === "string" ? value : JSON.stringify(value)]];
  return Object.entries(value).flatMap(([name, inner]) => flatten(inner, path ? `${path}.${name}` : name));
}

function fieldsOf(component: Component, isQsig: boolean): [string, string][] {
  if (component.kind === "reject") return [["problem", component.problem]];
  const given = component.kind === "error" ? component.error : component.operation;
  const code = isQsig && given !== undefined ? localCode(given) : given;
  const titled = (name: string | undefined): string => (name ? `${code} (${name})` : String(code));
  if (component.kind === "error") return [["error", titled(code === undefined ? undefined : errorNamed(code))]];
  if (code === undefined) return [];
  const known = (isQsig ? qsigOperations : dss1Operations).find((operation) => operation.code === code);
  const read =
    component.kind === "invoke"
      ? readValue(known && argumentType(known, code !== given), component.argument)
      : readValue(known?.result, component.result);
  return [["operation", titled(known?.name)], ...flatten(read ? read.value : { error: "mistyped" }, "")];
}

export function componentSections(element: Element, isQsig: boolean): Section[] {
  const { envelope, components = [] } = readFacility(element) ?? {};
  return components.map((component) => {
    const name = component.kind.replace(/^./, (letter) => letter.toUpperCase());
    if (component.kind === "malformed")
      return { name, fields: { problem: component.reject?.problem ?? "mistypedComponent" } };
    const fields = fieldsOf(component, isQsig || envelope?.profile === Profile.networkingExtensions);
    return { name, fields: Object.fromEntries([...flatten(component.invokeId, "invokeId"), ...fields]) };
  });
}
