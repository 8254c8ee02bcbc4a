/** One step of a D-channel's layer 2 in the making. */
import { releasedLink, stepDataLink, type DataLink, type DataLinkInput } from "./data-link.ts";
import { encodeFrame, GROUP_TEI, Sapi, type Control } from "./frame.ts";
import { hasTerminals, RETRY_MS, type Layer2Context, type Layer2Output } from "./service.ts";

export interface Lapd {
  isOpen: boolean;
  /** By TEI: each one that is assigned. */
  links: Record<number, DataLink>;
  /** As a terminal with no TEI: the messages that wait for one. */
  waiting: string[];
  retryAtMs?: number;
  /** Our identity request, under T202. */
  request?: { reference: number; attempts: number; dueMs: number };
  /** Our identity verify, under T202. */
  verify?: { attempts: number; dueMs: number };
  /** Our identity check, under T201: for each TEI, how many terminals have answered. */
  check?: { tei: number; attempts: number; dueMs: number; answers: Record<number, number>; suspects?: number[] };
}

export class LapdTurn {
  readonly state: Lapd;
  readonly outputs: Layer2Output[] = [];
  /** The TEIs that their data links have cast doubt on in this step. */
  readonly doubted: number[] = [];

  constructor(
    before: Lapd,
    readonly context: Layer2Context,
  ) {
    this.state = { ...before, links: { ...before.links } };
  }

  get teis(): number[] {
    return Object.keys(this.state.links).map(Number);
  }

  complain(text: string): void {
    this.outputs.push({ kind: "complain", text });
  }

  transmit(sapi: number, tei: number, isCommand: boolean, control: Control): void {
    const cr = isCommand === this.context.isNetwork;
    if (this.state.isOpen) this.outputs.push({ kind: "transmit", payload: encodeFrame({ sapi, tei, cr }, control) });
  }

  broadcast(sapi: number, information: string): void {
    this.transmit(sapi, GROUP_TEI, true, { type: "UI", poll: false, information });
  }

  /** A TEI as layer 3 knows it. */
  named(tei: number): { tei?: number } {
    return hasTerminals(this.context) ? { tei } : {};
  }

  run(tei: number, input: DataLinkInput): void {
    const { state, context } = this;
    const { link, outputs } = stepDataLink(state.links[tei] ?? releasedLink, input, context, context.nowMs);
    state.links[tei] = link;
    for (const output of outputs) {
      if (output.kind === "frame") this.transmit(Sapi.callControl, tei, output.isCommand, output.control);
      else if (output.kind === "data")
        this.outputs.push({ kind: "message", ...this.named(tei), message: output.information });
      else if (output.kind === "error") this.complain(`TEI ${tei}: ${output.text}`);
      else if (output.kind === "doubtTei") this.doubted.push(tei);
      else this.outputs.push({ kind: output.kind, ...this.named(tei) });
      if (output.kind === "down") state.retryAtMs = context.nowMs + RETRY_MS;
    }
  }

  /** 5.3.4 */
  remove(tei: number): void {
    if (!(tei in this.state.links)) return;
    Reflect.deleteProperty(this.state.links, tei);
    this.state.verify = undefined;
    this.outputs.push({ kind: "down", ...this.named(tei) });
  }
}
