/** The sockets of fast-path.c, which is built where there is a C compiler. */
import { createRequire } from "node:module";
import { performance } from "node:perf_hooks";
import { packagePath } from "../../lib/platform/package-path.ts";
import type { Run } from "../../lib/protocols/rtp/reception.ts";
import type { Bind, MediaSocket, RunTerms, Source } from "./socket.ts";

interface Addon {
  open(
    family: 4 | 6,
    host: string,
    port: number,
    listener: (packet: Buffer, address: string, port: number) => void,
  ): number | undefined;
  close(handle: number): void;
  send(handle: number, packet: Buffer, host: string, port: number): void;
  startRun(
    handle: number,
    to: number,
    host: string,
    port: number,
    payloadType: number,
    shift: number,
    isFixedLength: number,
    clockRate: number,
    budget: number,
    jitterMs: number,
  ): void;
  endRun(handle: number): [packets: number, timestamp: number, ageMs: number, jitterMs: number] | undefined;
}

const CLOSED = -1;

class FastSocket implements MediaSocket {
  handle: number;
  private listener: ((packet: Buffer, source: Source) => void) | undefined;

  constructor(
    private readonly addon: Addon,
    host: string,
    localPort: number,
  ) {
    const receive = (packet: Buffer, address: string, port: number): void => this.listener?.(packet, { address, port });
    this.handle = addon.open(host.includes(":") ? 6 : 4, host, localPort, receive) ?? CLOSED;
  }

  on(_event: "message", listener: (packet: Buffer, source: Source) => void): void {
    this.listener = listener;
  }

  send(packet: Buffer, port: number, host: string): void {
    this.addon.send(this.handle, packet, host, port);
  }

  close(): void {
    this.addon.close(this.handle);
    this.handle = CLOSED;
  }

  startRun({ to, destination, payloadType, shift, isFixedLength, clockRate, budget, jitterMs }: RunTerms): void {
    if (!(to instanceof FastSocket)) return;
    const { host, port } = destination;
    const fixed = Number(isFixedLength);
    this.addon.startRun(this.handle, to.handle, host, port, payloadType, shift, fixed, clockRate, budget, jitterMs);
  }

  endRun(): Run | undefined {
    const figures = this.addon.endRun(this.handle);
    if (!figures) return undefined;
    const [packets, timestamp, ageMs, jitterMs] = figures;
    return { packets, timestamp, arrivalMs: performance.now() - ageMs, jitterMs };
  }
}

/** `undefined` if the module was not built, or was built for another kind of machine. */
export function loadFastPath(): Bind | undefined {
  let addon: Addon;
  try {
    addon = createRequire(import.meta.url)(packagePath("dist/fast-path.node")) as Addon;
  } catch {
    return undefined;
  }
  return (host, port) => {
    const socket = new FastSocket(addon, host, port);
    return socket.handle === CLOSED ? undefined : socket;
  };
}
