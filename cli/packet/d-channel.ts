/** A terminal's D-channel over TCP, on the real clock. */
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { readToKeep } from "../../lib/platform/reads.ts";
import { Engine } from "../../lib/protocols/frames/engine.ts";
import { DChannel } from "../../lib/protocols/frames/line.ts";
import { Wire } from "../../lib/protocols/frames/wire.ts";
import { formatAddress, type Address } from "../../lib/protocols/leg/media.ts";
import type { Parameters } from "../../lib/protocols/q921/data-link.ts";
import { Failure } from "../failure.ts";

/** Q.921, 5.9, for SAPI 16 at the basic rate. */
export const PARAMETERS: Parameters = { t200Ms: 1000, t203Ms: 10_000, n200: 3, window: 3 };
const TICK_MS = 20;

export class Attachment {
  readonly engine = new Engine(Date.now());
  readonly line = new DChannel(this.engine, false);
  /** Rejects if the network ends the connection. */
  readonly lost: Promise<never>;
  private readonly ticker = setInterval(() => this.engine.advance(Date.now()), TICK_MS);

  private constructor(private readonly socket: Socket) {
    const port = { isFull: false, isPaused: false, write: socket.write.bind(socket), close: socket.end.bind(socket) };
    const wire = new Wire(this.engine, port);
    this.line.attach(wire);
    readToKeep(socket, (octets) => octets.subarray(this.act(() => wire.read(octets))));
    const why = "The connection was closed: no lapd link admits this address, or another terminal has taken the link";
    this.lost = new Promise((_resolve, reject) => socket.on("close", () => reject(new Failure(why))));
    this.lost.catch(() => undefined);
  }

  static async open(address: Address, localAddress: string | undefined): Promise<Attachment> {
    const socket = connect({ ...address, localAddress, noDelay: true });
    await once(socket, "connect").catch((error: unknown) => {
      throw new Failure(
        `Cannot connect to ${formatAddress(address)} (${(error as Error).message}): is Centralka running?`,
      );
    });
    return new Attachment(socket.on("error", () => undefined));
  }

  act<Result>(action: () => Result): Result {
    this.engine.nowMs = Date.now();
    const result = action();
    this.engine.settle();
    return result;
  }

  close(): void {
    clearInterval(this.ticker);
    this.engine.settle();
    this.socket.destroySoon();
    process.stdin.destroy();
  }
}
