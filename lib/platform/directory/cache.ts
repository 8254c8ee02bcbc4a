/** Each process keeps the whole directory in memory. NATS tells it of a change, and a poll catches what NATS missed. */
import { every, persist, systemClock } from "../clock.ts";
import { inTurn } from "../in-turn.ts";
import type { Nats } from "../nats.ts";
import type { RedisClient } from "../redis.ts";
import type { ServiceContext } from "../service.ts";
import { Directory } from "./directory.ts";
import { readDocument, type Document } from "./documents.ts";
import { OPERATOR, type OperatorDocument, type Tenant } from "./model.ts";

export const DirectoryKey = {
  /** Changes with every write. */
  version: "{directory}:version",
  /** Changes with every write of the operator's, since only those can make two tenants clash. */
  operatorVersion: "{directory}:operator-version",
  /** By document name, the version that wrote it last. */
  versions: "{directory}:versions",
  documents: "{directory}:documents",
} as const;

/** A request here is answered once that process has the latest directory. */
export const refreshSubject = (instance: string): string => `directory.refresh.${instance}`;

const POLL_MS = 2000;

export interface Cached {
  version: string;
  /** Of its stored text. */
  length: number;
  value: Document;
}

export class DirectoryCache {
  current = new Directory([], []);
  documents: ReadonlyMap<string, Cached> = new Map();
  private version = "";
  private readonly inTurn = inTurn();

  constructor(private readonly redis: RedisClient) {}

  /** One after another, so that a slow read cannot put back an older directory. */
  refresh(): Promise<void> {
    return this.inTurn(() => this.load());
  }

  private async load(): Promise<void> {
    const version = (await this.redis.get(DirectoryKey.version)) ?? "";
    if (version === this.version) return;
    const versions = Object.entries(await this.redis.hgetall(DirectoryKey.versions));
    const loaded = versions.map(async ([name, wanted]): Promise<[string, Cached][]> => {
      const known = this.documents.get(name);
      if (known?.version === wanted) return [[name, known]];
      const text = await this.redis.hget(DirectoryKey.documents, name);
      return text === null ? [] : [[name, { version: wanted, length: text.length, value: readDocument(text) }]];
    });
    this.documents = new Map((await Promise.all(loaded)).flat());
    const tenants = [...this.documents].flatMap(([name, { value }]) => (name === OPERATOR ? [] : (value as Tenant)));
    const operator = this.documents.get(OPERATOR)?.value as OperatorDocument | undefined;
    this.current = new Directory(tenants, operator?.trunks ?? []);
    this.version = version;
  }
}

export async function watchDirectory({ redis, instance, log }: ServiceContext, nats: Nats): Promise<DirectoryCache> {
  const cache = new DirectoryCache(redis);
  const refresh = (): Promise<void> =>
    cache.refresh().catch((error: unknown) => {
      if (redis.status === "ready") log.warn({ cause: String(error) }, "the directory could not be read");
      throw error;
    });
  nats.connection.subscribe(refreshSubject(instance), {
    callback: (_error, request) =>
      void refresh().then(
        () => request.respond(),
        () => false,
      ),
  });
  await persist(systemClock, () => true, refresh);
  every(systemClock, POLL_MS, () => refresh().catch(() => undefined));
  return cache;
}
