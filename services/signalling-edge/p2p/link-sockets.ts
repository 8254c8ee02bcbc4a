/** The sockets of one link, on the edge that owns its machine. */
import type { IsForbidden } from "../../../lib/platform/forbidden.ts";
import { exposedPorts, type P2pLink } from "../../../lib/platform/directory/p2p.ts";
import type { Incoming } from "../../../lib/platform/p2p/listener.ts";
import { Station } from "../../../lib/platform/p2p/station.ts";
import { bindUdp } from "../../../lib/platform/udp.ts";
import { readLinkKey } from "../../../lib/protocols/leg/messages.ts";
import type { WireEffect, WireInput } from "../../../lib/protocols/p2p/state.ts";
import type { Edge } from "../edge.ts";
import { linkOfKey, type LinkInput, type LinkState } from "./link-state.ts";
import type { SharedPorts } from "./shared-ports.ts";
import { VoiceBridge } from "./voice-bridge.ts";

/** A port's last owner needs a moment to let go of it. */
const PATIENCE_MS = 5000;

export interface Ground {
  host: string;
  isForbidden: IsForbidden;
  /** Each port that a line of that tenant's may have, in the order in which to try them. */
  linePorts(tenant: string): Iterable<number>;
  /** Where the edges stand behind one balancer. */
  shared: SharedPorts | undefined;
}

export class LinkSockets {
  readonly id: string;
  readonly tenant: string;
  /** The keys that the machine was last asked to look at. */
  reviewed: P2pLink | undefined;
  private readonly station: Station<Incoming>;
  private readonly bridges = new Map<number, VoiceBridge>();
  private readonly binding = new Set<number>();
  private readonly failingSinceMs = new Map<number, number>();
  /** It outlasts the link, whose calls must still be ended. */
  private allowed: string[] = [];
  private mains: number[] = [];
  private isClosed = false;

  constructor(
    private readonly edge: Edge,
    private readonly key: string,
    private readonly ground: Ground,
  ) {
    const { host, isForbidden, shared } = ground;
    this.id = edge.clock.newId();
    this.tenant = linkOfKey(edge.directory(), key).tenant;
    this.station = new Station<Incoming>({
      host,
      isForbidden,
      listen: shared && ((port, admit) => shared.take(port, key, admit, () => this.isClosed)),
      allowed: () => (this.link ? (this.allowed = [this.link.peer]) : this.allowed),
      deliver: (input) => this.deliver(input),
      onVoice: (port, socket) => this.bridges.get(port)?.attach(socket) ?? (() => undefined),
      onClosed: (port) => {
        this.bridges.get(port)?.close();
        this.bridges.delete(port);
      },
      warn: (text) => this.warn(text, "p2p_refused"),
    });
  }

  get link(): P2pLink | undefined {
    return linkOfKey(this.edge.directory(), this.key).link;
  }

  /** How many ports its calls have, or are about to. */
  get lines(): number {
    return this.bridges.size + this.binding.size;
  }

  /** Brings the ports and the bridges into line with the link's keys and its calls. */
  follow(state: LinkState | undefined): void {
    const { link } = this;
    const mains = link ? exposedPorts(link) : [];
    const calls = Object.values(state?.subscribers ?? {}).flatMap((subscriber) => subscriber.calls);
    const lines = new Map(calls.flatMap(({ id, port }) => (port === undefined ? [] : [[id, port] as const])));
    // Another link may be waiting for a port that this one has given up.
    for (const port of this.mains) if (!mains.includes(port)) this.station.closePort(port);
    this.mains = mains;
    for (const port of mains) this.insistOn(port, false);
    for (const port of lines.values()) this.insistOn(port, true);
    this.station.keep(new Set([...mains, ...lines.values()]));
    for (const { call, relay } of Object.values(state?.legs ?? {})) {
      const bridge = this.bridges.get(lines.get(call) ?? 0);
      if (bridge) bridge.relay = relay;
    }
  }

  perform(effect: WireEffect): void {
    if (effect.kind === "openPort") void this.openLine(effect.call);
    else this.station.perform(effect);
  }

  close(): void {
    this.isClosed = true;
    this.station.close();
  }

  private warn(text: string, count?: string): void {
    this.edge.note({ level: "warn", tenant: this.tenant, text: `link ${readLinkKey(this.key).name}: ${text}`, count });
  }

  private deliver(input: WireInput): boolean {
    const isCall = input.kind === "request" && input.message.method === "rozmowa";
    const judged: LinkInput = isCall ? { ...input, whyBusy: this.edge.whyBusy(this.tenant) } : input;
    return !this.isClosed && this.edge.deliver(this.key, judged);
  }

  private async bind(port: number, isLine: boolean): Promise<boolean> {
    if (this.binding.has(port) || this.station.has(port)) return false;
    this.binding.add(port);
    try {
      await this.station.listen(port);
      if (isLine) this.bridges.set(port, new VoiceBridge(await bindUdp(this.ground.host, port)));
      if (this.isClosed) this.station.closePort(port);
      return true;
    } catch {
      this.station.closePort(port);
      return false;
    } finally {
      this.binding.delete(port);
    }
  }

  private insistOn(port: number, isLine: boolean): void {
    if (this.binding.has(port) || this.station.has(port)) return;
    void this.bind(port, isLine).then((isBound) => {
      const nowMs = this.edge.clock.nowMs();
      const sinceMs = this.failingSinceMs.get(port) ?? nowMs;
      const isOverdue = !isBound && nowMs - sinceMs > PATIENCE_MS;
      if (isOverdue) this.warn(`cannot listen on port ${port}, and will go on trying: free it, or expose another`);
      if (isBound) this.failingSinceMs.delete(port);
      else this.failingSinceMs.set(port, isOverdue ? Infinity : sinceMs);
    });
  }

  private async openLine(call: string): Promise<void> {
    for (const port of this.ground.linePorts(this.tenant)) {
      if (this.isClosed) return;
      if (await this.bind(port, true)) return void this.deliver({ kind: "portOpened", call, port });
    }
    this.warn("no port is free for a call within the tenant's share: widen PBX_P2P_PORTS");
    queueMicrotask(() => this.deliver({ kind: "portOpened", call, port: undefined }));
  }
}
