/** A scripted exchange or terminal on ECMA-336, in QSIG or another dialect. It works on hex and shares no code with the product. */
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { connect as connectTls } from "node:tls";
import { capture } from "./capture.ts";
import { Mailbox } from "./wait.ts";

export const TYPES = {
  ALERTING: "01",
  "CALL PROCEEDING": "02",
  PROGRESS: "03",
  SETUP: "05",
  CONNECT: "07",
  "SETUP ACKNOWLEDGE": "0d",
  "CONNECT ACKNOWLEDGE": "0f",
  "USER INFORMATION": "20",
  "SUSPEND REJECT": "21",
  "RESUME REJECT": "22",
  HOLD: "24",
  SUSPEND: "25",
  RESUME: "26",
  "HOLD ACKNOWLEDGE": "28",
  "SUSPEND ACKNOWLEDGE": "2d",
  "RESUME ACKNOWLEDGE": "2e",
  "HOLD REJECT": "30",
  RETRIEVE: "31",
  "RETRIEVE ACKNOWLEDGE": "33",
  "RETRIEVE REJECT": "37",
  DISCONNECT: "45",
  RESTART: "46",
  RELEASE: "4d",
  "RESTART ACKNOWLEDGE": "4e",
  "RELEASE COMPLETE": "5a",
  FACILITY: "62",
  REGISTER: "64",
  NOTIFY: "6e",
  "STATUS ENQUIRY": "75",
  INFORMATION: "7b",
  STATUS: "7d",
};

export const hex = (value, octets = 1) => value.toString(16).padStart(2 * octets, "0");
export const ascii = (text) => Buffer.from(text).toString("hex");
export const tlv = (id, contents) => id + hex(contents.length / 2) + contents;

export const ie = {
  speech: tlv("04", "8090a3"),
  complete: "a1",
  channel: (number, exclusive = false) => tlv("18", `${exclusive ? "a9" : "a1"}83${hex(0x80 | number)}`),
  called: (digits) => tlv("70", `80${ascii(digits)}`),
  calling: (digits, privacy = "80") => tlv("6c", `00${privacy}${ascii(digits)}`),
  connected: (digits, privacy = "80") => tlv("4c", `00${privacy}${ascii(digits)}`),
  cause: (value, location = 1) => tlv("08", hex(0x80 | location) + hex(0x80 | value)),
  progress: (description) => tlv("1e", `81${hex(0x80 | description)}`),
  state: (state) => tlv("14", hex(state)),
  transit: (count, codeset = 5) => `9${codeset}${tlv("31", hex(0x80 | count))}`,
  invoke: (operation, argument) =>
    tlv("1c", `9faa06800100820100${tlv("a1", `0201010201${hex(operation)}${argument}`)}`),
  name: (operation, name) => ie.invoke(operation, tlv("80", ascii(name))),
};

export function rci({ host, port }, codec = 0, packetMs = 20) {
  return `7e0f000104${hex(codec)}${hex(packetMs)}1000${host
    .split(".")
    .map((octet) => hex(Number(octet)))
    .join("")}${hex(port, 2)}`;
}

export const tpkt = (message, media = "") =>
  `0300${hex(6 + (message.length + media.length) / 2, 2)}${hex(message.length / 2, 2)}${message}${media}`;

/** Reads a QPKT. `label` reads as in a sequence chart: "DISCONNECT #16". */
export function readQpkt(qpkt) {
  const octets = qpkt.subarray(2, 2 + qpkt.readUInt16BE(0));
  const media = qpkt.subarray(2 + octets.length);
  const elements = {};
  const length = octets[1];
  for (let at = 3 + length; at < octets.length; at += octets[at] & 0x80 ? 1 : 2 + octets[at + 1]) {
    (elements[hex(octets[at])] ??= []).push(
      octets[at] & 0x80 ? Buffer.alloc(0) : octets.subarray(at + 2, at + 2 + octets[at + 1]),
    );
  }
  const type = Object.keys(TYPES).find((name) => TYPES[name] === hex(octets[2 + length]));
  const cause = elements["08"] && elements["08"][0][1] & 0x7f;
  const digits = (id) => elements[id]?.[0].subarray(elements[id][0][0] & 0x80 ? 1 : 2).toString();
  return {
    ...{
      octets,
      hex: octets.toString("hex"),
      type,
      cause,
      elements,
      label: cause === undefined ? type : `${type} #${cause}`,
    },
    reference: length === 2 ? octets.readUInt16BE(2) : length && ((octets[2] & 0x80) << 8) | (octets[2] & 0x7f),
    isDummy: length === 0,
    channel: elements["18"] && elements["18"][0][2] & 0x7f,
    state: elements["14"]?.[0][0],
    progress: (elements["1e"] ?? []).map((contents) => contents[1] & 0x7f),
    ...{ called: digits("70"), calling: digits("6c"), connected: digits("4c") },
    audio: media.length
      ? { codec: media[5], packetMs: media[6], host: media.subarray(9, 13).join("."), port: media.readUInt16BE(13) }
      : undefined,
  };
}

export function readFrames(socket, take) {
  let held = Buffer.alloc(0);
  socket.on("error", () => {});
  socket.on("data", (chunk) => {
    for (
      held = Buffer.concat([held, chunk]);
      held.length >= 4 && held.length >= held.readUInt16BE(2);
      held = held.subarray(held.readUInt16BE(2))
    ) {
      const message = readQpkt(held.subarray(4, held.readUInt16BE(2)));
      capture("q931", message.octets);
      take(message);
    }
  });
}

/** One call reference. `reference` has the flag as we send it. */
class QsigCall {
  inbox = new Mailbox(({ label }) => label);

  constructor(agent, reference) {
    Object.assign(this, { agent, reference });
  }

  get seen() {
    return this.inbox.all.map(({ label }) => label);
  }

  send(type, elements = [], media = "") {
    this.agent.write(tpkt(`0802${hex(this.reference, 2)}${TYPES[type] ?? type}${elements.join("")}`, media));
  }

  expect(type, limitMs = undefined) {
    return this.inbox.take(type, (message) => message.type === type || message.label === type, limitMs);
  }

  proceed(audio, type = "CALL PROCEEDING") {
    const { channel, audio: theirs } = this.setup;
    this.send(type, [ie.channel(channel, true)], rci(audio, theirs.codec, theirs.packetMs));
  }

  async answer(elements = []) {
    this.send("CONNECT", elements);
    await this.expect("CONNECT ACKNOWLEDGE");
  }

  async answered() {
    const message = await this.expect("CONNECT");
    this.send("CONNECT ACKNOWLEDGE");
    return message;
  }

  async hangUp(cause = 16, location = 0) {
    this.send("DISCONNECT", [ie.cause(cause, location)]);
    await this.expect("RELEASE");
    this.send("RELEASE COMPLETE");
  }

  async hungUp() {
    const message = await this.expect("DISCONNECT");
    this.send("RELEASE");
    await this.expect("RELEASE COMPLETE");
    return message;
  }
}

/** One D-channel. Its calls outlive a connection. */
export class QsigAgent {
  references = new Map();
  calls = new Mailbox(({ setup }) => setup.hex);
  dummy = new Mailbox(({ hex: octets }) => octets);
  lastReference = 0;

  static async attach(server, host, tls = undefined) {
    const agent = Object.assign(new QsigAgent(), { host, tls });
    await agent.connect(server);
    return agent;
  }

  /** Gives a mailbox of agents, one for each connection that the product opens. */
  static async listen(host, port = 4029) {
    const agents = new Mailbox(() => "a connection");
    const listener = createServer({ noDelay: true }, (socket) =>
      agents.put(Object.assign(new QsigAgent(), { host }).adopt(socket)),
    );
    await once(listener.listen(port, host), "listening");
    const close = () => {
      listener.close();
      for (const agent of agents.all) agent.close();
    };
    return { agents, next: () => agents.take("a connection", () => true), close };
  }

  /** Resolves once the product has shown that it knows of the connection. */
  async connect(server) {
    const socket = (this.tls ? connectTls : connect)({
      ...server,
      ...this.tls,
      localAddress: this.host,
      noDelay: true,
    });
    await once(socket, this.tls ? "secureConnect" : "connect");
    this.adopt(socket);
    this.call(0).send("STATUS ENQUIRY");
    await this.call(0).expect("STATUS");
  }

  adopt(socket) {
    this.socket = socket;
    this.closed = new Promise((resolve) => socket.on("close", resolve));
    readFrames(socket, (message) => {
      if (message.isDummy) return this.dummy.put(message);
      const isGlobal = (message.reference & 0x7fff) === 0;
      const reference = isGlobal ? 0 : message.reference ^ 0x8000;
      const isNew = message.type === "SETUP" && !this.references.has(reference);
      const call = this.call(reference);
      if (!isNew) return call.inbox.put(message);
      call.setup = message;
      return this.onCall ? this.onCall(call) : this.calls.put(call);
    });
    return this;
  }

  write(octets) {
    this.socket.write(Buffer.from(octets, "hex"));
  }

  call(reference = ++this.lastReference) {
    if (!this.references.has(reference)) this.references.set(reference, new QsigCall(this, reference));
    return this.references.get(reference);
  }

  dial(
    to,
    audio,
    {
      from = "301",
      complete = true,
      more = [],
      codec = 0,
      packetMs = 20,
      privacy = "80",
      last = [],
      bearer = ie.speech,
      channel = undefined,
    } = {},
  ) {
    const call = this.call();
    const elements = [
      complete ? ie.complete : "",
      bearer,
      channel ?? ie.channel((call.reference % 30) + 1),
      ...more,
      ie.calling(from, privacy),
      ie.called(to),
      ...last,
    ];
    call.send("SETUP", elements, rci(audio, codec, packetMs));
    return call;
  }

  incoming() {
    return this.calls.take("a SETUP", () => true);
  }

  close() {
    this.socket.destroy();
  }
}
