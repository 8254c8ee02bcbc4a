import { parseParameters, type Parameters } from "../grammar.ts";
import { header, type Request } from "../message.ts";
import type { Refusal } from "../response.ts";
import { dialogInfo } from "./dialog-info.ts";
import type { EventPackage } from "./event-package.ts";
import { messageSummary } from "./message-summary.ts";

export type PackageName = "dialog" | "message-summary";

export const packages: Readonly<Record<PackageName, EventPackage>> = {
  dialog: dialogInfo,
  "message-summary": messageSummary,
};

/** RFC 6665, 4.4.4. `refer` belongs to a call, and so to the leg. */
export const ALLOW_EVENTS = `Allow-Events: ${Object.keys(packages).join(", ")}, refer`;

export const isPackage = (name: string): name is PackageName => Object.hasOwn(packages, name);

export function eventIn(request: Request): { name: string; parameters: Parameters } {
  const [name = "", ...rest] = (header(request, "event") ?? "").split(";");
  return { name: name.trim(), parameters: parseParameters(rest.join(";")) };
}

export const BAD_EVENT: Refusal = { status: 489, why: "the event package is not supported", lines: [ALLOW_EVENTS] };
