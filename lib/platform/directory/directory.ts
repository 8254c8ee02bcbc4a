/** One moment's tenants and shared trunks, with the look-ups that the call path needs. */
import ipaddr from "ipaddr.js";
import { bySpecificity, isLiteral, matches } from "../../protocols/numbering/pattern.ts";
import {
  isIsdn,
  usesTls,
  type Extension,
  type IsdnLink,
  type IsdnTransport,
  type Link,
  type SipLink,
  type Tenant,
} from "./model.ts";
import { perTenant } from "./per-tenant.ts";

/** A link with no tenant is a shared trunk. */
export interface Admitted {
  tenant?: Tenant;
  link: Link;
}

export interface TenantsLink {
  tenant: Tenant;
  link: IsdnLink;
}

export type Admission = "sip" | "h323" | "p2p" | "phi" | "xot" | "x31" | IsdnTransport;

type Range = [ipaddr.IPv4 | ipaddr.IPv6, number];

export function rangeOf(peer: string): Range {
  if (peer.includes("/")) return ipaddr.parseCIDR(peer);
  const address = ipaddr.parse(peer);
  return [address, address.kind() === "ipv4" ? 32 : 128];
}

export function rangesOverlap([a, aBits]: Range, [b, bBits]: Range): boolean {
  return a.kind() === b.kind() && a.match(b, Math.min(aBits, bBits));
}

export const rangeCovers = (outer: Range, inner: Range): boolean => outer[1] <= inner[1] && rangesOverlap(outer, inner);

const extensionsOf = perTenant(({ extensions }) => new Map(extensions.map((one) => [one.number, one])));

export const extensionOf = (tenant: Tenant, number: string): Extension | undefined => extensionsOf(tenant).get(number);

export class Directory {
  readonly isdnLinks: TenantsLink[] = [];
  private readonly byGateway = new Map<string, TenantsLink[]>();
  private readonly byName = new Map<string, Tenant>();
  private readonly byDomain = new Map<string, Tenant>();
  private readonly byAddress = new Map<string, Admitted>();
  private readonly byRange: (Admitted & { range: Range })[] = [];
  private readonly byCertificate = new Map<string, Admitted>();
  private readonly tlsRanges: { admission: Admission; range: Range }[] = [];
  private readonly byInwardNumber = new Map<string, Tenant>();
  private readonly byInwardPattern: { trunk: string; pattern: string; tenant: Tenant }[] = [];

  constructor(
    readonly tenants: readonly Tenant[],
    readonly trunks: readonly SipLink[],
  ) {
    for (const link of trunks) this.addLink({ link });
    for (const tenant of tenants) {
      this.byName.set(tenant.name, tenant);
      this.byDomain.set(tenant.domain, tenant);
      for (const link of tenant.links) {
        this.addLink({ tenant, link });
        if (!isIsdn(link)) continue;
        const host = link.gateway?.address.host;
        this.isdnLinks.push({ tenant, link });
        if (host !== undefined) this.byGateway.set(host, [...this.linksOfGateway(host), { tenant, link }]);
      }
      for (const { trunk, from } of tenant.inward) {
        if (trunk === undefined) continue;
        if (isLiteral(from)) this.byInwardNumber.set(`${trunk} ${from}`, tenant);
        else this.byInwardPattern.push({ trunk, pattern: from, tenant });
      }
    }
    this.byInwardPattern.sort((a, b) => bySpecificity(a.pattern, b.pattern));
    this.byRange.sort((a, b) => b.range[1] - a.range[1]);
  }

  tenant(name: string): Tenant | undefined {
    return this.byName.get(name);
  }

  tenantOfDomain(domain: string): Tenant | undefined {
    return this.byDomain.get(domain.toLowerCase());
  }

  link(tenant: string, name: string): Link | undefined {
    return this.byName.get(tenant)?.links.find((link) => link.name === name);
  }

  trunk(name: string): SipLink | undefined {
    return this.trunks.find((trunk) => trunk.name === name);
  }

  linksOfGateway(host: string): readonly TenantsLink[] {
    return this.byGateway.get(host) ?? [];
  }

  /** The link that a peer is admitted to: by its certificate, or else by the narrowest claim to its address. */
  admit(transport: Admission, host: string, tls?: { fingerprint?: string }): Admitted | undefined {
    const known = tls?.fingerprint && this.byCertificate.get(`${transport} ${tls.fingerprint}`);
    if (known) return rangesOverlap(rangeOf(known.link.peer), rangeOf(host)) ? known : undefined;
    const admitted = this.claimantOf(transport, host);
    return admitted && usesTls(admitted.link) && !tls ? undefined : admitted;
  }

  /** A transport has one port for links with TLS and without. */
  expects(transport: Admission, host: string): "plain" | "tls" | "either" {
    const mayBeTls = this.tlsRanges.some(
      ({ admission, range }) => admission === transport && ipaddr.isValid(host) && rangesOverlap(range, rangeOf(host)),
    );
    return !mayBeTls ? "plain" : this.admit(transport, host) ? "either" : "tls";
  }

  private claimantOf(transport: Admission, host: string): Admitted | undefined {
    const exact = this.byAddress.get(`${transport} ${host}`);
    if (exact || this.byRange.length === 0 || !ipaddr.isValid(host)) return exact;
    const source = rangeOf(host);
    return this.byRange.find(({ link, range }) => admissionOf(link) === transport && rangesOverlap(range, source));
  }

  /** On a shared trunk, the called number selects the tenant. */
  tenantOfInward(trunk: string, number: string): Tenant | undefined {
    return (
      this.byInwardNumber.get(`${trunk} ${number}`) ??
      this.byInwardPattern.find((inward) => inward.trunk === trunk && matches(inward.pattern, number))?.tenant
    );
  }

  private addLink(admitted: Admitted): void {
    const { link } = admitted;
    if (usesTls(link)) this.tlsRanges.push({ admission: admissionOf(link), range: rangeOf(link.peer) });
    if (link.certificates)
      for (const fingerprint of link.certificates)
        this.byCertificate.set(`${admissionOf(link)} ${fingerprint}`, admitted);
    else if (link.peer.includes("/")) this.byRange.push({ ...admitted, range: rangeOf(link.peer) });
    else this.byAddress.set(`${admissionOf(link)} ${link.peer}`, admitted);
  }
}

/** The listener on which a link's peer address is claimed. */
export function admissionOf(link: Link): Admission {
  return isIsdn(link) ? link.transport : link.protocol;
}
