/** A running product with one tenant, and peers that are closed after each test. */
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { has } from "../peers/installed.ts";
import { complaints, everything } from "./capture.ts";
import { QsigAgent } from "./qsig-agent.ts";
import { RtpAgent } from "./rtp-agent.ts";
import { sdp, SipAgent } from "./sip-agent.ts";
import { Stack } from "./stack.ts";
import { until } from "./wait.ts";

/** The last octet of each peer's address. */
export const At = {
  plant: 11,
  depot: 12,
  carrier: 14,
  gateway: 15,
  access: 16,
  town: 17,
  mgw: 18,
  phones: 20,
  stranger: 99,
};

export class Office {
  open = [];
  registered = [];

  tenant({ plant = {}, depot = {}, carrier = {}, gateway = {}, more = [], ...rest } = {}) {
    const at = (name) => this.stack.address(At[name]);
    const names = { 201: "Reception", 202: "Zoë Łęcka", 203: "Workshop" };
    return {
      tenant: "acme",
      domain: "acme.test",
      extensions: [
        ...Object.entries(names).map(([number, name]) => ({ number, name, password: `secret-${number}` })),
        { number: "299", name: "Echo", echo: true },
      ],
      links: [
        { name: "plant", protocol: "qsig", transport: "ecma-336", peer: at("plant"), numbers: ["3xx"], ...plant },
        { name: "depot", protocol: "qsig", transport: "ecma-336", peer: at("depot"), numbers: ["4xx"], ...depot },
        {
          name: "carrier",
          protocol: "sip",
          peer: at("carrier"),
          connect: `${at("carrier")}:5080`,
          numbers: ["6xx"],
          ...carrier,
        },
        {
          name: "gateway",
          protocol: "sip",
          peer: at("gateway"),
          connect: `${at("gateway")}:5080`,
          numbers: ["7xx"],
          ...gateway,
        },
        ...more,
      ],
      ...rest,
    };
  }

  configure(changes) {
    this.isChanged = changes !== undefined;
    return this.stack.apply(this.tenant(changes));
  }

  keep(peer) {
    this.open.push(peer);
    return peer;
  }

  async agent(at, options = {}) {
    return this.keep(await SipAgent.open({ server: this.stack.sip(), host: this.stack.address(at), ...options }));
  }

  trunk(name, options = {}) {
    return this.agent(At[name], { port: 5080, ...options });
  }

  async phone(user, options = {}) {
    const phone = await this.agent(At.phones, { user, domain: "acme.test", password: `secret-${user}`, ...options });
    expect((await phone.register()).status).toBe(200);
    this.registered.push(phone);
    return phone;
  }

  async exchange(name, replica = 0) {
    return this.keep(await QsigAgent.attach(this.stack.qsig(replica), this.stack.address(At[name])));
  }

  async audio(name = "phones") {
    return this.keep(await RtpAgent.open(this.stack.address(At[name])));
  }

  /** An answered call from the gateway trunk to the carrier trunk. `toA` and `toB` are where each end sends its audio. */
  async sipCall({ offer = [[8, 101]], answer = [[8, 101]], headers = {} } = {}) {
    const [gateway, carrier, a, b] = [
      await this.trunk("gateway"),
      await this.trunk("carrier"),
      await this.audio("gateway"),
      await this.audio("carrier"),
    ];
    const caller = await gateway.call("601", sdp(a, ...offer), headers);
    const callee = await carrier.incoming();
    await callee.answer(sdp(b, ...answer));
    const ok = await caller.answered();
    const end = () => Promise.all([caller.hangUp(), callee.hungUp()]);
    return { caller, callee, a, b, ok, toA: ok.audio, toB: callee.invite.audio, end };
  }

  idle(tenant = "acme") {
    return until("every call to end", async () => (await this.stack.calls(tenant)).length === 0);
  }

  async tidy() {
    for (const phone of this.registered.splice(0)) await phone.register({ Contact: "*", Expires: 0 });
    await this.idle().finally(() => Promise.all(this.open.splice(0).map((peer) => peer.close())));
    if (this.isChanged) await this.configure();
  }
}

export function useOffice(options = {}) {
  const office = new Office();
  beforeAll(async () => {
    office.stack = await Stack.start(typeof options === "function" ? await options() : options);
    await office.configure();
  });
  afterEach(() => office.tidy());
  afterAll(async () => {
    await office.stack?.stop();
    expect(office.stack.logs.filter(({ level }) => level === "error")).toEqual([]);
  });
  return office;
}

/** Put last in a file: it judges all that the file's peers have received. */
export function testWithTshark() {
  test.runIf(has("tshark"))("tshark finds fault with nothing that was sent", async () => {
    expect(everything().length).toBeGreaterThan(0);
    expect(await complaints()).toEqual([]);
  });
}
