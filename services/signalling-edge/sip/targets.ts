import type { Directory } from "../../../lib/platform/directory/directory.ts";
import { formatAddress } from "../../../lib/protocols/leg/media.ts";
import { SIP_PORT } from "../../../lib/protocols/sip/flow.ts";
import { uriFor } from "../../../lib/protocols/sip/identity.ts";
import type { SipOptions } from "../../../lib/protocols/sip/leg/state.ts";
import { linkPeer, phonePeer } from "./admission.ts";
import type { Contact } from "./registrar.ts";

/** Where an offered call goes. `local` is this edge's advertised address. */
export function targetResolver(directory: () => Directory, local: string): SipOptions["resolve"] {
  return (tenantName, destination, called) => {
    const tenant = directory().tenant(tenantName);
    if (!tenant) return undefined;
    if (destination.kind === "extension") {
      const { uri, flow } = JSON.parse(destination.contact) as Contact;
      return { peer: phonePeer(tenant), flow, uri, to: uriFor(called, tenant.domain) };
    }
    const link =
      destination.kind === "link"
        ? directory().link(tenantName, destination.link)
        : directory().trunk(destination.trunk);
    if (link?.protocol !== "sip" || (!link.connect && link.peer.includes("/"))) return undefined;
    const address = link.connect ?? { host: link.peer, port: SIP_PORT };
    const uri = uriFor(called, formatAddress(address));
    const flow = { ...address, transport: link.transport, local };
    return {
      peer: linkPeer(link, tenant.domain),
      flow,
      uri: link.transport === "tcp" ? `${uri};transport=tcp` : uri,
      to: uri,
    };
  };
}
