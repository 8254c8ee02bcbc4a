/** The calls of a tenant that the operator has suspended or removed. */
import type { Directory } from "../../../lib/platform/directory/directory.ts";
import { isEmergency } from "../../../lib/platform/directory/emergency.ts";
import { SUSPENDED } from "../../../lib/platform/directory/rights.ts";
import { tenantOf } from "./legs.ts";
import type { Call } from "./state.ts";

/** Why a call may not go on, if it may not. One that is still being dialled is judged by its number. */
export function whyStopped(call: Call, directory: Directory): string | undefined {
  const { phase, emergency, isCallback, handOver, ringsFirst, dialled } = call;
  if (emergency || handOver || phase === "ending" || phase === "admitting") return undefined;
  const tenant = tenantOf(call, directory);
  if (!tenant) return "the tenant has been removed";
  const isSpared =
    isCallback === true || phase === "collecting" || (ringsFirst !== undefined && isEmergency(tenant, dialled));
  return tenant.suspended && !isSpared ? SUSPENDED : undefined;
}
