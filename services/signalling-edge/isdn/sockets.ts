/** ECMA-336 over TCP on this edge: admits peers, and takes their frames to the edge that owns the link. */
import { listenError } from "../../../lib/platform/settings.ts";
import { frame, splitTpkts } from "../../../lib/protocols/ecma-336/framing.ts";
import { ownCause } from "../../../lib/protocols/leg/cause.ts";
import { formatAddress } from "../../../lib/protocols/leg/media.ts";
import { linkOwnerKey } from "../../../lib/protocols/leg/messages.ts";
import { causeElement } from "../../../lib/protocols/q931/call.ts";
import { encodeMessage } from "../../../lib/protocols/q931/message.ts";
import { holderOf, type Connection, type Connections, type Reader } from "../connections.ts";
import { noteRefusal, type Edge, type Wire } from "../edge.ts";
import { messageIn } from "./link-machine.ts";
import type { LinkEffect, LinkInput } from "./link-state.ts";

/** Reading pauses for the rest of the second, and TCP holds the peer back. */
const MAX_FRAMES_PER_SECOND = 5000;

export class Ecma336Sockets implements Wire<LinkInput, LinkEffect> {
  /** By connection. */
  private readonly held = new Map<string, { key: string; host: string; lastFrame: number }>();

  constructor(
    private readonly edge: Edge,
    private readonly connections: Connections,
  ) {}

  async listen(port: number): Promise<void> {
    await this.connections
      .listen(port, (connection) => this.accept(connection))
      .catch((error: unknown) => {
        throw listenError(error, "ECMA-336", port, "qsigPort");
      });
  }

  holds(connection: string): boolean {
    return this.held.has(connection);
  }

  /** Tells the links' owners that these connections are still up. */
  announceAll(): void {
    for (const [connection, { key, host }] of this.held) this.deliver(key, { kind: "connected", connection, host });
  }

  holderOf(effect: LinkEffect): string | undefined {
    return effect.kind === "frame" || effect.kind === "close" ? holderOf(effect.connection) : undefined;
  }

  perform(effect: LinkEffect, key: string): Promise<LinkInput | undefined> | undefined {
    if (effect.kind === "dial") return this.dial(effect, key);
    if (effect.kind === "close") this.connections.get(effect.connection)?.socket.destroySoon();
    if (effect.kind !== "frame") return undefined;
    const [connection, held] = [this.connections.get(effect.connection), this.held.get(effect.connection)];
    if (held && effect.number <= held.lastFrame) return undefined;
    if (!connection || !held || !this.connections.write(connection, Buffer.from(effect.octets, "hex"))) {
      // The loss takes the same way as the frames that came before it.
      this.deliver(key, { kind: "disconnected", connection: effect.connection });
      return undefined;
    }
    held.lastFrame = effect.number;
    return undefined;
  }

  private deliver(key: string, input: LinkInput): boolean {
    return this.edge.deliver(key, input);
  }

  private keyFor(host: string): string | undefined {
    const { tenant, link } = this.edge.directory().admit("ecma-336", host) ?? {};
    return tenant && link && linkOwnerKey(link.protocol, tenant.name, link.name);
  }

  private accept(connection: Connection): Reader | undefined {
    const { id, host } = connection;
    const key = this.keyFor(host);
    if (key === undefined) {
      const text = `an ECMA-336 connection from ${formatAddress(connection)} was refused: no link admits this address`;
      this.edge.note({ level: "warn", text, count: "unknown_source" });
      return undefined;
    }
    if (!this.deliver(key, { kind: "connected", connection: id, host })) return undefined;
    return this.readerFor(connection, key, () => this.keyFor(host) === key);
  }

  private async dial(
    { address, dChannel }: Extract<LinkEffect, { kind: "dial" }>,
    key: string,
  ): Promise<LinkInput | undefined> {
    const connection = await this.connections.dial(address, (opened) => this.readerFor(opened, key, () => true));
    if (!connection) return { kind: "dialFailed", dChannel };
    if (this.deliver(key, { kind: "connected", connection: connection.id, host: connection.host, dChannel }))
      return undefined;
    connection.socket.destroy();
    return { kind: "dialFailed", dChannel };
  }

  private readerFor(connection: Connection, key: string, isAdmitted: () => boolean): Reader {
    const { id, host, socket } = connection;
    const [, , tenant = "", link] = key.split("/");
    const cutOff = (why: string): void => {
      this.edge.note({
        level: "warn",
        text: `link ${link}: the connection with ${host} was closed: ${why}`,
        tenant,
        count: "link_error",
      });
      socket.destroy();
    };
    this.held.set(id, { key, host, lastFrame: 0 });
    let window = { endsMs: 0, frames: 0 };
    return {
      closed: () => {
        this.held.delete(id);
        this.deliver(key, { kind: "disconnected", connection: id });
      },
      read: (octets) => {
        const { payloads, rest, problem } = splitTpkts(octets);
        const isPassed = (payload: Buffer): boolean =>
          this.refusedAsBusy(connection, payload, tenant) ||
          this.deliver(key, { kind: "frame", connection: id, host, payload: payload.toString("hex") });
        if (!isAdmitted()) cutOff("the link no longer admits this address");
        else if (!payloads.every(isPassed)) cutOff("the queue is full");
        else if (problem) cutOff(problem);
        const nowMs = this.edge.clock.nowMs();
        if (nowMs >= window.endsMs) window = { endsMs: nowMs + 1000, frames: 0 };
        window.frames += payloads.length;
        if (window.frames > MAX_FRAMES_PER_SECOND) {
          socket.pause();
          this.edge.clock.after(window.endsMs - nowMs, () => socket.resume());
        }
        return rest;
      },
    };
  }

  /** This needs neither Redis nor NATS, so it is prompt when they are the trouble. */
  private refusedAsBusy(connection: Connection, payload: Buffer, tenant: string): boolean {
    const setup = messageIn(payload);
    const why =
      "type" in setup && setup.type === "setup" && !setup.toOriginator ? this.edge.whyBusy(tenant) : undefined;
    if (why === undefined || !("type" in setup)) return false;
    noteRefusal(this.edge, "overload", `SETUP from ${connection.host} was refused with cause 42: ${why}`, tenant);
    const elements = [causeElement(ownCause("congestion"))];
    this.connections.write(
      connection,
      frame(encodeMessage({ ...setup, toOriginator: true, type: "releaseComplete", elements })),
    );
    return true;
  }
}
