/** What outlasts a call, and so belongs in a backup. */
import { featuresKey, lineKey } from "../../../lib/platform/line-keys.ts";
import { Stream } from "../../../lib/platform/nats.ts";
import { packetKeys } from "../../../lib/platform/packet/stored.ts";

/** The Redis keys in a backup, but for those of them that lapse. */
export const LASTING_KEY = /^(keys$|features:|line:|\{packet:[\w-]+\}:(standing|registrations|reports)$)/;

/** Each with what its subjects start with. They go on with a tenant's name. */
export const LASTING_STREAMS: Readonly<Record<string, string>> = {
  [Stream.records]: "records",
  [Stream.events]: "events",
  [Stream.callEvents]: "call-events",
  [Stream.alarms]: "alarms",
  [Stream.audit]: "audit",
};

/** Patterns for all the Redis keys that are one tenant's. */
export const keysOf = (tenant: string): string[] => [
  featuresKey(tenant, "*"),
  lineKey(tenant, "*"),
  `request:${tenant}:*`,
  `{quota:${tenant}[}/]*`,
  ...Object.values(packetKeys(tenant)).filter((key) => key !== packetKeys(tenant).lease),
];
