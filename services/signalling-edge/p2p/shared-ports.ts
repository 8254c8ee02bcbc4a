/** Behind a balancer, a connection to any port may land on any edge. So each listens on all, and passes on the others'. */
import type { Socket } from "node:net";
import { every } from "../../../lib/platform/clock.ts";
import { Gate, isWithin } from "../../../lib/platform/p2p/gate.ts";
import { hostOf, listenOn, type Incoming, type Listener } from "../../../lib/platform/p2p/listener.ts";
import type { ServiceContext } from "../../../lib/platform/service.ts";
import { listenError } from "../../../lib/platform/settings.ts";
import type { Edge } from "../edge.ts";
import { Passer, takePassed } from "./passing.ts";
import { CLAIM_MS, PortClaims } from "./port-claims.ts";

interface Held {
  link: string;
  admit: (connection: Incoming) => void;
}

export class SharedPorts {
  private readonly held = new Map<number, Held>();
  private readonly taking = new Set<number>();
  private readonly claims: PortClaims;
  private readonly passer: Passer;
  /** Of the connections that are passed on. The edge that has the port applies its link's limits too. */
  private readonly gate = new Gate();
  private readonly listeners: Listener[] = [];
  private warnedMs = 0;

  constructor(
    private readonly context: ServiceContext,
    private readonly edge: Edge,
    /** The `peer` of every link. */
    private readonly peers: () => readonly string[],
  ) {
    this.claims = new PortClaims(context.redis, context.instance);
    this.passer = new Passer(context.members);
    takePassed(context.grpc, (connection) => {
      if (!this.admitHere(connection)) connection.destroy();
    });
    const renew = (): void => this.held.forEach(({ link }, port) => void this.claims.claim(port, link));
    const stopRenewing = every(edge.clock, CLAIM_MS / 10, renew);
    context.redis.on("ready", renew);
    context.onStop(() => {
      stopRenewing();
      for (const listener of this.listeners) listener.close();
    });
  }

  async listen(): Promise<void> {
    const { host, p2pPorts } = this.context.settings;
    const arrive = (socket: Socket): void => void this.arrive(socket);
    for (let port = p2pPorts.first; port <= p2pPorts.last; port++) {
      const listener = await listenOn({ host, port }, arrive, (text) => this.warn(text)).catch((error: unknown) => {
        throw listenError(error, "P2P", port, "p2pPorts");
      });
      this.listeners.push(listener);
    }
  }

  /** Fails if another link has the port, on any edge. A link that `isMoving` keeps its claim for its next edge. */
  async take(port: number, link: string, admit: Held["admit"], isMoving: () => boolean): Promise<Listener> {
    const isFree = !this.held.has(port) && !this.taking.has(port);
    if (isFree) this.taking.add(port);
    const isOurs = isFree && (await this.claims.claim(port, link).finally(() => this.taking.delete(port)));
    if (!isOurs) throw new Error(`Port ${port} is taken`);
    this.held.set(port, { link, admit });
    const close = (): void => {
      this.held.delete(port);
      if (!isMoving()) this.claims.release(port, link);
    };
    return { port, close };
  }

  private admitHere(connection: Incoming): boolean {
    const held = this.held.get(connection.localPort ?? 0);
    held?.admit(connection);
    return held !== undefined;
  }

  private async arrive(socket: Socket): Promise<void> {
    if (this.admitHere(socket)) return;
    const [host, port] = [hostOf(socket), socket.localPort ?? 0];
    const refuse = (why: string): void => {
      this.warn(`a connection from ${host} to P2P port ${port} was refused: ${why}`);
      socket.destroy();
    };
    socket.on("error", () => undefined);
    if (!isWithin(this.peers(), host)) return refuse("no link has that address");
    const leave = this.gate.enter(host, this.edge.clock.nowMs());
    if (!leave) return refuse("there are too many");
    socket.on("close", leave);
    const holder = await this.claims.holderOf(port);
    if (socket.destroyed || this.admitHere(socket)) return;
    if (holder === undefined || holder === this.context.instance || !this.passer.pass(socket, holder))
      refuse("no edge has that port");
  }

  /** At most one line a second, since a peer decides how often there is cause. */
  private warn(text: string): void {
    const nowMs = this.edge.clock.nowMs();
    if (nowMs - this.warnedMs < 1000) return;
    this.warnedMs = nowMs;
    this.edge.note({ level: "warn", text, count: "p2p_refused" });
  }
}
