/** The process in which the API has large jobs done, so that its own thread and memory stay free. */
import { Directory } from "../../../lib/platform/directory/directory.ts";
import { readDocument } from "../../../lib/platform/directory/documents.ts";
import type { SipLink, Tenant } from "../../../lib/platform/directory/model.ts";
import { forbidding } from "../../../lib/platform/forbidden.ts";
import type { OwnPorts } from "../../../lib/platform/own-ports.ts";
import { Secrets } from "../../../lib/platform/secrets.ts";
import { readSettings } from "../../../lib/platform/settings.ts";
import { RpcError, type Caller } from "../rpc.ts";
import { jobs, type InputOf, type JobName } from "./jobs.ts";

export interface JobOrder<Name extends JobName = JobName> {
  job: Name;
  input: InputOf<Name>;
  name: string;
  caller: Caller;
  /** The tenant as it is stored, if it is. */
  text: string | null;
  others: Tenant[];
  trunks: readonly SipLink[];
  ownPorts: OwnPorts;
}

export type JobOutcome =
  { output: unknown } | { refusal: Pick<RpcError, "code" | "message" | "violations"> } | { bug: string };

const settings = readSettings();
const isForbidden = forbidding(settings.forbidden);
const secrets = new Secrets(settings.secretKeys);

function perform<Name extends JobName>({ job, input, text, others, trunks, ...scene }: JobOrder<Name>): JobOutcome {
  try {
    const directory = new Directory(text === null ? others : [readDocument(text) as Tenant, ...others], trunks);
    return { output: jobs[job](input, { ...scene, directory, isForbidden, secrets }) };
  } catch (error) {
    if (!(error instanceof RpcError)) return { bug: String((error as Error).stack) };
    return { refusal: { code: error.code, message: error.message, violations: error.violations } };
  }
}

process.on("message", (order: JobOrder) => process.send?.(perform(order)));
