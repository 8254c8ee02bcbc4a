/** The connections on this edge whose machines send them numbered frames, from whichever edge owns each machine. */
import type { Connection, Connections } from "../../lib/platform/connections.ts";
import type { Edge } from "./edge.ts";

export class HeldConnections {
  private readonly held = new Map<string, { key: string; host: string; lastFrame: number }>();

  constructor(
    private readonly edge: Edge,
    private readonly connections: Connections,
  ) {}

  add({ id, host }: Connection, key: string): void {
    this.held.set(id, { key, host, lastFrame: 0 });
  }

  delete(connection: string): void {
    this.held.delete(connection);
  }

  has(connection: string): boolean {
    return this.held.has(connection);
  }

  /** Tells the machines that these are still up. One that has given its connection up meanwhile closes it. */
  announceAll(): void {
    for (const [connection, { key, host }] of this.held) {
      const input = { kind: "stillConnected", connection, host };
      this.edge.deliver(key, input);
    }
  }

  /** A frame that a new owner repeats is not written again. */
  write(key: string, { connection: id, number }: { connection: string; number: number }, octets: Buffer): void {
    const [connection, held] = [this.connections.get(id), this.held.get(id)];
    if (held && number <= held.lastFrame) return;
    const loss = { kind: "disconnected", connection: id };
    if (connection && held && this.connections.write(connection, octets)) held.lastFrame = number;
    // The loss takes the same way as the frames that came before it.
    else this.edge.deliver(key, loss);
  }
}
