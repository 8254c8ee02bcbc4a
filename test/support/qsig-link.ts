/** The production link machine with one connection, and a scripted peer and call control on either side. */
import { PCMA } from "../../lib/protocols/leg/media.ts";
import { linkMachine } from "../../services/signalling-edge/isdn/link-machine.ts";
import { directoryOf } from "./directory.ts";
import { Driver } from "./driver.ts";
import { hex, ie, rci, readQpkt, tpkt, TYPES } from "./qsig-agent.ts";

const PEER = { host: "127.0.0.11", port: 4000 };
const media = { host: "127.0.0.1", port: 10000, codecs: [PCMA], telephoneEvents: [], packetMs: 20 };
export const RCI = rci(PEER);

/** The reference of our first call, as the peer writes it; and that of the peer's first. */
export const [OURS, THEIRS] = [0x8001, 0x0001];

class QsigLink extends Driver {
  sequences = {};
  reference = THEIRS;

  connect(connection = "edge/1") {
    this.connection = connection;
    this.step({ kind: "connected", connection, host: PEER.host });
  }

  drop() {
    this.step({ kind: "disconnected", connection: this.connection });
  }

  receiveHex(message, withRci = "") {
    this.step({
      kind: "frame",
      connection: this.connection,
      host: PEER.host,
      payload: tpkt(message, withRci).slice(8),
    });
    this.legId = this.effects.findLast(({ event }) => event?.kind === "setup")?.legId ?? this.legId;
  }

  receive(type, elements = [], withRci = "", reference = this.reference) {
    this.receiveHex(`0802${hex(reference, 2)}${TYPES[type] ?? type}${elements.join("")}`, withRci);
  }

  command(kind, fields = {}) {
    const { legId } = this;
    const sequence = (this.sequences[legId] = (this.sequences[legId] ?? 0) + 1);
    this.step({
      kind: "command",
      callId: legId.split(".")[0],
      legId,
      owner: this.key,
      sequence,
      command: { kind, media, ...fields },
    });
  }

  dial(called, complete = true, fields = {}) {
    this.legId = `call${Object.keys(this.sequences).length}.1`;
    this.reference = OURS;
    this.command("offer", { called, complete, calling: {}, ...fields });
  }

  setup(channel = ie.channel(1), more = [], reference = THEIRS) {
    this.reference = reference;
    this.receive("SETUP", [ie.speech, channel, ie.called("201"), ...more], RCI);
  }

  release(value = 16) {
    this.command("release", { cause: { value, location: 1 } });
  }

  messages() {
    return this.take("frame").map(({ octets }) => readQpkt(Buffer.from(octets, "hex").subarray(4)));
  }

  sent() {
    return this.messages().map(({ label }) => label);
  }

  events() {
    return this.take("event").map(({ event }) => event);
  }

  quiet() {
    this.effects = [];
    return this;
  }
}

/** `tenant` has the rest of the tenant's file. */
export function qsigLink({ tenant = {}, ...settings } = {}) {
  const links = [{ name: "plant", protocol: "qsig", peer: PEER.host, ...settings }, ...(tenant.links ?? [])];
  const directory = directoryOf({ ...tenant, links });
  const link = new QsigLink(
    linkMachine(() => directory),
    "qsig/link/acme/plant",
  );
  link.connect();
  return link;
}

const firstReply = (type) => (link) => link.receive(type, [ie.channel(1, true)], RCI);

/** For each state: its code, the state before it, and the step from there. */
export const STATES = {
  callInitiated: [1, undefined, (link) => link.dial("301", false)],
  overlapSending: [2, "callInitiated", firstReply("SETUP ACKNOWLEDGE")],
  outgoingCallProceeding: [3, "callInitiated", firstReply("CALL PROCEEDING")],
  callDelivered: [4, "outgoingCallProceeding", (link) => link.receive("ALERTING")],
  callPresent: [6, undefined, (link) => link.setup()],
  overlapReceiving: [25, "callPresent", (link) => link.command("collectDigits")],
  incomingCallProceeding: [9, "callPresent", (link) => link.command("proceed")],
  callReceived: [7, "incomingCallProceeding", (link) => link.command("alert")],
  connectRequest: [8, "callReceived", (link) => link.command("answer")],
  active: [10, "connectRequest", (link) => link.receive("CONNECT ACKNOWLEDGE")],
  disconnectRequest: [11, "active", (link) => link.release()],
  releaseRequest: [19, "active", (link) => link.receive("DISCONNECT", [ie.cause(16)])],
};

/** A link with one call in that state, and nothing left to take. */
export function linkIn(state, settings = {}) {
  const [, before, step] = STATES[state];
  const link = before ? linkIn(before, settings) : qsigLink(settings);
  step(link);
  link.effects = [];
  return link;
}
