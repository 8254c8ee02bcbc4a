/** From a file to the document that is to be stored, with every check on the way. */
import { status } from "@grpc/grpc-js";
import { extensionOf, type Directory } from "../../../lib/platform/directory/directory.ts";
import { withPasswordsEncrypted, writeDocument } from "../../../lib/platform/directory/documents.ts";
import { grantOf, usedBy, type Grant } from "../../../lib/platform/directory/grant.ts";
import { OPERATOR, type Link, type Tenant } from "../../../lib/platform/directory/model.ts";
import type { IsForbidden } from "../../../lib/platform/forbidden.ts";
import type { OwnPorts } from "../../../lib/platform/own-ports.ts";
import type { Secrets } from "../../../lib/platform/secrets.ts";
import { coveredBy } from "../../../lib/protocols/numbering/pattern.ts";
import { requireAccess, requireOperator, tenantIn, type Caller } from "../rpc.ts";
import { changesBetween, operatorItems, tenantItems } from "../tenant-file/changes.ts";
import { operatorProblems, tenantProblems, tenantWarnings } from "../tenant-file/conflicts.ts";
import { overreach } from "../tenant-file/ownership.ts";
import { loginProblems, weakPasswords } from "../tenant-file/passwords.ts";
import { regrant } from "../tenant-file/regrant.ts";
import { readOperator, readTenant } from "../tenant-file/schema.ts";
import { forbiddenProblems, ownPortProblems } from "../tenant-file/security.ts";
import type { Problem, Readable } from "../tenant-file/source.ts";

/** What a change is judged against. */
export interface Scene {
  /** That of the tenant, or the operator's. */
  name: string;
  caller: Caller;
  /** It has that tenant whole. For the operator it also has what every other has been given. */
  directory: Directory;
  isForbidden: IsForbidden;
  ownPorts: OwnPorts;
  secrets: Secrets;
}

/** The lines that a change gives to somebody else. */
export interface Turnover {
  added: string[];
  removed: string[];
  /** Their passwords have changed. */
  rekeyed: string[];
  /** Patterns of private links, some of whose numbers are no longer there. */
  unrouted: string[];
}

export interface Proposal {
  /** The document as it is to be stored. */
  text: string;
  changes: string[];
  warnings: string[];
  turnover?: Turnover;
}

/** A whole file from the operator says all that the tenant has been given. An edit changes only what it touches, and the `limits` that it names. */
export type Extent = "file" | { limits: unknown };

export const privatePatternsOf = ({ links }: Tenant): string[] =>
  links.flatMap((link) => (link.public ? [] : link.numbers));

function turnoverOf(before: Tenant, after: Tenant): Turnover {
  const isRouted = coveredBy(privatePatternsOf(after));
  const missingIn = (from: Tenant, other: Tenant): string[] =>
    from.extensions.flatMap(({ number }) => (extensionOf(other, number) ? [] : number));
  return {
    added: missingIn(after, before),
    removed: missingIn(before, after),
    rekeyed: before.extensions.flatMap(({ number, passwordHash }) => {
      const now = extensionOf(after, number);
      return now && now.passwordHash !== passwordHash ? number : [];
    }),
    unrouted: privatePatternsOf(before).filter((pattern) => !isRouted(pattern)),
  };
}

const destinationProblems = (key: string, links: readonly Link[], { isForbidden, ownPorts }: Scene): Problem[] => [
  ...forbiddenProblems(key, links, isForbidden),
  ...ownPortProblems(key, links, ownPorts),
];

function grantAfter(tenant: Tenant, before: Tenant | undefined, { tenant: own }: Caller, extent: Extent): Grant {
  if (before && own !== undefined) return grantOf(before);
  return before && extent !== "file" ? regrant(before, tenant, extent.limits) : usedBy(tenant);
}

export function reviewTenant(source: Readable, scene: Scene, extent: Extent): { proposal: Proposal; tenant: Tenant } {
  const { name, caller, directory, ownPorts, secrets } = scene;
  const read = readTenant(source);
  requireAccess(caller, read.name);
  const before = directory.tenant(name);
  const tenant = withPasswordsEncrypted(read, name, secrets);
  if (caller.tenant !== undefined) {
    const denied = overreach(tenant, tenantIn(directory, name), directory, ownPorts);
    if (denied.length > 0) throw source.refuse(denied, status.PERMISSION_DENIED);
  }
  const problems = [
    ...tenantProblems(tenant, directory),
    ...destinationProblems("links", tenant.links, scene),
    ...loginProblems("links", tenant, before, name, secrets),
    ...weakPasswords(source, tenant, before),
  ];
  if (problems.length > 0) throw source.refuse(problems);
  const createdMs = before ? before.createdMs : Date.now();
  const stored = { ...tenant, createdMs, granted: grantAfter(tenant, before, caller, extent) };
  const proposal = {
    text: writeDocument(stored),
    changes: changesBetween(tenantItems(before), tenantItems(tenant)),
    warnings: extent === "file" ? tenantWarnings(stored, directory) : [],
    turnover: before && turnoverOf(before, tenant),
  };
  return { proposal, tenant };
}

export function reviewTrunks(source: Readable, scene: Scene): Proposal {
  const { caller, directory, secrets } = scene;
  requireOperator(caller);
  const document = withPasswordsEncrypted(readOperator(source), OPERATOR, secrets);
  const problems = [
    ...operatorProblems(document, directory),
    ...destinationProblems("sharedTrunks", document.trunks, scene),
    ...loginProblems("sharedTrunks", document, { trunks: [...directory.trunks] }, OPERATOR, secrets),
  ];
  if (problems.length > 0) throw source.refuse(problems);
  const changes = changesBetween(operatorItems(directory), operatorItems(document));
  return { text: writeDocument(document), changes, warnings: [] };
}
