import { extensionOf, type Directory } from "../../../lib/platform/directory/directory.ts";
import { passwordOf } from "../../../lib/platform/directory/documents.ts";
import { OPERATOR, trustOf, type SipLink } from "../../../lib/platform/directory/model.ts";
import type { Secrets } from "../../../lib/platform/secrets.ts";
import { formatAddress } from "../../../lib/protocols/leg/media.ts";
import type { Login } from "../../../lib/protocols/sip/digest.ts";
import { usualPort, type Flow } from "../../../lib/protocols/sip/flow.ts";
import { uriFor } from "../../../lib/protocols/sip/identity.ts";
import type { Peer, SipOptions } from "../../../lib/protocols/sip/leg/state.ts";
import { linkPeer, phonePeer } from "./admission.ts";
import type { Contact } from "./registrar.ts";

/** This edge's advertised addresses. */
export interface Locals {
  local: string;
  tlsLocal?: string;
}

/** `undefined` for a range of addresses, which cannot be called. */
export function flowTo(link: SipLink, { local, tlsLocal = local }: Locals): Flow | undefined {
  const {
    transport,
    peer,
    connect = peer.includes("/") ? undefined : { host: peer, port: usualPort(transport) },
  } = link;
  return connect && { ...connect, transport, local: transport === "tls" ? tlsLocal : local, trust: trustOf(link) };
}

/** The host in the URIs of a link's numbers. */
export const hostNameOf = (link: SipLink, flow: Flow): string => link.login?.domain ?? formatAddress(flow);

export function sipLinkOf(directory: Directory, { tenant, link }: NonNullable<Peer["account"]>): SipLink | undefined {
  const found = tenant === undefined ? directory.trunk(link) : directory.link(tenant, link);
  return found?.protocol === "sip" ? found : undefined;
}

/** `undefined` if the link has none, or its password was encrypted with a key that we lack. */
export function loginAt(link: SipLink | undefined, tenant: string | undefined, secrets: Secrets): Login | undefined {
  const password = link?.login && passwordOf(link.login, tenant ?? OPERATOR, secrets);
  return link?.login && password !== undefined ? { user: link.login.user, password } : undefined;
}

/** Where an offered call goes. */
export function targetResolver(directory: () => Directory, locals: Locals): SipOptions["resolve"] {
  return (tenantName, destination, called) => {
    const tenant = directory().tenant(tenantName);
    if (!tenant) return undefined;
    if (destination.kind === "extension") {
      const { uri, flow } = JSON.parse(destination.contact) as Contact;
      const peer = phonePeer(tenant, extensionOf(tenant, destination.number));
      return { peer, flow, uri, to: uriFor(called, tenant.domain) };
    }
    const owner = destination.kind === "link" ? tenantName : undefined;
    const link = sipLinkOf(directory(), {
      tenant: owner,
      link: destination.kind === "link" ? destination.link : destination.trunk,
    });
    const flow = link && flowTo(link, locals);
    if (!link || !flow) return undefined;
    const uri = uriFor(called, hostNameOf(link, flow));
    return {
      peer: linkPeer(link, owner, tenant.domain),
      flow,
      uri: link.transport === "udp" ? uri : `${uri};transport=${link.transport}`,
      to: uri,
    };
  };
}
