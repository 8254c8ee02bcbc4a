/**
 * What the operator has given a tenant. It is kept beside what the tenant uses of it, so that a tenant which has
 * narrowed something can have it back, and nobody else is given it meanwhile.
 */
import type { Address } from "../../protocols/leg/media.ts";
import { covers, overlap } from "../../protocols/numbering/pattern.ts";
import { admissionOf, type Admission } from "./directory.ts";
import { isIsdn, type Limits, type Link, type Tenant } from "./model.ts";
import { exposedPorts } from "./p2p.ts";
import { perTenant } from "./per-tenant.ts";

/** Whom a link lets in, and whom it has us speak to. */
export interface Access {
  admission: Admission;
  peer: string;
  certificates?: string[];
  connect?: Address;
  gateway?: Address;
  /** Ours, for peer-to-peer subscribers. */
  ports: number[];
  /** The limits on public calls hold on it. */
  isPublic: boolean;
}

export interface TrunkNumber {
  trunk: string;
  pattern: string;
}

export interface Grant {
  limits: Limits;
  links: Access[];
  /** The DIDs that shared trunks deliver. */
  inward: TrunkNumber[];
  /** What may be called over shared trunks, as the numbers leave the tenant. */
  outward: TrunkNumber[];
  /** The operator has written these, and so vouches for them on its trunks. */
  callerIds: string[];
}

export function accessOf(link: Link): Access {
  return {
    admission: admissionOf(link),
    peer: link.peer,
    certificates: link.certificates,
    connect: link.connect,
    gateway: isIsdn(link) ? link.gateway?.address : undefined,
    ports: link.protocol === "p2p" ? exposedPorts(link) : [],
    isPublic: link.public,
  };
}

/** What a pattern's numbers may be after rewriting. */
export function leavingAs(pattern: string, { rewrite }: Tenant["trunks"][number]): string[] {
  const last = rewrite.called.findIndex(({ from }) => covers(from, pattern));
  const rules = last < 0 ? rewrite.called : rewrite.called.slice(0, last + 1);
  return [...rules.flatMap(({ from, to }) => (overlap(from, pattern) ? to : [])), ...(last < 0 ? [pattern] : [])];
}

export const callerIdsOf = (tenant: Tenant): string[] => [
  ...new Set([tenant, ...(tenant.sites ?? []), ...tenant.extensions].flatMap(({ callerId }) => callerId ?? [])),
];

/** The least grant that the tenant's file needs. */
export const usedBy = perTenant((tenant): Grant => ({
  limits: tenant.limits,
  links: tenant.links.filter(({ peer }) => peer !== "").map(accessOf),
  inward: tenant.inward.flatMap(({ trunk, from }) => (trunk === undefined ? [] : { trunk, pattern: from })),
  outward: tenant.trunks.flatMap((trunk) =>
    [...new Set(trunk.numbers.flatMap((pattern) => leavingAs(pattern, trunk)))].map((pattern) => ({
      trunk: trunk.name,
      pattern,
    })),
  ),
  callerIds: callerIdsOf(tenant),
}));

/** A tenant from format 1 has been given what it has. */
export const grantOf = (tenant: Tenant): Grant => tenant.granted ?? usedBy(tenant);
