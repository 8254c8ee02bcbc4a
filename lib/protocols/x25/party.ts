/** One end of a virtual circuit. Two are joined, and each tells the other what has happened on its side. */
import { EMPTY } from "../frames/wire.ts";
import type { Flow } from "./flow.ts";
import { NO_FACTS, ResetCause, type CallFacts } from "./packet.ts";

export interface Reason {
  cause: number;
  diagnostic: number;
  userData?: Buffer;
}

/** What both ends note about their circuit, for its trace. */
export interface Journal {
  note(event: "connected" | "reset" | "cleared", reason?: Reason): void;
}

export abstract class Party {
  peer: Party | undefined = undefined;
  journal: Journal | undefined = undefined;

  abstract accepted(facts: CallFacts): void;
  /** For each of these, the peer is told `taken` once it has been passed on. That is all the flow control there is. */
  abstract data(userData: Buffer, more: boolean, qualified: boolean): void;
  abstract taken(): void;
  abstract interrupt(userData: Buffer): void;
  abstract interruptConfirmed(): void;
  /** What was not taken is discarded, in both directions. */
  abstract reset(reason: Reason): void;
  abstract resetConfirmed(): void;
  abstract cleared(reason: Reason): void;

  /** The flow that sends what `data` is given, if it goes there unseen. */
  outlet(): Flow | undefined {
    return undefined;
  }

  /** How much user data it has had, in both directions. */
  octets(): number {
    return 0;
  }

  join(other: Party): void {
    [this.peer, other.peer] = [other, this];
    other.journal = this.journal;
  }

  /** Ends the circuit for the other end. */
  protected hangUp(reason: Reason): void {
    const { peer, journal } = this;
    this.peer = this.journal = undefined;
    if (peer) peer.peer = peer.journal = undefined;
    journal?.note("cleared", reason);
    peer?.cleared(reason);
  }

  /** Refuses a call that this end has made, before it has another end. */
  refuse(cause: number, diagnostic = 0): void {
    this.hangUp({ cause, diagnostic });
    this.cleared({ cause, diagnostic });
  }
}

/** Takes each call, and sends back what it gets. */
export class Echo extends Party {
  answer(caller: Party): void {
    caller.join(this);
    this.journal?.note("connected");
    caller.accepted(NO_FACTS);
  }

  override outlet(): Flow | undefined {
    return this.peer?.outlet();
  }

  data(userData: Buffer, more: boolean, qualified: boolean): void {
    this.peer?.data(userData, more, qualified);
  }

  taken(): void {
    this.peer?.taken();
  }

  interrupt(): void {
    this.peer?.interruptConfirmed();
  }

  reset(): void {
    this.peer?.resetConfirmed();
  }

  accepted = ignore;
  interruptConfirmed = ignore;
  resetConfirmed = ignore;
  cleared = ignore;
}

function ignore(): void {
  // An end that starts nothing has no use for answers.
}

export interface EndpointUser {
  connected(facts: CallFacts): void;
  /** A whole packet sequence, or `MAX_MESSAGE_OCTETS` of it with `more`. */
  message(octets: Buffer, more: boolean, qualified: boolean): void;
  /** Fewer messages wait now. */
  drained(): void;
  interrupted(userData: Buffer): void;
  reset(reason: Reason): void;
  cleared(reason: Reason): void;
}

export const MAX_MESSAGE_OCTETS = 65_536;

/** An end that is a program, and deals in messages. */
export class Endpoint extends Party {
  /** Messages that the other end has not taken yet. */
  waiting = 0;
  private pieces: Buffer[] = [];
  private size = 0;
  private owed = 0;
  private carried = 0;
  private isPaused = false;
  private isInterrupting = false;
  private closing: Reason | undefined;

  constructor(private readonly user: EndpointUser) {
    super();
  }

  override octets(): number {
    return this.carried;
  }

  accept(userData = EMPTY): void {
    this.journal?.note("connected");
    this.peer?.accepted({ ...NO_FACTS, userData });
  }

  send(octets: Buffer, more = false, qualified = false): void {
    if (!this.peer) return;
    this.waiting++;
    this.carried += octets.length;
    this.peer.data(octets, more, qualified);
  }

  /** False while the last one is unconfirmed. */
  sendInterrupt(userData: Buffer): boolean {
    if (this.isInterrupting) return false;
    this.isInterrupting = true;
    this.peer?.interrupt(userData);
    return true;
  }

  sendReset(diagnostic: number): void {
    this.forget();
    this.peer?.reset({ cause: ResetCause.dte, diagnostic });
  }

  /** Clears the call once what was sent has been taken. */
  close(reason: Reason): void {
    this.closing = reason;
    if (this.waiting === 0) this.abort(reason);
  }

  abort(reason: Reason): void {
    this.hangUp(reason);
    this.cleared(reason);
  }

  /** While it is paused, nothing is acknowledged, and the sender's window closes. */
  pause(isPaused: boolean): void {
    this.isPaused = isPaused;
    for (; !this.isPaused && this.owed > 0; this.owed--) this.peer?.taken();
  }

  accepted(facts: CallFacts): void {
    this.user.connected(facts);
  }

  data(userData: Buffer, more: boolean, qualified: boolean): void {
    if (this.size + userData.length > MAX_MESSAGE_OCTETS) this.handOver(true, qualified);
    if (userData.length > 0) this.pieces.push(userData);
    this.size += userData.length;
    this.carried += userData.length;
    if (!more) this.handOver(false, qualified);
    if (this.isPaused) this.owed++;
    else this.peer?.taken();
  }

  taken(): void {
    this.waiting--;
    if (this.closing && this.waiting === 0) this.abort(this.closing);
    else this.user.drained();
  }

  interrupt(userData: Buffer): void {
    this.user.interrupted(userData);
    this.peer?.interruptConfirmed();
  }

  interruptConfirmed(): void {
    this.isInterrupting = false;
  }

  reset(reason: Reason): void {
    this.forget();
    this.peer?.resetConfirmed();
    this.user.reset(reason);
    if (this.closing) this.abort(this.closing);
  }

  resetConfirmed(): void {
    this.user.drained();
  }

  cleared(reason: Reason): void {
    this.closing = undefined;
    this.user.cleared(reason);
  }

  private handOver(more: boolean, qualified: boolean): void {
    const octets = Buffer.concat(this.pieces, this.size);
    [this.pieces, this.size] = [[], 0];
    this.user.message(octets, more, qualified);
  }

  private forget(): void {
    this.pieces = [];
    this.size = this.owed = this.waiting = 0;
    this.isInterrupting = false;
  }
}

/** Stands at the far end of a call that has to wait, to hear if the caller gives up. */
export const placeholder = (cleared: () => void): Party =>
  new Endpoint({ connected: ignore, message: ignore, drained: ignore, interrupted: ignore, reset: ignore, cleared });
