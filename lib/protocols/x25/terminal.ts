/** A packet terminal: the DTE on one lane, which establishes its data link when it has a call to make. */
import type { Lane } from "../frames/lane.ts";
import { Link, type LinkUser } from "../frames/link.ts";
import type { Parameters } from "../q921/data-link.ts";
import { answerLoop } from "../teleaction/loop.ts";
import type { Terms } from "./channel.ts";
import { Interface } from "./interface.ts";
import { ClearCause, ResetCause, type CallFacts } from "./packet.ts";
import type { Party } from "./party.ts";

const CHANNELS = 16;

export class PacketTerminal implements LinkUser {
  readonly link: Link;
  readonly x25: Interface;
  onCall: (call: CallFacts, caller: Party) => void = (_call, caller) => caller.refuse(ClearCause.dte);

  constructor(lane: Lane, parameters: Parameters, terms: Terms) {
    this.link = new Link(lane, parameters, this);
    this.x25 = new Interface(lane.carrier.engine, terms, true, CHANNELS, {
      link: this.link,
      called: (call, caller) => this.onCall(call, caller),
      idle: () => undefined,
      stuck: () => this.link.close(),
    });
    this.link.allowance = this.x25.allowance;
    lane.onUnnumbered = (information): void => void answerLoop(lane, information);
  }

  call(call: CallFacts, caller: Party): void {
    this.x25.call(call, caller);
    if (!this.link.open()) this.down();
  }

  up(): void {
    this.x25.start();
  }

  down(): void {
    this.x25.stop({ cause: ClearCause.outOfOrder, diagnostic: 0 }, { cause: ResetCause.outOfOrder, diagnostic: 0 });
  }

  data(information: Buffer): void {
    this.x25.receive(information);
  }
}
