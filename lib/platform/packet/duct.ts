/** A TCP connection or a gRPC stream, as a pipe of octets that can push back. */
import type { Readable, Writable } from "node:stream";
import type { Connection, Connections } from "../connections.ts";

export interface Duct {
  /** In octets. */
  readonly unsent: number;
  /** It is done with all that it was given. */
  readonly isClear: boolean;
  write(octets: Buffer): void;
  /** Calls back whenever all has been sent. */
  onDrain(listener: () => void): void;
  pause(): void;
  resume(): void;
  /** After what has been written. */
  end(): void;
  destroy(): void;
}

/** A duct to or from another service. It is not read until it has a listener. */
export interface InnerDuct extends Duct {
  /** A strand's `octets` are void once `onData` returns. */
  listen(onData: (octets: Buffer) => void, onClose: () => void): void;
}

/** Whoever stops reading a connection that we have ended must not keep it open. */
const LINGER_MS = 10_000;

export function socketDuct(connections: Connections, connection: Connection): Duct {
  const { socket } = connection;
  return {
    get unsent() {
      return socket.writableLength;
    },
    get isClear() {
      return socket.writableLength === 0;
    },
    write: (octets) => void connections.write(connection, octets),
    onDrain: (listener) => void socket.on("drain", listener),
    pause: () => void socket.pause(),
    resume: () => void socket.resume(),
    end() {
      const linger = setTimeout(() => socket.destroy(), LINGER_MS).unref();
      socket.once("close", () => clearTimeout(linger)).resume();
      socket.destroySoon();
    },
    destroy: () => void socket.destroy(),
  };
}

export const asBuffer = ({ buffer, byteOffset, length }: Uint8Array): Buffer => Buffer.from(buffer, byteOffset, length);

/** One side of an `Attach` stream. */
export class Tunnel implements InnerDuct {
  unsent = 0;
  readonly isClear = false;
  isOpen = true;
  private readonly drains: (() => void)[] = [];
  private onClose: (() => void) | undefined;

  constructor(
    private readonly stream: Readable & Pick<Writable, "write" | "end" | "writable">,
    private readonly abort: () => void,
  ) {
    stream.pause();
    stream.on("error", () => undefined);
    // A client's error is followed by the end of its data, which must be read first.
    for (const event of ["end", "close", "cancelled"]) stream.on(event, () => this.closed());
  }

  listen(onData: (octets: Buffer) => void, onClose: () => void): void {
    this.onClose = onClose;
    this.stream.on("data", ({ octets }: { octets: Uint8Array }) => this.isOpen && onData(asBuffer(octets))).resume();
    if (!this.isOpen) queueMicrotask(onClose);
  }

  write(octets: Buffer): void {
    if (!this.stream.writable) return;
    this.unsent += octets.length;
    this.stream.write({ opening: "", octets }, () => {
      this.unsent -= octets.length;
      if (this.unsent === 0) for (const listener of this.drains) listener();
    });
  }

  onDrain(listener: () => void): void {
    this.drains.push(listener);
  }

  pause(): void {
    this.stream.pause();
  }

  resume(): void {
    this.stream.resume();
  }

  end(): void {
    this.stream.end();
    this.stream.resume();
    setTimeout(() => this.destroy(), LINGER_MS).unref();
  }

  destroy(): void {
    this.abort();
    queueMicrotask(() => this.closed());
  }

  private closed(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.onClose?.();
    this.stream.end();
  }
}
