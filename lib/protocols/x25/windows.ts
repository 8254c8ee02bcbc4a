/** X.25, 4.4.1: an engine's windows in `steady/assembly/window.ts`. A logical channel has one in state d1. */
import { oneForEach, Stage, type Engine, type Job } from "../frames/engine.ts";
import { INVALID_PR, INVALID_PS, TOO_LONG } from "../steady/codes.ts";
import { coreOf, NO_ROW, type Core, type WindowHost } from "../steady/core.ts";
import { Diagnostic, type Modulo } from "./packet.ts";

export interface Limit {
  packetSize: number;
  window: number;
}

export interface WindowUser {
  /** For a packet that no parked data link takes. */
  send(packet: Buffer): void;
  /** A packet with `TAKEN` has gone, and the row has no partner to tell. */
  passedOn(): void;
}

/** By what a window makes of a packet. */
export const diagnostics: Partial<Record<number, number>> = {
  [TOO_LONG]: Diagnostic.tooLong,
  [INVALID_PS]: Diagnostic.invalidPs,
  [INVALID_PR]: Diagnostic.invalidPr,
};

export class Windows implements WindowHost, Job {
  isDeferred = false;
  readonly core: Core;
  private readonly users = new Map<number, WindowUser>();

  constructor(private readonly engine: Engine) {
    this.core = coreOf(engine);
    this.core.windows = this;
  }

  open(user: WindowUser, channel: number, modulo: Modulo, sending: Limit, { packetSize, window }: Limit): number {
    const row = this.core.exports.newWindow(
      channel,
      modulo - 1,
      sending.packetSize,
      sending.window,
      packetSize,
      window,
    );
    this.users.set(row, user);
    return row;
  }

  free(row: number): void {
    if (row === NO_ROW) return;
    this.users.delete(row);
    this.core.exports.freeWindow(row);
  }

  flush(): void {
    this.core.exports.flushWindows();
  }

  deferWindows(): void {
    this.engine.defer(this, Stage.circuit);
  }

  send(row: number, packet: Buffer): void {
    this.users.get(row)?.send(packet);
  }

  passedOn(row: number): void {
    this.users.get(row)?.passedOn();
  }
}

export const windowsOf = oneForEach((engine) => new Windows(engine));
