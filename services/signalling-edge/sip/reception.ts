/** Where each SIP message first lands. What needs no dialog is answered here; the rest goes to its leg's owner. */
import { mayBeEmergency } from "../../../lib/platform/directory/emergency.ts";
import { trustOf } from "../../../lib/platform/directory/model.ts";
import type { LineRequest, LineResponse } from "../../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import type { Ask } from "../../../lib/platform/grpc/questions.ts";
import { formatAddress } from "../../../lib/protocols/leg/media.ts";
import { ALLOW_EVENTS, eventIn, isPackage } from "../../../lib/protocols/sip/events/packages.ts";
import { notifierKey, notifierKeyOf, type NotifierInput } from "../../../lib/protocols/sip/events/state.ts";
import type { Flow } from "../../../lib/protocols/sip/flow.ts";
import { parseUri } from "../../../lib/protocols/sip/grammar.ts";
import { numberIn } from "../../../lib/protocols/sip/identity.ts";
import { inspect } from "../../../lib/protocols/sip/inspection.ts";
import { examineInvite } from "../../../lib/protocols/sip/leg/incoming.ts";
import { ownerKeyOf } from "../../../lib/protocols/sip/leg/machine.ts";
import type { SipInput } from "../../../lib/protocols/sip/leg/state.ts";
import {
  isRequest,
  parseMessage,
  type Malformed,
  type Message,
  type Request,
  type Response,
} from "../../../lib/protocols/sip/message.ts";
import { registrationKeyOf } from "../../../lib/protocols/sip/registration.ts";
import {
  ACCEPT,
  ALLOW,
  refusalLines,
  STATELESS_TAG,
  statelessResponse,
  SUPPORTED,
  type Transmission,
} from "../../../lib/protocols/sip/response.ts";
import { noteRefusal, type Edge } from "../edge.ts";
import { admitInvite, authenticate, tenantNamedBy, UNKNOWN_SOURCE, type Denied, type Gate } from "./admission.ts";
import type { Defences } from "./defences.ts";
import { register } from "./registrar.ts";

/** Longer than a caller repeats an INVITE that has had no answer. */
const REMEMBER_MS = 32_000;
const MAX_REGISTERING = 2000;

export class Reception {
  /** The INVITEs admitted lately, in two generations. A repeat of one must not be refused for overload. */
  private admitted = { sinceMs: 0, now: new Set<string>(), before: new Set<string>() };
  /** Those that wait for their turn. They get no 100, so that the caller goes on repeating them should this edge die. */
  private readonly waiting = new Set<string>();
  private registering = 0;

  constructor(
    private readonly edge: Edge,
    private readonly secret: string,
    private readonly askRegistry: Ask<LineRequest, LineResponse>,
    private readonly send: (transmission: Transmission) => void,
    private readonly defences?: Defences,
  ) {}

  receive(octets: Buffer, source: Flow): void {
    // Phones keep a NAT open with a few blanks or zeros.
    if (octets.length <= 4) return;
    // The ACK for a challenge or a refusal is half of a flood, and is not worth parsing.
    if (octets.toString("latin1", 0, 4) === "ACK " && octets.includes(`tag=${STATELESS_TAG}`)) return;
    if (this.defences?.isForbidden(source.host)) {
      const text = `SIP from ${formatAddress(source)} was dropped: the operator has forbidden this address`;
      this.edge.note({ level: "warn", text, count: "forbidden" });
      return;
    }
    const message = parseMessage(octets);
    if ("problem" in message) this.refuseMalformed(message, source);
    else if (isRequest(message)) this.receiveRequest(message, source, octets);
    else this.receiveResponse(message, source, octets);
  }

  refuseMalformed({ problem, answer }: Malformed, source: Flow): void {
    this.edge.note({
      level: "warn",
      text: `malformed SIP from ${formatAddress(source)}: ${problem}`,
      count: "malformed",
    });
    if (answer)
      this.send(
        statelessResponse(answer, source, answer.status, refusalLines({ status: answer.status, why: problem })),
      );
  }

  private get gate(): Gate {
    const { edge, secret, defences } = this;
    return { directory: edge.directory(), secret, nowMs: edge.clock.nowMs(), lockout: defences?.lockout };
  }

  private pass(message: Message, source: Flow, octets: Buffer): void {
    const input: SipInput = { kind: "received", message, source, text: octets.toString() };
    this.edge.deliver(ownerKeyOf(message), input);
  }

  private receiveResponse(response: Response, source: Flow, octets: Buffer): void {
    const { tag } = response.from.parameters;
    const key = notifierKeyOf(tag) ?? registrationKeyOf(tag);
    const input: NotifierInput = { kind: "response", response };
    if (key) this.edge.deliver(key, input);
    else this.pass(response, source, octets);
  }

  private receiveRequest(request: Request, source: Flow, octets: Buffer): void {
    const { tag } = request.to.parameters;
    const fault = inspect(request, source.transport === "tls") ?? this.checkRate(request, source);
    if (fault) this.refuse(request, source, fault, octets);
    else if (request.method === "REGISTER") void this.receiveRegister(request, source);
    else if (request.method === "SUBSCRIBE" && isPackage(eventIn(request).name)) this.receiveSubscribe(request, source);
    else if (tag === undefined && request.method === "INVITE") this.receiveInvite(request, source, octets);
    else if (tag === undefined && request.method === "OPTIONS") this.receiveOptions(request, source);
    else this.pass(request, source, octets);
  }

  /** Only a tenant's limits cap a link, and nothing caps an emergency call. */
  private checkRate(request: Request, source: Flow): Denied | undefined {
    const { rate } = this.defences ?? {};
    const directory = this.edge.directory();
    if (!rate || rate.allows(source.host, this.edge.clock.nowMs()) || request.method === "ACK") return undefined;
    if (directory.admit("sip", source.host, source.tls)) return undefined;
    if (mayBeEmergency(tenantNamedBy(request, directory), undefined, numberIn(request.uri) ?? "", true))
      return undefined;
    const why = `this address is past its limit of ${rate.perSecond} requests a second`;
    return { status: 503, why, lines: ["Retry-After: 1"], count: "limit" };
  }

  private refuse(request: Request, source: Flow, denied: Denied, octets?: Buffer): void {
    const { status, why, count, tenant } = denied;
    const text = `${request.method} from ${formatAddress(source)} was refused with ${status}: ${why}`;
    const response = statelessResponse(request, source, status, refusalLines(denied));
    const leg = { protocol: "sip", peer: formatAddress(source) } as const;
    if (count && request.method === "INVITE")
      noteRefusal(this.edge, count, text, tenant, [
        { ...leg, isSent: false, data: String(octets) },
        { ...leg, isSent: true, data: response.text },
      ]);
    else this.edge.note({ level: count ? "warn" : "debug", text, count, tenant });
    this.send(response);
  }

  private receiveInvite(received: Request, from: Flow, octets: Buffer): void {
    const directory = this.edge.directory();
    const { link } = directory.admit("sip", from.host, from.tls) ?? {};
    const source = link && from.tls ? { ...from, trust: trustOf(link) } : from;
    // A carrier calls the contact that we registered, and has the number in To.
    const isToAccount =
      link?.protocol === "sip" && link.login?.register && parseUri(received.uri)?.user === link.login.user;
    const invite = isToAccount && numberIn(received.to.uri) ? { ...received, uri: received.to.uri } : received;
    const caller = admitInvite(invite, source, this.gate);
    if ("status" in caller) {
      this.refuse(invite, source, caller, octets);
      return;
    }
    const { origin } = caller;
    const called = numberIn(invite.uri) ?? "";
    const tenant = origin.kind === "trunk" ? directory.tenantOfInward(origin.trunk, called)?.name : origin.tenant;
    const key = ownerKeyOf(invite);
    const isRepeat = this.admitted.now.has(key) || this.admitted.before.has(key);
    const overloaded = (why: string): Denied => ({ status: 503, why, count: "overload" });
    const decide = (busy: string | undefined): void => {
      this.waiting.delete(key);
      // Before the SDP is read, so that a refusal costs little.
      const verdict = busy === undefined ? examineInvite(invite, caller.peer.needsSrtp) : overloaded(busy);
      if ("status" in verdict) {
        this.refuse(invite, source, { count: "bad_invite", ...verdict, tenant }, octets);
        return;
      }
      const admission = { ...caller, ...verdict };
      const input: SipInput = { kind: "received", message: invite, source, admission, text: octets.toString() };
      if (this.edge.deliver(key, input)) this.remember(key);
      else if (!isRepeat) this.refuse(invite, source, { ...overloaded("the queue is full"), tenant }, octets);
    };
    if (isRepeat || mayBeEmergency(directory.tenant(tenant ?? ""), link, called, true)) {
      decide(undefined);
    } else if (!this.waiting.has(key)) {
      this.waiting.add(key);
      this.edge.admit(tenant ?? "", decide);
    }
  }

  private remember(key: string): void {
    const nowMs = this.edge.clock.nowMs();
    if (nowMs - this.admitted.sinceMs > REMEMBER_MS)
      this.admitted = { sinceMs: nowMs, now: new Set(), before: this.admitted.now };
    this.admitted.now.add(key);
  }

  /** RFC 3261, 11.2 */
  private receiveOptions(request: Request, source: Flow): void {
    const directory = this.edge.directory();
    const isKnown =
      directory.admit("sip", source.host, source.tls) ??
      tenantNamedBy(request, directory) ??
      directory.tenantOfDomain(parseUri(request.uri)?.host ?? "");
    if (isKnown) this.send(statelessResponse(request, source, 200, [ALLOW, SUPPORTED, ACCEPT, ALLOW_EVENTS]));
    else this.refuse(request, source, UNKNOWN_SOURCE);
  }

  /** A refresh is challenged too, since it says where the NOTIFYs go, and the password may have changed. */
  private receiveSubscribe(request: Request, source: Flow): void {
    const caller = authenticate(request, source, this.gate);
    if ("status" in caller) {
      this.refuse(request, source, caller);
      return;
    }
    const subscriber = { tenant: caller.tenant.name, number: caller.extension.number };
    const input: NotifierInput = { kind: "subscribe", request, source, subscriber };
    if (!this.edge.deliver(notifierKey(subscriber), input))
      this.refuse(request, source, {
        status: 503,
        why: "the queue is full",
        count: "overload",
        tenant: subscriber.tenant,
      });
  }

  private async receiveRegister(request: Request, source: Flow): Promise<void> {
    const caller = authenticate(request, source, this.gate);
    if ("status" in caller || this.registering >= MAX_REGISTERING) {
      const full = { status: 503, why: `more than ${MAX_REGISTERING} registrations are waiting`, count: "overload" };
      this.refuse(request, source, "status" in caller ? caller : full);
      return;
    }
    const tenant = caller.tenant.name;
    this.registering++;
    const outcome = await register(request, source, { tenant, number: caller.extension.number }, this.askRegistry);
    this.registering--;
    if ("status" in outcome) this.refuse(request, source, { ...outcome, count: "bad_register", tenant });
    else this.send(statelessResponse(request, source, 200, outcome.lines));
  }
}
