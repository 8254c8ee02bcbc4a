/** An MGCP gateway. It remembers its responses, so that a repeated command takes effect once. */

export class Gateway {
  /** By connection id. */
  connections = new Map();
  responses = new Map();

  /** `heard` gets the audio that comes for a time slot. */
  constructor(peer, heard) {
    Object.assign(this, { peer, heard, network: peer.world.network });
  }

  receive(text, reply) {
    const [verb, transaction, endpoint] = text.split(" ");
    if (!this.responses.has(transaction))
      this.responses.set(transaction, this.obey(verb, parseInt(endpoint), text).replace("#", transaction));
    reply(this.responses.get(transaction));
  }

  obey(verb, slot, text) {
    const { host } = this.peer;
    const [callId, id, farHost, farPort] = [/^C: (\w+)/m, /^I: (\w+)/m, /^c=IN IP4 (\S+)/m, /^m=audio (\d+)/m].map(
      (pattern) => pattern.exec(text)?.[1],
    );
    const farEnd = { host: farHost, port: Number(farPort) };
    if (verb === "CRCX") {
      const port = (this.peer.lastPort += 2);
      this.connections.set(String(port), { slot, callId, port, farEnd });
      this.network.rtpSockets.set(
        `${host}:${port}`,
        (packet) => this.connections.has(String(port)) && this.heard(slot, packet),
      );
      return `200 #\r\nI: ${port}\r\n\r\nv=0\r\nc=IN IP4 ${host}\r\nm=audio ${port} RTP/AVP 8\r\n`;
    }
    const named = [...this.connections].filter(([key, one]) => one.callId === callId && (id ?? key) === key);
    for (const [key, connection] of named) {
      if (verb === "MDCX") connection.farEnd = farEnd;
      else this.connections.delete(key);
    }
    return named.length > 0 ? "200 #\r\n" : "515 #\r\n";
  }

  speak(wanted, packet) {
    for (const { slot, port, farEnd } of this.connections.values())
      if (slot === wanted) this.network.rtp({ host: this.peer.host, port }, farEnd, packet);
  }
}
