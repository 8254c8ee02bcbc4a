/** libpri on an ISDN access, behind a gateway that carries its D-channel over TCP. This shares no code with the product. */
import { once } from "node:events";
import { connect } from "node:net";
import { capture } from "../support/capture.ts";
import { hex } from "../support/qsig-agent.ts";
import { Mailbox } from "../support/wait.ts";
import { PriPeer } from "./libpri.ts";

class Access {
  stations = [];

  async connect(server) {
    const socket = connect({ ...server, localAddress: this.host, noDelay: true });
    await once(socket, "connect");
    this.socket = socket.on("error", () => {});
    let held = Buffer.alloc(0);
    socket.on("data", (chunk) => {
      held = Buffer.concat([held, chunk]);
      for (let length; held.length >= 7 && held.length >= (length = this.lengthOf(held)); held = held.subarray(length))
        this.receive(held.subarray(0, length));
    });
  }

  close() {
    this.socket.destroy();
    for (const station of this.stations) station.close();
  }
}

/** Whole frames, each in a TPKT. As on an S bus, the network hears each terminal, and each terminal only the network. */
export class LapdAccess extends Access {
  loses = () => false;

  /** `sides` are libpri's, one for each station. The product is the network, unless a station is. */
  static async attach(server, host, sides, { protocol = "dss1", basic = false } = {}) {
    const access = Object.assign(new LapdAccess(), { host });
    await access.connect(server);
    for (const side of sides) {
      const station = new PriPeer([protocol, side, "lapd", ...(basic ? ["bri"] : [])], (frame) =>
        access.carry(station, frame),
      );
      access.stations.push(Object.assign(station, { isNetwork: side === "network" }));
    }
    return access;
  }

  lengthOf = (octets) => octets.readUInt16BE(2);

  receive(packet) {
    capture("lapd", packet.subarray(4));
    this.carry(undefined, packet.toString("hex", 4));
  }

  /** `from` is `undefined` for the product. */
  carry(from, frame) {
    if (this.loses(from)) return;
    const network = this.stations.find(({ isNetwork }) => isNetwork);
    for (const to of from === network ? [undefined, ...this.stations] : [network]) {
      if (to === from) continue;
      if (to) to.command(`rx ${frame}`);
      else this.socket.write(Buffer.from(`0300${hex(4 + frame.length / 2, 2)}${frame}`, "hex"));
    }
  }
}

const parameter = (tag, value) =>
  `${hex(tag, 2)}${hex(4 + value.length / 2, 2)}${value.padEnd(8 * Math.ceil(value.length / 8), "0")}`;
/** Interface 1, SAPI 0, TEI 0 */
const DATA_LINK = parameter(1, "00000001") + parameter(5, "00010000");

/** A signalling gateway of RFC 4233. libpri's data link ends inside pri-peer, as it would in the gateway. */
export class IuaAccess extends Access {
  /** Class and type of each message from the product. */
  seen = new Mailbox();

  static async attach(server, host, side) {
    const access = Object.assign(new IuaAccess(), { host });
    const station = new PriPeer(["dss1", side, "q931"], (message) =>
      access.send("0502", DATA_LINK + parameter(0x0e, message)),
    );
    access.stations.push(station);
    await station.expect("up");
    await access.connect(server);
    await access.seen.take("Establish Request", (type) => type === "0505");
    return access;
  }

  lengthOf = (octets) => (octets.length < 8 ? Infinity : octets.readUInt32BE(4));

  send(type, parameters = "") {
    this.socket.write(Buffer.from(`0100${type}${hex(8 + parameters.length / 2, 4)}${parameters}`, "hex"));
  }

  receive(octets) {
    capture("iua", octets);
    const [type, parameters] = [octets.toString("hex", 2, 4), octets.toString("hex", 8)];
    const acknowledgement = { "0301": "0304", "0401": "0403", "0505": "0506" }[type];
    if (acknowledgement) this.send(acknowledgement, parameters);
    if (type === "0501") this.stations[0].command(`rx ${octets.toString("hex", 28, 24 + octets.readUInt16BE(26))}`);
    this.seen.put(type);
  }
}
