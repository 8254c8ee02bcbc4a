/** Runs a small job at once, and a large one in a process whose memory and time are bounded. */
import { fork, type ChildProcess } from "node:child_process";
import { constants, setPriority } from "node:os";
import { status } from "@grpc/grpc-js";
import { DirectoryKey } from "../../../lib/platform/directory/cache.ts";
import { Directory } from "../../../lib/platform/directory/directory.ts";
import { grantOf } from "../../../lib/platform/directory/grant.ts";
import { OPERATOR, type Tenant } from "../../../lib/platform/directory/model.ts";
import { inTurn } from "../../../lib/platform/in-turn.ts";
import { packagePath } from "../../../lib/platform/package-path.ts";
import type { Api } from "../api.ts";
import { RpcError, type Caller } from "../rpc.ts";
import type { JobOrder, JobOutcome } from "./job-process.ts";
import { jobs, type InputOf, type JobName, type OutputOf } from "./jobs.ts";

/** A request and its tenant together. This much takes a few milliseconds. */
const SMALL_OCTETS = 24 * 1024;
/** Enough for the largest tenant that a file may describe. */
const HEAP_MEGABYTES = 256;
const JOB_MS = 60_000;
const IDLE_MS = 60_000;

/** As much of another tenant as can clash with a change. */
const outlineOf = (tenant: Tenant): Tenant => ({
  name: tenant.name,
  domain: tenant.domain,
  granted: grantOf(tenant),
  inward: tenant.inward,
  trunks: tenant.trunks,
  extensions: [],
  links: [],
  limits: {},
});

export class JobRunner {
  private readonly inTurn = inTurn();
  private child: ChildProcess | undefined;
  private idle: NodeJS.Timeout | undefined;

  /** A process is kept ready, since starting one takes as long as most jobs do. */
  constructor(private readonly api: Api) {
    this.child = this.start();
  }

  /** `name` is that of the document that the job is about. A tenant's key cannot clash with others, so it is shown none. */
  async run<Name extends JobName>(
    job: Name,
    input: InputOf<Name>,
    name: string,
    caller: Caller,
  ): Promise<OutputOf<Name>> {
    const { directory: cache, redis, isForbidden, secrets } = this.api;
    const { current } = cache;
    const ownPorts = this.api.ownPorts();
    const isOperator = caller.tenant === undefined;
    if ((caller.octets ?? 0) + (cache.documents.get(name)?.length ?? 0) <= SMALL_OCTETS) {
      const own = current.tenant(name);
      const directory = isOperator ? current : new Directory(own ? [own] : [], current.trunks);
      return jobs[job](input, { name, caller, directory, isForbidden, ownPorts, secrets });
    }
    const outcome = await this.inTurn(async () => {
      const text = name === OPERATOR ? null : await redis.hget(DirectoryKey.documents, name);
      const others = isOperator ? current.tenants.filter((other) => other.name !== name).map(outlineOf) : [];
      return this.send({ job, input, name, caller, text, others, trunks: current.trunks, ownPorts });
    });
    if ("bug" in outcome) throw new Error(outcome.bug);
    if ("output" in outcome) return outcome.output as OutputOf<Name>;
    throw new RpcError(outcome.refusal.code, outcome.refusal.message, outcome.refusal.violations);
  }

  stop(): void {
    clearTimeout(this.idle);
    this.child?.kill("SIGKILL");
    this.child = undefined;
  }

  /** Gives back the memory that jobs have taken. */
  private renew(): void {
    this.stop();
    this.child = this.start();
  }

  private start(): ChildProcess {
    const child = fork(packagePath("dist/services/api/directory/job-process.js"), {
      execArgv: [`--max-old-space-size=${HEAP_MEGABYTES}`],
      serialization: "advanced",
      stdio: ["ignore", "ignore", "ignore", "ipc"],
    });
    // Calls and other tenants' requests come first where cores are few.
    if (child.pid !== undefined) setPriority(child.pid, constants.priority.PRIORITY_BELOW_NORMAL);
    const forget = (): void => {
      if (this.child === child) this.child = undefined;
    };
    return child.on("exit", forget).on("error", forget);
  }

  private send(order: JobOrder): Promise<JobOutcome> {
    clearTimeout(this.idle);
    const child = (this.child ??= this.start());
    return new Promise((resolve) => {
      const limit = setTimeout(() => this.stop(), JOB_MS);
      const finish = (outcome: JobOutcome): void => {
        clearTimeout(limit);
        child.off("message", finish).off("close", fail);
        this.idle = setTimeout(() => this.renew(), IDLE_MS);
        resolve(outcome);
      };
      const fail = (): void => {
        const message = `this needs more than the ${HEAP_MEGABYTES} MiB or the ${JOB_MS / 1000} s that a request may take`;
        finish({ refusal: { code: status.RESOURCE_EXHAUSTED, message, violations: [] } });
      };
      child.on("message", finish).on("close", fail).send(order);
    });
  }
}
