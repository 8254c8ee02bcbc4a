/** Changes the directory: checks a document against the latest version, stores it, and waits until it is in force. */
import { status } from "@grpc/grpc-js";
import { persist, systemClock } from "../../../lib/platform/clock.ts";
import { DirectoryKey, refreshSubject } from "../../../lib/platform/directory/cache.ts";
import type { Directory } from "../../../lib/platform/directory/directory.ts";
import type { Tenant } from "../../../lib/platform/directory/model.ts";
import { inTurn } from "../../../lib/platform/in-turn.ts";
import type { Member, ServiceName } from "../../../lib/platform/members.ts";
import { defineScript, type Script } from "../../../lib/platform/redis.ts";
import { toStored } from "../../../lib/platform/stored.ts";
import { SERVICE_WAIT_MS, type Api } from "../api.ts";
import { RpcError, type Caller } from "../rpc.ts";
import { changesBetween, tenantItems } from "../tenant-file/changes.ts";
import { tenantProblems } from "../tenant-file/conflicts.ts";
import { forbiddenProblems } from "../tenant-file/security.ts";
import type { Readable } from "../tenant-file/source.ts";

/** The checks ran against the version in ARGV[1], so the write holds only if that is still the latest. */
const WRITE = `
if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2])
if ARGV[4] == '' then redis.call('HDEL', KEYS[2], ARGV[3]) redis.call('HDEL', KEYS[3], ARGV[3]) return 1 end
redis.call('HSET', KEYS[2], ARGV[3], ARGV[2])
redis.call('HSET', KEYS[3], ARGV[3], ARGV[4])
return 1`;

const MAX_ATTEMPTS = 20;
const READERS: readonly ServiceName[] = [
  "signalling-edge",
  "call-control",
  "supplementary-services",
  "packet-handler",
  "api",
];

export interface Proposal {
  name: string;
  /** `undefined` deletes. */
  document: object | undefined;
  changes: string[];
}

export class DirectoryWriter {
  private readonly script: Script<number>;
  private readonly inTurn = inTurn();

  constructor(private readonly api: Api) {
    this.script = defineScript<number>(api.redis, "writeDirectory", WRITE);
  }

  /** Throws the source's refusal if the tenant clashes with itself, with another or with the operator's list. */
  review(source: Readable, tenant: Tenant, directory: Directory): Proposal {
    const problems = [
      ...tenantProblems(tenant, directory),
      ...forbiddenProblems("links", tenant.links, this.api.isForbidden),
    ];
    if (problems.length > 0) throw source.refuse(problems);
    const changes = changesBetween(tenantItems(directory.tenant(tenant.name)), tenantItems(tenant));
    return { name: tenant.name, document: tenant, changes };
  }

  /** `propose` runs again if another replica got in between. */
  async write<Made extends Proposal>(
    caller: Caller,
    propose: (directory: Directory) => Made,
    dryRun = false,
  ): Promise<Made> {
    // In turn, so that this replica's own requests do not spoil each other's attempts.
    const proposal = await this.inTurn(() => this.store(propose, dryRun));
    if (dryRun) return proposal;
    caller.changes = proposal.changes;
    await this.spread();
    return proposal;
  }

  /** Waits until each process that reads the directory has the new one, or has died. */
  async spread(): Promise<void> {
    const { members, nats } = this.api;
    const untilMs = Date.now() + SERVICE_WAIT_MS;
    const isAlive = ({ service, instance }: Member): boolean =>
      members.of(service).some((member) => member.instance === instance);
    await members.refresh();
    const confirmations = READERS.flatMap((service) => members.of(service)).map(async (member) => {
      const ask = (): Promise<unknown> =>
        nats.connection.request(refreshSubject(member.instance), undefined, { timeout: 1000 });
      if ((await persist(systemClock, () => isAlive(member) && Date.now() < untilMs, ask)) || !isAlive(member)) return;
      throw new RpcError(
        status.UNAVAILABLE,
        `the file is stored, but ${member.name} has not confirmed it; apply it again to be sure`,
      );
    });
    await Promise.all(confirmations);
  }

  private async store<Made extends Proposal>(propose: (directory: Directory) => Made, dryRun: boolean): Promise<Made> {
    const { directory } = this.api;
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      await directory.refresh();
      const proposal = propose(directory.current);
      if (dryRun) return proposal;
      const { name, document } = proposal;
      const args = [directory.version, systemClock.newId(), name, document ? toStored(document) : ""];
      if (await this.script([DirectoryKey.version, DirectoryKey.versions, DirectoryKey.documents], args))
        return proposal;
    }
    throw new RpcError(status.ABORTED, "the directory kept changing; try again");
  }
}
