/** A scripted SIP peer. It works on plain text and shares no code with the product. */
import { createHash, randomBytes } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { capture } from "./capture.ts";
import { Mailbox } from "./wait.ts";

export const token = () => randomBytes(6).toString("hex");
const md5 = (text) => createHash("md5").update(text).digest("hex");

export function parse(text) {
  const [head, body] = [text.slice(0, text.indexOf("\r\n\r\n")), text.slice(text.indexOf("\r\n\r\n") + 4)];
  const [first, ...lines] = head.split("\r\n");
  const all = (name) =>
    lines
      .filter((line) => line.toLowerCase().startsWith(`${name.toLowerCase()}:`))
      .map((line) => line.slice(name.length + 1).trim());
  const header = (name) => all(name)[0];
  const [cseq, method] = header("CSeq")?.split(" ") ?? [];
  const status = first.startsWith("SIP/") ? Number(first.split(" ")[1]) : undefined;
  const [, host] = /c=IN IP4 (\S+)/.exec(body) ?? [];
  const [, port, types] = /m=audio (\d+) RTP\/AVP ([\d ]+)/.exec(body) ?? [];
  const audio = port && { host, port: Number(port), types: types.split(" ").map(Number) };
  const label = status ? `${status} ${method}` : method;
  return {
    text,
    first,
    all,
    header,
    body,
    status,
    method,
    label,
    cseq: Number(cseq),
    uri: first.split(" ")[1],
    callId: header("Call-ID"),
    audio,
  };
}

const encodings = {
  0: "PCMU/8000",
  8: "PCMA/8000",
  9: "G722/8000",
  18: "G729/8000",
  96: "telephone-event/8000",
  97: "CLEARMODE/8000",
  101: "telephone-event/8000",
  111: "opus/48000/2",
  112: "opus/48000/2",
};

export function sdp({ host, port }, types = [8, 101], ...attributes) {
  const maps = types.map((type) => `a=rtpmap:${type} ${encodings[type]}`);
  return [
    "v=0",
    `o=- 1 ${Date.now()} IN IP4 ${host}`,
    "s=-",
    `c=IN IP4 ${host}`,
    "t=0 0",
    `m=audio ${port} RTP/AVP ${types.join(" ")}`,
    ...maps,
    ...attributes,
    "",
  ].join("\r\n");
}

export function format(first, headers, body = "") {
  const all = {
    ...(body && { "Content-Type": "application/sdp" }),
    "Content-Length": Buffer.byteLength(body),
    ...headers,
  };
  const lines = Object.entries(all).flatMap(([name, value]) =>
    value === undefined ? [] : [value].flat().map((item) => `${name}: ${item}`),
  );
  return [first, ...lines, "", body].join("\r\n");
}

/** One Call-ID, from either end. `transmit` is where its messages go. */
export class Dialog {
  inbox = new Mailbox(({ label }) => label);
  cseq = 0;
  tag = token();

  constructor(fields) {
    Object.assign(this, fields);
  }

  get seen() {
    return this.inbox.all.map(({ label }) => label);
  }

  /** Waits for a message such as "BYE" or "200 INVITE". A response must be to the last such request, not a repeat. */
  async expect(label, limitMs = undefined) {
    const isCurrent = ({ status, method, cseq }) => !status || cseq === this.latest?.[method];
    const message = await this.inbox.take(
      label,
      (candidate) =>
        (label === "final" ? candidate.status >= 200 && candidate.method === "INVITE" : candidate.label === label) &&
        isCurrent(candidate),
      limitMs,
    );
    if (message.status > 100) this.remote = message.header("To");
    if (message.method === "INVITE" && !message.status) this.invite = message;
    return message;
  }

  request(method, headers = {}, body = "") {
    const repeats = method === "ACK" || method === "CANCEL";
    const cseq = repeats ? this.latest.INVITE : ++this.cseq;
    if (method === "INVITE") this.inviteBranch = token();
    const branch = method === "INVITE" || method === "CANCEL" || headers.failed ? this.inviteBranch : token();
    this.latest = { ...this.latest, [method]: cseq };
    const { agent } = this;
    const text = format(
      `${method} ${this.target} SIP/2.0`,
      {
        Via: `SIP/2.0/${agent.transport.toUpperCase()} ${agent.claimed};branch=z9hG4bK${branch}`,
        "Max-Forwards": 70,
        From: `${this.local};tag=${this.tag}`,
        To: method === "CANCEL" ? this.remote.replace(/;tag=.*/, "") : this.remote,
        "Call-ID": this.callId,
        CSeq: `${cseq} ${method}`,
        Contact: `<sip:${agent.user}@${agent.claimed}>`,
        ...headers,
        failed: undefined,
      },
      body,
    );
    this.transmit(text);
    return text;
  }

  respond(request, status, headers = {}, body = "") {
    const to = request.header("To");
    const copied = {
      Via: request.all("Via"),
      From: request.header("From"),
      To: to.includes(";tag=") ? to : `${to};tag=${this.tag}`,
    };
    const text = format(
      `SIP/2.0 ${status} Test`,
      {
        ...copied,
        "Call-ID": this.callId,
        CSeq: request.header("CSeq"),
        Contact: `<sip:${this.agent.claimed}>`,
        ...headers,
      },
      body,
    );
    this.transmit(text);
    return text;
  }

  /** Waits for the 200, and acknowledges it. */
  async answered(body = "") {
    const ok = await this.expect("200 INVITE");
    this.request("ACK", {}, body);
    return ok;
  }

  /** Waits for a failure, and acknowledges it. */
  async refused() {
    const final = await this.expect("final");
    this.request("ACK", { failed: true });
    return final;
  }

  async answer(body, headers = {}) {
    this.respond(this.invite, 200, headers, body);
    return this.expect("ACK");
  }

  async hangUp() {
    this.request("BYE");
    return this.expect("200 BYE");
  }

  async hungUp() {
    const bye = await this.expect("BYE");
    this.respond(bye, 200);
    return bye;
  }

  async cancelled() {
    const cancel = await this.expect("CANCEL");
    this.respond(cancel, 200);
    this.respond(this.invite, 487);
    await this.expect("ACK");
    return cancel;
  }
}

export class SipAgent {
  dialogs = new Map();
  calls = new Mailbox(({ invite }) => invite.first);
  strays = new Mailbox(({ first }) => first);
  sockets = [];

  /** `claimed` is the address in Via and Contact, which behind NAT is not the one that it sends from. */
  static async open({
    server,
    host,
    port = 0,
    transport = "udp",
    user = "peer",
    domain = host,
    password = undefined,
    claimed = undefined,
  }) {
    const agent = Object.assign(new SipAgent(), { server, host, transport, user, domain, password });
    if (transport === "udp") {
      const socket = createSocket({ type: "udp4", recvBufferSize: 2 ** 22 });
      await once(socket.bind(port, host), "listening");
      socket.on("message", (octets, source) =>
        agent.receive(octets, (text) => socket.send(text, source.port, source.address), source),
      );
      agent.sendTo = (to, text) => socket.send(text, to.port, to.host);
      Object.assign(agent, { port: socket.address().port, shut: () => socket.close() });
    } else if (port) {
      const listener = createServer((socket) => agent.read(socket));
      await once(listener.listen(port, host), "listening");
      Object.assign(agent, { port, shut: () => listener.close() });
    } else {
      await agent.connect();
    }
    agent.claimed = claimed ?? `${host}:${agent.port}`;
    return agent;
  }

  async connect() {
    const socket = connect({ ...this.server, localAddress: this.host, noDelay: true });
    await once(socket, "connect");
    this.read(socket);
    Object.assign(this, { socket, port: socket.localPort, sendTo: (_to, text) => socket.write(text) });
  }

  read(socket) {
    this.sockets.push(socket.on("error", () => {}));
    let held = Buffer.alloc(0);
    socket.on("data", (chunk) => {
      for (held = Buffer.concat([held, chunk]); held.includes("\r\n\r\n");) {
        const end = held.indexOf("\r\n\r\n") + 4 + Number(/Content-Length: (\d+)/.exec(held.toString())[1]);
        if (end > held.length) return;
        this.receive(held.subarray(0, end), (text) => socket.write(text));
        held = held.subarray(end);
      }
    });
  }

  receive(octets, transmit, source = undefined) {
    capture("sip", octets);
    const message = { ...parse(octets.toString()), source };
    const known = this.dialogs.get(message.callId);
    if (known) {
      // A repeat of the first INVITE is not a re-INVITE.
      if (message.text !== known.firstText) known.inbox.put(message);
      known.onMessage?.(message);
    } else if (message.label === "INVITE") {
      const fields = {
        agent: this,
        transmit,
        callId: message.callId,
        local: message.header("To"),
        remote: message.header("From"),
        firstText: message.text,
      };
      const dialog = new Dialog({ ...fields, target: /<(.*)>/.exec(message.header("Contact"))[1], invite: message });
      this.dialogs.set(message.callId, dialog);
      if (this.onCall) this.onCall(dialog);
      else this.calls.put(dialog);
    } else {
      this.strays.put(message);
    }
  }

  send(text) {
    this.sendTo(this.server, text);
  }

  dialog(to, fields = {}) {
    const target = `sip:${to ? `${to}@` : ""}${this.domain}`;
    const local = `<sip:${this.user}@${this.domain}>`;
    const dialog = new Dialog({
      agent: this,
      transmit: (text) => this.send(text),
      callId: token(),
      local,
      remote: `<${target}>`,
      target,
      ...fields,
    });
    this.dialogs.set(dialog.callId, dialog);
    return dialog;
  }

  credentials(challenge, method, uri, password = this.password) {
    const [realm, nonce] = ["realm", "nonce"].map((name) => new RegExp(`${name}="([^"]*)"`).exec(challenge)[1]);
    const response = md5(
      `${md5(`${this.user}:${realm}:${password}`)}:${nonce}:00000001:abc:auth:${md5(`${method}:${uri}`)}`,
    );
    return `Digest username="${this.user}", realm="${realm}", nonce="${nonce}", uri="${uri}", qop=auth, nc=00000001, cnonce="abc", response="${response}"`;
  }

  /** Gives the final response. */
  async register(headers = {}, password = this.password) {
    const dialog = this.dialog("");
    const To = dialog.local;
    dialog.request("REGISTER", { To, ...headers });
    const challenge = (await dialog.expect("401 REGISTER")).header("WWW-Authenticate");
    dialog.request("REGISTER", {
      To,
      ...headers,
      Authorization: this.credentials(challenge, "REGISTER", dialog.target, password),
    });
    return dialog.inbox.take("the registrar's answer", ({ cseq }) => cseq === 2);
  }

  /** Sends an INVITE. A phone answers the challenge first. */
  async call(to, body, headers = {}, fields = {}) {
    const dialog = this.dialog(to, fields);
    dialog.sent = dialog.request("INVITE", headers, body);
    if (this.password) {
      const challenge = (await dialog.refused()).header("Proxy-Authenticate");
      dialog.remote = `<${dialog.target}>`;
      dialog.inbox.all.length = 0;
      dialog.sent = dialog.request(
        "INVITE",
        { ...headers, "Proxy-Authorization": this.credentials(challenge, "INVITE", dialog.target) },
        body,
      );
    }
    return dialog;
  }

  incoming() {
    return this.calls.take("an INVITE", () => true);
  }

  close() {
    this.isClosed = true;
    this.shut?.();
    for (const socket of this.sockets) socket.destroy();
  }
}
