/** Who a request outside any dialog comes from: a trunk by its address, or an extension by its digest. */
import { isIP } from "node:net";
import { extensionOf, type Directory } from "../../../lib/platform/directory/directory.ts";
import { isEmergency } from "../../../lib/platform/directory/emergency.ts";
import type { Extension, SipLink, Tenant } from "../../../lib/platform/directory/model.ts";
import { challenge, credentialsIn, verify } from "../../../lib/protocols/sip/digest.ts";
import type { Flow } from "../../../lib/protocols/sip/flow.ts";
import { parseUri } from "../../../lib/protocols/sip/grammar.ts";
import { numberIn } from "../../../lib/protocols/sip/identity.ts";
import type { Admission, Peer } from "../../../lib/protocols/sip/leg/state.ts";
import type { Request } from "../../../lib/protocols/sip/message.ts";
import type { Refusal } from "../../../lib/protocols/sip/response.ts";
import { accountOf, type Lockout } from "./lockout.ts";

export interface Gate {
  directory: Directory;
  /** Shared by all edges, so that any of them can check another's nonce. */
  secret: string;
  nowMs: number;
  lockout?: Lockout;
}

/** `count` names the counter. The first challenge has none, since it is no failure. */
export type Denied = Refusal & { count?: string; tenant?: string };

export const UNKNOWN_SOURCE: Denied = {
  status: 403,
  why: "no link admits this address, and no tenant has this domain",
  count: "unknown_source",
};

export function phonePeer({ domain }: Tenant, extension: Extension | undefined): Peer {
  return { domain, trusted: false, isPhone: true, needsSrtp: extension?.srtp === "required" || undefined };
}

/** A shared trunk has no `tenant`. */
export function linkPeer(link: SipLink, tenant: string | undefined, domain: string): Peer {
  const { trusted, ringback, srtp, login } = link;
  return {
    ...{ domain: login?.domain ?? domain, trusted, isPhone: false, needsRingback: ringback },
    ...{ needsSrtp: srtp === "required" || undefined, account: login && { tenant, link: link.name } },
  };
}

/** The tenant whose domain the sender claims. An anonymous From (RFC 3323) leaves only the Request-URI to go by. */
export function tenantNamedBy({ method, from, to, uri }: Request, directory: Directory): Tenant | undefined {
  const host = parseUri(method === "REGISTER" ? to.uri : from.uri)?.host ?? "";
  return directory.tenantOfDomain(host === "anonymous.invalid" ? (parseUri(uri)?.host ?? "") : host);
}

/** A number that does not exist is challenged and refused like one that does, so that nobody can list extensions. */
export function authenticate(
  request: Request,
  source: Flow,
  { directory, secret, nowMs, lockout }: Gate,
): { tenant: Tenant; extension: Extension } | Denied {
  const tenant = tenantNamedBy(request, directory);
  if (!tenant) return UNKNOWN_SOURCE;
  const scope = { secret, source: source.host, request, nowMs };
  const credentials = credentialsIn(request).find(({ realm }) => realm === tenant.domain);
  const extension = extensionOf(tenant, credentials?.username ?? "");
  const storedHash = extension?.passwordHash ?? secret;
  const verdict = credentials && verify(credentials, storedHash, scope);
  if (credentials && verdict !== "stale" && lockout) {
    const attempt = { host: source.host, account: accountOf(tenant.domain, credentials.username ?? "", storedHash) };
    const isUrgent = request.method === "INVITE" && isEmergency(tenant, numberIn(request.uri));
    const seconds = lockout.secondsLeft(attempt, nowMs, isUrgent);
    const why = `too many logins have failed; try again in ${seconds} s`;
    if (seconds > 0)
      return { status: 403, why, lines: [`Retry-After: ${seconds}`], count: "locked_out", tenant: tenant.name };
    const wrong = verdict === "wrong" ? accountOf(credentials.response ?? "") : undefined;
    lockout.report({ ...attempt, wrong }, nowMs);
  }
  if (verdict === "valid" && extension?.passwordHash) return { tenant, extension };
  if (verdict === "wrong")
    return { status: 403, why: "the number or the password is wrong", count: "failed_login", tenant: tenant.name };
  // RFC 6665, 4.2.1.3: a notifier challenges as a registrar does, and never as a proxy.
  const [status, name] = request.method !== "INVITE" ? [401, "WWW-Authenticate"] : [407, "Proxy-Authenticate"];
  return {
    status,
    why: "credentials are needed",
    lines: [`${name}: ${challenge(tenant.domain, scope, verdict === "stale")}`],
  };
}

/** A tenant that claims an address must not get the calls of another's phones behind it. */
function isAnothersPhone(invite: Request, claimant: Tenant | undefined, directory: Directory): boolean {
  const named = claimant && tenantNamedBy(invite, directory);
  return (
    named !== undefined && named !== claimant && parseUri(invite.uri)?.host === named.domain && !isIP(named.domain)
  );
}

export function admitInvite(invite: Request, source: Flow, gate: Gate): Pick<Admission, "origin" | "peer"> | Denied {
  const admitted = gate.directory.admit("sip", source.host, source.tls);
  if (admitted?.link.protocol === "sip" && !isAnothersPhone(invite, admitted.tenant, gate.directory)) {
    const { tenant, link } = admitted;
    const origin = tenant
      ? { kind: "link" as const, tenant: tenant.name, link: link.name }
      : { kind: "trunk" as const, trunk: link.name };
    return { origin, peer: linkPeer(link, tenant?.name, tenant?.domain ?? source.local) };
  }
  const caller = authenticate(invite, source, gate);
  if ("status" in caller) return caller;
  return {
    origin: { kind: "extension", tenant: caller.tenant.name, number: caller.extension.number },
    peer: phonePeer(caller.tenant, caller.extension),
  };
}
