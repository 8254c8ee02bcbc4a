import { every, type Clock } from "../../lib/platform/clock.ts";
import type { Directory } from "../../lib/platform/directory/directory.ts";
import type { Host } from "../../lib/platform/partitions/host.ts";
import type { Call, CallEffect, CallInput } from "./call/state.ts";
import { whyStopped } from "./call/suspension.ts";

/** Finds the calls of tenants that have been suspended or removed. */
export function watchTenants(host: Host<Call, CallInput, CallEffect>, directory: () => Directory, clock: Clock): void {
  every(clock, 1000, () => {
    for (const [callId, call] of host.states())
      if (whyStopped(call, directory())) host.deliver(callId, { kind: "tenantStopped", callId });
  });
}
