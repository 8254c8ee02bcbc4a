/** The TCP connections with peers that this process holds, for any protocol. Each has an id that any replica can address. */
import { once } from "node:events";
import { connect, createServer, type Server, type Socket } from "node:net";
import { isWildcard } from "./settings.ts";
import { plainHost } from "./udp.ts";
import type { Address } from "../protocols/leg/media.ts";

export interface Connection extends Address {
  id: string;
  socket: Socket;
}

export interface Reader {
  /** Takes what has come so far, and gives back the part that is not a whole message yet. */
  read(octets: Buffer): Buffer;
  closed(): void;
}

const MAX_CONNECTIONS = 20_000;
const MAX_UNSENT_OCTETS = 2 ** 20;
const DIAL_TIMEOUT_MS = 3000;
/** A message that has begun must end within this time. */
const PARTIAL_TIMEOUT_MS = 30_000;
const KEEPALIVE = { keepAlive: true, keepAliveInitialDelay: 30_000, noDelay: true };

/** The instance that holds a connection. */
export const holderOf = (connection: string): string => connection.slice(0, connection.indexOf("/"));

export class Connections {
  private readonly open = new Map<string, Connection>();
  private readonly servers: Server[] = [];
  private count = 0;

  constructor(
    private readonly instance: string,
    private readonly localHost: string,
  ) {}

  get(id: string | undefined): Connection | undefined {
    return id === undefined ? undefined : this.open.get(id);
  }

  /** `accept` refuses a connection by giving no reader. */
  async listen(port: number, accept: (connection: Connection) => Reader | undefined): Promise<void> {
    const server = createServer(KEEPALIVE, (socket) => this.adopt(socket, accept));
    server.maxConnections = MAX_CONNECTIONS;
    this.servers.push(server);
    await once(server.listen(port, this.localHost), "listening");
  }

  async dial({ host, port }: Address, accept: (connection: Connection) => Reader): Promise<Connection | undefined> {
    const socket = connect({
      host,
      port,
      localAddress: isWildcard(this.localHost) ? undefined : this.localHost,
      ...KEEPALIVE,
    });
    try {
      await once(socket, "connect", { signal: AbortSignal.timeout(DIAL_TIMEOUT_MS) });
    } catch {
      socket.on("error", () => undefined).destroy();
      return undefined;
    }
    return this.adopt(socket, accept);
  }

  /** A peer that has stopped reading is cut off. */
  write({ socket }: Connection, data: Buffer | string): boolean {
    if (socket.writableLength > MAX_UNSENT_OCTETS) socket.destroy();
    if (!socket.writable) return false;
    socket.write(data);
    return true;
  }

  /** Resolves once each reader has been told. */
  async close(): Promise<void> {
    for (const server of this.servers) server.close();
    await Promise.allSettled([...this.open.values()].map(({ socket }) => once(socket.destroy(), "close")));
  }

  private adopt(socket: Socket, accept: (connection: Connection) => Reader | undefined): Connection | undefined {
    socket.on("error", () => undefined);
    const connection = {
      id: `${this.instance}/${++this.count}`,
      socket,
      host: plainHost(socket.remoteAddress ?? ""),
      port: socket.remotePort ?? 0,
    };
    const reader = accept(connection);
    if (!reader) {
      socket.destroy();
      return undefined;
    }
    this.open.set(connection.id, connection);
    let rest: Buffer = Buffer.alloc(0);
    let partial: NodeJS.Timeout | undefined;
    socket.on("data", (chunk: Buffer) => {
      if (socket.writableEnded) return;
      const octets = rest.length === 0 ? chunk : Buffer.concat([rest, chunk]);
      rest = reader.read(octets);
      if (rest.length === octets.length && partial) return;
      clearTimeout(partial);
      partial = rest.length === 0 ? undefined : setTimeout(() => socket.destroy(), PARTIAL_TIMEOUT_MS);
    });
    socket.on("close", () => {
      clearTimeout(partial);
      this.open.delete(connection.id);
      reader.closed();
    });
    return connection;
  }
}
