/** The production link machine on a DSS1 or ECMA-106 link, with a scripted IUA gateway. The octets are made by hand. */
import { CLEARMODE, PCMA } from "../../lib/protocols/leg/media.ts";
import { linkMachine } from "../../services/signalling-edge/isdn/link-machine.ts";
import { directoryOf } from "./directory.ts";
import { Driver } from "./driver.ts";
import { ascii, hex, ie as qsigElements, tlv, TYPES as QSIG_TYPES } from "./qsig-agent.ts";
import { componentsOf } from "./rose.ts";

export { ascii, hex, tlv };

/** ETS 300 102-1, table 4.2; the types that the services' standards add; and one that nobody defines. */
export const TYPES = {
  ...QSIG_TYPES,
  ...{ "USER INFORMATION": "20", "CONGESTION CONTROL": "79", SEGMENT: "60" },
  ...{ SUSPEND: "25", "SUSPEND ACKNOWLEDGE": "2d", "SUSPEND REJECT": "21" },
  ...{ RESUME: "26", "RESUME ACKNOWLEDGE": "2e", "RESUME REJECT": "22" },
  ...{ HOLD: "24", "HOLD ACKNOWLEDGE": "28", "HOLD REJECT": "30", REGISTER: "64" },
  ...{ RETRIEVE: "31", "RETRIEVE ACKNOWLEDGE": "33", "RETRIEVE REJECT": "37", UNKNOWN: "55" },
};

const component = (tag, contents) => tlv("1c", `91${tlv(tag, contents)}`);

export const ie = {
  ...qsigElements,
  digital: tlv("04", "8890"),
  /** EN 301 061-1, 11.2.3 and 11.2.4 */
  ...{ noBearer: tlv("04", "a880"), dChannel: tlv("18", "ac") },
  vpn: (network = "") => tlv("05", `81${network}`),
  identity: (text) => tlv("10", ascii(text)),
  notification: (value) => tlv("27", hex(0x80 | value)),
  restart: (restartClass) => tlv("79", hex(0x80 | restartClass)),
  userUser: (text) => tlv("7e", `04${ascii(text)}`),
  ...{ moreData: "a0", ready: "b0", notReady: "bf" },
  /** ETS 300 102-1, 4.6.2 */
  request: (id, service, preferred = true) =>
    component("a1", `0201${hex(id)}020101${tlv("30", `8101${hex(service)}8201${preferred ? "ff" : "00"}`)}`),
  accept: (id) => component("a2", `0201${hex(id)}`),
  reject: (id) => component("a3", `0201${hex(id)}020102`),
};

const bus = { rate: "basic", multipoint: true };

export const KINDS = {
  primary: { protocol: "dss1", side: "network" },
  basic: { protocol: "dss1", side: "network", rate: "basic", multipoint: false },
  bus: { protocol: "dss1", side: "network", ...bus },
  user: { protocol: "dss1", side: "user" },
  ecmaNetwork: { protocol: "ecma-106", side: "network" },
  ecmaUser: { protocol: "ecma-106", side: "user" },
  ecmaBus: { protocol: "ecma-106", side: "network", ...bus },
};

const HOST = "127.0.0.11";
const Iua = { upAck: "0304", activeAck: "0403", data: "0502", established: "0507", released: "050a" };
const parameter = (tag, value) =>
  hex(tag, 2) + hex(4 + value.length / 2, 2) + value.padEnd(8 * Math.ceil(value.length / 8), "0");

/** `label` reads as in a sequence chart. `all` gives the contents of each element with an identifier. */
function readMessage(octets, tei) {
  const typeAt = 2 + octets[1];
  const elements = [];
  for (let at = typeAt + 1; at < octets.length; at += octets[at] & 0x80 ? 1 : 2 + octets[at + 1])
    elements.push([hex(octets[at]), octets[at] & 0x80 ? "" : octets.toString("hex", at + 2, at + 2 + octets[at + 1])]);
  const all = (id) => elements.flatMap(([other, contents]) => (other === id ? [contents] : []));
  const octet = (id, n) => (all(id).length > 0 ? Buffer.from(all(id)[0], "hex").at(n) & 0x7f : undefined);
  const type = Object.keys(TYPES).find((name) => TYPES[name] === hex(octets[typeAt]));
  const cause = octet("08", 1);
  return {
    ...{ hex: octets.toString("hex"), tei, type, cause, all, state: octet("14", 0) },
    label: cause === undefined ? type : `${type} #${cause}`,
    reference: octets[1] > 0 ? octets.readUIntBE(2, octets[1]) : undefined,
    channel: all("18")[0]?.length === 2 ? octet("18", 0) & 3 : octet("18", -1),
    exclusive: Boolean(octet("18", 0) & 8),
  };
}

/** What a link has sent, with the components: "FACILITY: error 1 7" gives the kind, the invoke id, the code and the value. */
export const sentComponents = (link) =>
  link.messages().map((message) => {
    const components = componentsOf(message).map(({ kind, id, code, value }) =>
      [kind, id, code, value].filter((part) => part !== undefined).join(" "),
    );
    return components.length > 0 ? `${message.label}: ${components.join(", ")}` : message.label;
  });

/** A machine's state is frozen, so several scripts can start from the same one. */
export const copyOf = (link) => Object.assign(Object.create(link), { effects: [], sequences: { ...link.sequences } });

class IsdnLink extends Driver {
  sequences = {};
  /** The call that the script speaks of, and whether we chose its reference. */
  call = { reference: 1, ours: false };
  dialled = 0;

  constructor(directory, settings) {
    super(
      linkMachine(() => directory),
      `${settings.protocol}/link/acme/plant`,
    );
    const [isEcma, isBasic] = [settings.protocol === "ecma-106", settings.rate === "basic"];
    Object.assign(this, { isEcma, isBasic, isBus: settings.multipoint, tei: settings.multipoint ? 64 : 0 });
    this.bearer = isEcma ? ie.digital : ie.speech;
    /** The channel that our first call asks for. */
    this.firstChannel = settings.side === "network" ? 1 : isBasic ? 2 : 31;
  }

  iua(type, tei, message) {
    const address = tei === undefined ? "" : parameter(1, "00000001") + parameter(5, `00${hex((tei << 1) | 1)}0000`);
    const body = address + (message === undefined ? "" : parameter(14, message));
    const payload = `0100${type}${hex(8 + body.length / 2, 4)}${body}`;
    this.step({ kind: "frame", connection: this.connection, host: HOST, payload });
  }

  connect() {
    this.connection = `edge/${++this.ids}`;
    this.step({ kind: "connected", connection: this.connection, host: HOST });
    this.iua(Iua.upAck);
    this.iua(Iua.activeAck);
    this.establish();
  }

  drop() {
    this.step({ kind: "disconnected", connection: this.connection });
  }

  /** On a data link that is up, this is a reset. */
  establish(tei = this.tei) {
    this.iua(Iua.established, tei);
  }

  fail(tei = this.tei) {
    this.iua(Iua.released, tei);
  }

  channel(number, exclusive = false) {
    if (this.isBasic) return tlv("18", hex((exclusive ? 0x88 : 0x80) | number));
    return tlv("18", `${exclusive ? "a9" : "a1"}${this.isEcma ? "03" : "83"}${hex(0x80 | number)}`);
  }

  receiveHex(message, tei = this.tei) {
    this.iua(Iua.data, tei, message);
    this.legId = this.effects.findLast(({ event }) => event?.kind === "setup")?.legId ?? this.legId;
  }

  receive(type, elements = [], to = {}) {
    const { reference, ours, tei } = { ...this.call, ...to };
    const field = this.isBasic
      ? `01${hex(reference | (ours ? 0x80 : 0))}`
      : `02${hex(reference | (ours ? 0x8000 : 0), 2)}`;
    this.receiveHex(`08${field}${TYPES[type]}${elements.join("")}`, tei);
  }

  /** FACILITY on the dummy call reference. */
  connectionless(elements, tei = this.tei) {
    this.receiveHex(`0800${TYPES.FACILITY}${elements.join("")}`, tei);
  }

  /** From one terminal on a bus. */
  from(tei, type, ...elements) {
    this.receive(type, elements, { tei });
  }

  receiveGlobal(type, elements, to = {}) {
    this.receive(type, elements, { reference: 0, ours: type !== "RESTART", ...to });
  }

  command(kind, fields = {}) {
    const { legId } = this;
    const sequence = (this.sequences[legId] = (this.sequences[legId] ?? 0) + 1);
    const codecs = [this.isEcma ? CLEARMODE : PCMA];
    const media = { host: "127.0.0.1", port: 10000, codecs, telephoneEvents: [], packetMs: 20 };
    const command = { kind, media, ...fields };
    this.step({ kind: "command", callId: legId.split(".")[0], legId, owner: this.key, sequence, command });
  }

  dial(fields = {}) {
    this.call = { reference: ++this.dialled, ours: true };
    this.legId = `call${this.dialled}.1`;
    this.command("offer", { called: "301", complete: true, calling: {}, ...fields });
  }

  setup(more = [], { channel = this.channel(1), bearer = this.bearer, reference = 1, called = "201" } = {}) {
    this.call = { reference, ours: false };
    this.receive("SETUP", [bearer, channel, called ? ie.called(called) : "", ...more]);
  }

  release(value = 16) {
    this.command("release", { cause: { value, location: 1 } });
  }

  /** What went in Data Requests and Unit Data Requests since the last time. */
  messages() {
    return this.take("frame").flatMap(({ octets: text }) => {
      const octets = Buffer.from(text, "hex");
      if (![0x501, 0x503].includes(octets.readUInt16BE(2))) return [];
      return readMessage(octets.subarray(28, 24 + octets.readUInt16BE(26)), octets[21] >> 1);
    });
  }

  sent() {
    return this.messages().map(({ label }) => label);
  }

  sentTo() {
    return this.messages().map(({ label, tei }) => `${label} to ${tei === 127 ? "all" : tei}`);
  }

  /** What the peer and call control have each had since the last time. */
  chart() {
    return [this.sent(), this.told()];
  }

  events() {
    return this.take("event").map(({ event }) => event);
  }

  /** The warnings that name the link. */
  warnings() {
    return this.take("note").flatMap(({ level, text }) =>
      level === "warn" && text.startsWith("link plant: ") ? text : [],
    );
  }

  /** The call's state, as the peer can learn it. ECMA-106 has no enquiry, but answers that with STATUS too. */
  reportedState() {
    this.messages();
    this.receive("STATUS ENQUIRY");
    return this.messages()[0].state ?? 0;
  }

  quiet() {
    this.effects = [];
    return this;
  }
}

const directories = new Map();

/** `tenant` has the rest of the tenant's file. */
export function isdnLink(kind, { tenant = {}, ...more } = {}) {
  const settings = { name: "plant", transport: "iua", peer: HOST, ...KINDS[kind], ...more };
  const key = JSON.stringify([settings, tenant]);
  if (!directories.has(key))
    directories.set(key, directoryOf({ ...tenant, links: [settings, ...(tenant.links ?? [])] }));
  const link = new IsdnLink(directories.get(key), settings);
  link.connect();
  return link.quiet();
}

const firstReply = (type) => (link) => link.receive(type, [link.channel(link.firstChannel, true)]);
const acknowledge = (link) => link.receive("CONNECT ACKNOWLEDGE");

/** Phases are named by what has happened, since the sides number the states differently. Each follows from another. */
const PHASES = {
  idle: [undefined, () => {}],
  offered: ["idle", (link) => link.dial({ complete: link.isEcma })],
  sendingDigits: ["offered", firstReply("SETUP ACKNOWLEDGE")],
  peerProceeding: ["offered", firstReply("CALL PROCEEDING")],
  peerRinging: ["peerProceeding", (link) => link.receive("ALERTING")],
  peerAnswered: ["peerRinging", (link) => link.receive("CONNECT")],
  aborted: ["offered", (link) => link.release()],
  listening: ["peerProceeding", (link) => link.receive("DISCONNECT", [ie.cause(17), ie.progress(8)])],
  present: ["idle", (link) => link.setup()],
  collectingDigits: ["present", (link) => link.command("collectDigits")],
  proceeding: ["present", (link) => link.command("proceed")],
  ringing: ["proceeding", (link) => link.command("alert")],
  answered: ["ringing", (link) => link.command("answer")],
  active: ["answered", acknowledge],
  suspended: ["active", (link) => link.receive("SUSPEND", [ie.identity("1")])],
  held: ["active", (link) => link.receive("HOLD")],
  registered: ["idle", (link) => link.receive("REGISTER")],
  disconnecting: ["active", (link) => link.release()],
  releasing: ["active", (link) => link.receive("DISCONNECT", [ie.cause(16)])],
};

/** A link with one call in that phase, and nothing left to take. */
export function linkIn(kind, phase, settings = {}) {
  const [before, step] = PHASES[phase];
  const link = before ? linkIn(kind, before, settings) : isdnLink(kind, settings);
  step(link);
  return link.quiet();
}

/** The least call control that joins two links. It passes on what each has told, until neither tells more. */
export function relay(caller, callee) {
  const commands = { alerting: "alert", answered: "answer", released: "release" };
  for (let events = [0]; events.length > 0;) {
    events = [caller, callee].flatMap((from) => from.events().map((event) => ({ from, event })));
    for (const { from, event } of events) {
      const { kind, media, ...fields } = event;
      if (kind === "setup") {
        caller.command("proceed");
        callee.dial({ ...fields, media: { ...media, host: "127.0.0.1", port: 10000 } });
      } else if (kind !== "proceeding") {
        (from === caller ? callee : caller).command(commands[kind] ?? kind, fields);
      }
    }
  }
}
