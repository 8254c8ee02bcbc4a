/** What outlasts a call, and so belongs in a backup. */
import { Stream } from "../../../lib/platform/nats.ts";

/** Redis keys that go on with a colon and a tenant's name. Those of them that lapse are not backed up. */
export const TENANT_KEYS: readonly string[] = ["features", "line"];

/** Each with what its subjects start with. They go on with a tenant's name. */
export const LASTING_STREAMS: Readonly<Record<string, string>> = {
  [Stream.records]: "records",
  [Stream.events]: "events",
  [Stream.callEvents]: "call-events",
  [Stream.audit]: "audit",
};
