import { status } from "@grpc/grpc-js";
import { persist, systemClock } from "../../lib/platform/clock.ts";
import { DirectoryKey, refreshSubject } from "../../lib/platform/directory/cache.ts";
import type { Directory } from "../../lib/platform/directory/directory.ts";
import { OPERATOR } from "../../lib/platform/directory/model.ts";
import type { ApplyRequest, ApplyResponse, TenantServiceServer } from "../../lib/platform/gen/centralka/v1/tenants.ts";
import type { Member, ServiceName } from "../../lib/platform/members.ts";
import { defineScript } from "../../lib/platform/redis.ts";
import { toStored } from "../../lib/platform/stored.ts";
import { SERVICE_WAIT_MS, tenantFor, type Api } from "./api.ts";
import type { Keys } from "./keys.ts";
import { requireAccess, requireOperator, RpcError, type Caller } from "./rpc.ts";
import { changesBetween, operatorItems, tenantItems } from "./tenant-file/changes.ts";
import { operatorProblems, tenantProblems, tenantWarnings } from "./tenant-file/conflicts.ts";
import { isOperatorFile, readOperator, readTenant } from "./tenant-file/schema.ts";
import { FileError, Source, type Problem } from "./tenant-file/source.ts";

/** The checks ran against the version in ARGV[1], so the write holds only if that is still the latest. */
const WRITE = `
if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2])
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

interface Proposal {
  name: string;
  document: object;
  warnings: string[];
  review(directory: Directory): { problems: Problem[]; changes: string[] };
}

function propose(source: Source, caller: Caller): Proposal {
  if (isOperatorFile(source)) {
    requireOperator(caller);
    const document = readOperator(source);
    const review: Proposal["review"] = (directory) => ({
      problems: operatorProblems(document, directory),
      changes: changesBetween(operatorItems(directory), operatorItems(document)),
    });
    return { name: OPERATOR, document, warnings: [], review };
  }
  const tenant = readTenant(source);
  requireAccess(caller, tenant.name);
  const review: Proposal["review"] = (directory) => ({
    problems: tenantProblems(tenant, directory),
    changes: changesBetween(tenantItems(directory.tenant(tenant.name)), tenantItems(tenant)),
  });
  return { name: tenant.name, document: tenant, warnings: tenantWarnings(tenant), review };
}

/** Waits until each process that reads the directory has the new one, or has died. */
async function spread({ members, nats }: Api): Promise<void> {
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

export function tenantService(api: Api, keys: Keys): TenantServiceServer {
  const { directory, guarded } = api;
  const write = defineScript<number>(api.redis, "writeDirectory", WRITE);
  let lastStore: Promise<unknown> = Promise.resolve();

  async function store(source: Source, proposal: Proposal, dryRun: boolean): Promise<string[]> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      await directory.refresh();
      const { problems, changes } = proposal.review(directory.current);
      if (problems.length > 0) throw source.refuse(problems);
      if (dryRun) return changes;
      const args = [directory.version, systemClock.newId(), proposal.name, toStored(proposal.document)];
      if (await write([DirectoryKey.version, DirectoryKey.versions, DirectoryKey.documents], args)) return changes;
    }
    throw new RpcError(status.ABORTED, "the directory kept changing; try again");
  }

  async function apply({ fileName, contents, dryRun }: ApplyRequest, caller: Caller): Promise<ApplyResponse> {
    const source = new Source(fileName.slice(-100) || "file", Buffer.from(contents));
    const proposal = propose(source, caller);
    // In turn, so that this replica's own requests do not spoil each other's attempts.
    const run = (): Promise<string[]> => store(source, proposal, dryRun);
    const changes = await (lastStore = lastStore.then(run, run));
    if (!dryRun) await spread(api);
    return { tenant: proposal.name === OPERATOR ? "" : proposal.name, changes, warnings: proposal.warnings };
  }

  return {
    apply: guarded((request, caller) =>
      apply(request, caller).catch((error: unknown) => {
        throw error instanceof FileError ? new RpcError(status.INVALID_ARGUMENT, error.message) : error;
      }),
    ),
    createKey: guarded(({ tenant }, caller) => {
      requireOperator(caller);
      return keys.create(tenantFor(api, caller, tenant).name);
    }),
    revokeKey: guarded(async ({ keyId }, caller) => {
      requireOperator(caller);
      if (!(await keys.revoke(keyId))) throw new RpcError(status.NOT_FOUND, "there is no key with that id");
      return {};
    }),
  };
}
