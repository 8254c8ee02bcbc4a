/** What the packet handler keeps in Redis and in the ALARMS stream, which the API reads too. */

/** They share a hash tag, so that one script can fence a write. */
export const packetKeys = (
  tenant: string,
): Record<"lease" | "standing" | "registrations" | "outbox" | "reports", string> => ({
  lease: `{packet:${tenant}}:lease`,
  standing: `{packet:${tenant}}:standing`,
  registrations: `{packet:${tenant}}:registrations`,
  outbox: `{packet:${tenant}}:outbox`,
  reports: `{packet:${tenant}}:reports`,
});

export interface AlarmEvent {
  /** The same if it is delivered twice. It is also the id of its trace. */
  id: string;
  atMs: number;
  kind: "alarm" | "cleared" | "silent" | "restored" | "data";
  source: "terminal" | "provider" | "network";
  /** Empty for the network, and for the application as a provider. */
  name: string;
  diagnostic?: number;
  /** Hex. */
  data?: string;
}

/** An event and the one that ends it have the same key. */
export const standingKey = ({ source, name, kind }: Pick<AlarmEvent, "source" | "name" | "kind">): string =>
  `${source}/${name}/${kind === "alarm" || kind === "cleared" ? "alarm" : kind === "data" ? "data" : "silent"}`;
