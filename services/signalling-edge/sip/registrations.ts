/** Trunks that register with their carrier: the machine, with what it needs from the directory and the sockets. */
import { hash } from "node:crypto";
import { every } from "../../../lib/platform/clock.ts";
import type { Directory } from "../../../lib/platform/directory/directory.ts";
import { Link, LinkState } from "../../../lib/platform/gen/centralka/v1/links.ts";
import type { Secrets } from "../../../lib/platform/secrets.ts";
import type { SipEffect, SipInput } from "../../../lib/protocols/sip/leg/state.ts";
import { REGISTRATION, registrationKey, registrationMachine } from "../../../lib/protocols/sip/registration.ts";
import type { Account, Registration, RegistrationInput } from "../../../lib/protocols/sip/registration.ts";
import type { Edge, Owner, Protocol, Wire } from "../edge.ts";
import { flowTo, hostNameOf, loginAt, type Locals } from "./targets.ts";

const WATCH_MS = 250;
const UNREADABLE = "its password was encrypted with a key that PBX_SECRET_KEY lacks";

export class Registrations {
  private known: { directory?: Directory; accounts: Map<string, Account> } = { accounts: new Map() };
  /** The accounts whose passwords we cannot read. A wrong one could get an account locked, so they are not tried. */
  private readonly unreadable = new WeakSet<Account>();

  constructor(
    private readonly edge: Edge,
    private readonly locals: Locals,
    private readonly secrets: Secrets,
  ) {}

  private get accounts(): Map<string, Account> {
    const directory = this.edge.directory();
    if (directory === this.known.directory) return this.known.accounts;
    const accounts = new Map<string, Account>();
    for (const { name: tenant, links } of [...directory.tenants, { name: undefined, links: directory.trunks }]) {
      for (const link of links) {
        const flow = link.protocol === "sip" && link.login?.register ? flowTo(link, this.locals) : undefined;
        if (link.protocol !== "sip" || !link.login || !flow) continue;
        const fingerprint = hash("sha256", JSON.stringify([link.login, { ...flow, local: "" }])).slice(0, 8);
        const { user, seconds } = link.login;
        const { password } = loginAt(link, tenant, this.secrets) ?? {};
        const domain = hostNameOf(link, flow);
        const account = { user, password: password ?? "", seconds, tenant, link: link.name, domain, flow, fingerprint };
        if (password === undefined) this.unreadable.add(account);
        accounts.set(registrationKey(tenant, link.name), account);
      }
    }
    return (this.known = { directory, accounts }).accounts;
  }

  private usable(key: string): Account | undefined {
    const account = this.accounts.get(key);
    return account && !this.unreadable.has(account) ? account : undefined;
  }

  protocol(t1Ms: number, wire: Wire<SipInput, SipEffect>): Protocol {
    const machine = registrationMachine({ t1Ms, t2Ms: 8 * t1Ms, accountOf: (key) => this.usable(key) });
    return { name: REGISTRATION, machine, describe: ({ kind }) => kind, wire };
  }

  /** Starts the machines of new and changed accounts. */
  watch(host: Owner): void {
    every(this.edge.clock, WATCH_MS, () => {
      for (const [key, { fingerprint }] of this.accounts) {
        if (
          host.owns(key) &&
          this.usable(key) &&
          (host.stateOf(key) as Registration | undefined)?.fingerprint !== fingerprint
        )
          this.edge.deliver(key, { kind: "review" } satisfies RegistrationInput);
      }
    });
  }

  /** The tenants' links that this edge keeps registered. */
  owned(host: Owner): { tenant: string; link: Link }[] {
    return [...this.accounts].flatMap(([key, { tenant, link: name, flow }]) => {
      if (tenant === undefined || !host.owns(key)) return [];
      const { registeredUntilMs = 0, fault } = (host.stateOf(key) as Registration | undefined) ?? {};
      const state = registeredUntilMs > this.edge.clock.nowMs() ? LinkState.UP : LinkState.DOWN;
      const fields = { name, protocol: "sip", transport: flow.transport, peerAddress: flow.host };
      return {
        tenant,
        link: { ...Link.fromJSON(fields), state, registrationFault: this.usable(key) ? (fault ?? "") : UNREADABLE },
      };
    });
  }
}
