/** Changes the directory: checks a document against the latest version, stores it, and waits until it is in force. */
import { status } from "@grpc/grpc-js";
import { persist, systemClock } from "../../../lib/platform/clock.ts";
import { DirectoryKey, refreshSubject } from "../../../lib/platform/directory/cache.ts";
import { OPERATOR } from "../../../lib/platform/directory/model.ts";
import { inTurn } from "../../../lib/platform/in-turn.ts";
import type { Member, ServiceName } from "../../../lib/platform/members.ts";
import { defineScript, type Script } from "../../../lib/platform/redis.ts";
import { SERVICE_WAIT_MS, type Api } from "../api.ts";
import { RpcError, type Caller } from "../rpc.ts";
import { JobRunner } from "./job-runner.ts";
import type { InputOf, JobName, OutputOf } from "./jobs.ts";
import { Leavers } from "./leavers.ts";
import type { Proposal } from "./review.ts";

/**
 * The write holds only if the document is still the one that was checked. The operator's was also checked against what
 * the others have been given, which only another write of the operator's can change.
 */
const WRITE = `
local name, checked, operatorVersion, version, text = unpack(ARGV)
if (redis.call('HGET', KEYS[2], name) or '') ~= checked then return 0 end
if operatorVersion ~= 'any' then
  if (redis.call('GET', KEYS[4]) or '') ~= operatorVersion then return 0 end
  redis.call('SET', KEYS[4], version)
end
redis.call('SET', KEYS[1], version)
if text == '' then redis.call('HDEL', KEYS[2], name) redis.call('HDEL', KEYS[3], name) return 1 end
redis.call('HSET', KEYS[2], name, version)
redis.call('HSET', KEYS[3], name, text)
return 1`;

const KEYS = [DirectoryKey.version, DirectoryKey.versions, DirectoryKey.documents, DirectoryKey.operatorVersion];
const MAX_ATTEMPTS = 20;
const READERS: readonly ServiceName[] = [
  "signalling-edge",
  "call-control",
  "supplementary-services",
  "packet-handler",
  "api",
];

type ChangingJob = "applyFile" | "editTenant" | "importExtensions";

export class DirectoryWriter {
  private readonly script: Script<number>;
  private readonly runner: JobRunner;
  private readonly leavers: Leavers;
  /** A tenant's requests wait for each other, and so do the operator's. So each has at most one job before another's. */
  private readonly turns = new Map<string, ReturnType<typeof inTurn>>();

  constructor(private readonly api: Api) {
    this.script = defineScript<number>(api.redis, "writeDirectory", WRITE);
    this.runner = new JobRunner(api);
    this.leavers = new Leavers(api);
    api.onStop(() => this.runner.stop());
  }

  read<Name extends JobName>(job: Name, input: InputOf<Name>, name: string, caller: Caller): Promise<OutputOf<Name>> {
    return this.inTurnOf(caller, () => this.runner.run(job, input, name, caller));
  }

  /** Stores what a job proposes, if it proposes anything, and waits until that is in force. */
  async change<Name extends ChangingJob>(
    job: Name,
    input: InputOf<Name>,
    name: string,
    caller: Caller,
    dryRun = false,
  ): Promise<OutputOf<Name>> {
    let output: OutputOf<Name> | undefined;
    const proposal = await this.store(name, caller, async () => {
      output = await this.runner.run(job, input, name, caller);
      return dryRun ? undefined : output.proposal;
    });
    if (proposal)
      await this.spread().finally(() => proposal.turnover && this.leavers.afterWrite(name, proposal.turnover));
    return output as OutputOf<Name>;
  }

  /** `propose` sees the latest directory, and runs again if another replica got in between. An empty text deletes. */
  store<Made extends Omit<Proposal, "warnings">>(
    name: string,
    caller: Caller,
    propose: () => Promise<Made | undefined> | Made | undefined,
  ): Promise<Made | undefined> {
    const { directory, redis } = this.api;
    return this.inTurnOf(caller, async () => {
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const operatorVersion = caller.tenant === undefined ? await redis.get(DirectoryKey.operatorVersion) : "any";
        await directory.refresh();
        const checked = directory.documents.get(name)?.version ?? "";
        const proposal = await propose();
        if (!proposal) return undefined;
        if (proposal.turnover) await this.leavers.beforeWrite(name, proposal.turnover);
        if (!(await this.script(KEYS, [name, checked, operatorVersion ?? "", systemClock.newId(), proposal.text])))
          continue;
        caller.changes = proposal.changes;
        return proposal;
      }
      throw new RpcError(status.ABORTED, "the directory kept changing; try again");
    });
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

  private inTurnOf<Result>({ tenant = OPERATOR }: Caller, work: () => Promise<Result>): Promise<Result> {
    const turn = this.turns.get(tenant) ?? inTurn();
    this.turns.set(tenant, turn);
    return turn(work);
  }
}
