/** The production link machine on any transport, with MGCP reception in front of it. Its peers speak hex and text. */
import { PCMA } from "../../lib/protocols/leg/media.ts";
import { linkMachine } from "../../services/signalling-edge/isdn/link-machine.ts";
import { MgcpReception } from "../../services/signalling-edge/isdn/mgcp-reception.ts";
import { directoryOf } from "./directory.ts";
import { Driver } from "./driver.ts";
import { iuaMessage, iuaPrimitive, lapdFrame } from "./layer2-chart.ts";

const PEER = "127.0.0.11";
export const GATEWAY = { host: "127.0.0.12", port: 2427 };
export const WITH_GATEWAY = { gateway: { address: GATEWAY.host, endpoint: "ds/e1-1/{slot}@gw" } };
export const OUR_MEDIA = { host: "127.0.0.1", port: 10000, codecs: [PCMA], telephoneEvents: [], packetMs: 20 };

class TransportLink extends Driver {
  sequences = {};

  constructor(settings) {
    const directory = directoryOf({ links: [{ name: "plant", protocol: "qsig", peer: PEER, ...settings }] });
    super(
      linkMachine(() => directory),
      `${settings.protocol ?? "qsig"}/link/acme/plant`,
    );
    this.settings = directory.link("acme", "plant");
    const edge = {
      directory: () => directory,
      clock: { nowMs: () => this.nowMs },
      note: (note) => this.effects.push({ kind: "note", ...note }),
      deliver: (_key, input) => !this.isFull && (this.step(input), true),
    };
    this.reception = new MgcpReception(edge, (address, text) => this.effects.push({ kind: "mgcp", address, text }));
    this.step({ kind: "connected", connection: "edge/1", host: PEER });
  }

  receive(payload) {
    this.step({ kind: "frame", connection: "edge/1", host: PEER, payload });
    this.legId = this.effects.findLast(({ event }) => event?.kind === "setup")?.legId ?? this.legId;
  }

  datagram(text, source = GATEWAY) {
    this.reception.receive(Buffer.from(text, "latin1"), source);
  }

  command(kind, fields = {}) {
    const { legId } = this;
    const sequence = (this.sequences[legId] = (this.sequences[legId] ?? 0) + 1);
    const command = { kind, media: OUR_MEDIA, ...fields };
    this.step({ kind: "command", callId: legId.split(".")[0], legId, owner: this.key, sequence, command });
  }

  dial(called, fields = {}) {
    this.legId = `ca11${Object.keys(this.sequences).length}.1`;
    this.command("offer", { called, complete: true, calling: {}, ...fields });
  }

  frames() {
    return this.take("frame").map(({ octets }) => octets);
  }

  mgcp() {
    return this.take("mgcp").map(({ text }) => text);
  }

  events() {
    return this.take("event").map(({ event }) => event);
  }

  notes() {
    return this.take("note").map(({ text }) => text);
  }
}

/** Connected, with its data link up where it has one, and nothing left to take. */
export function transportLink(settings) {
  const link = new TransportLink(settings);
  const { transport, side, multipoint } = link.settings;
  if (transport === "lapd" && !multipoint) link.receive(lapdFrame("UA F", side === "user"));
  if (transport === "iua")
    for (const payload of [iuaMessage("0304"), iuaMessage("0403"), iuaPrimitive("0506", 0)]) link.receive(payload);
  link.effects = [];
  return link;
}
