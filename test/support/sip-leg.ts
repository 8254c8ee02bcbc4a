/** One SIP leg's machine in virtual time, with a scripted peer. */
import { PCMA } from "../../lib/protocols/leg/media.ts";
import { examineInvite } from "../../lib/protocols/sip/leg/incoming.ts";
import { sipLegMachine } from "../../lib/protocols/sip/leg/machine.ts";
import { parseMessage } from "../../lib/protocols/sip/message.ts";
import { Driver } from "./driver.ts";
import { Dialog, parse, sdp } from "./sip-agent.ts";

export const media = { host: "127.0.0.1", port: 10000, codecs: [PCMA], telephoneEvents: [], packetMs: 20 };
export const AUDIO = sdp({ host: "127.0.0.14", port: 4000 }, [8]);

export class SipLeg extends Driver {
  sequence = 0;
  history = [];

  constructor(transport = "udp", trusted = false) {
    const peer = { domain: "acme.test", trusted, isPhone: false };
    const flow = { transport, host: "127.0.0.14", port: 5080, local: "127.0.0.1:5060" };
    const resolve = () => ({ peer, flow: { ...flow }, uri: "sip:601@127.0.0.14:5080", to: "sip:601@127.0.0.14" });
    super(sipLegMachine({ t1Ms: 500, t2Ms: 4000, sessionSeconds: 1800, resolve }), "sip/leg/call.1");
    const transmit = (text) => {
      const message = parseMessage(Buffer.from(text));
      const isNew = message.uri && message.method === "INVITE" && !message.to.parameters.tag;
      this.step({
        kind: "received",
        message,
        source: flow,
        admission: isNew ? { origin: { kind: "trunk", trunk: "t" }, peer, ...examineInvite(message) } : undefined,
      });
    };
    const agent = { transport, claimed: "127.0.0.14:5080", user: "peer", domain: "x" };
    this.peer = new Dialog({
      agent,
      transmit,
      callId: "call.1",
      local: "<sip:peer@x>",
      remote: "<sip:201@x>",
      target: "sip:201@x",
    });
  }

  command(kind, fields = {}) {
    const legId = this.state?.binding.legId ?? "call.1";
    this.step({
      kind: "command",
      callId: "call",
      legId,
      owner: this.key,
      sequence: ++this.sequence,
      command: { kind, media, cause: { value: 16, location: 1 }, ...fields },
    });
  }

  events() {
    return this.take("event").map(({ event }) => event);
  }

  messages() {
    const messages = this.take("sip").map(({ text, atMs, flow }) => ({ ...parse(text), atMs, flow }));
    this.history.push(...messages);
    return messages;
  }

  sent() {
    return this.messages().map(({ label }) => label);
  }

  last(label) {
    this.messages();
    return this.history.findLast((message) => message.label === label);
  }

  /** The seconds at which each message goes out, over the next `seconds`. */
  schedule(seconds) {
    const startMs = this.nowMs;
    this.advanceSeconds(seconds);
    return this.messages().map(({ label, atMs }) => `${(atMs - startMs) / 1000} ${label}`);
  }
}

export function calling(transport = undefined, offer = {}, trusted = false) {
  const leg = new SipLeg(transport, trusted);
  leg.command("offer", { called: "601", calling: { number: "201" }, ...offer });
  return leg;
}

export function called(headers = {}, body = AUDIO, trusted = false) {
  const leg = new SipLeg("udp", trusted);
  leg.peer.request("INVITE", headers, body);
  leg.peer.remote = leg.last("100 INVITE").header("To");
  [leg.setup] = leg.events();
  return leg;
}

export function established(headers = {}, trusted = false) {
  const leg = called(headers, AUDIO, trusted);
  leg.command("answer");
  leg.peer.request("ACK");
  leg.messages();
  return leg;
}
