/** Q.921, 5.5 to 5.10: multiple-frame operation on one data link. It knows nothing of addresses. */
import { isDue } from "../machine.ts";
import { Entity } from "./entity.ts";
import type { Control, Supervisory } from "./frame.ts";

export interface DataLink {
  /** States 4 to 8. */
  state: "released" | "establishing" | "releasing" | "established" | "recovering";
  /** V(S), V(A) and V(R). */
  vs: number;
  va: number;
  vr: number;
  /** From V(A) on: what is unacknowledged, and then what is unsent. */
  queue: string[];
  retries: number;
  /** It is being established again, and layer 3 takes it to be up. */
  isResetting?: boolean;
  peerBusy?: boolean;
  /** 5.6.6. `discarding` once that has cost a frame. */
  ownBusy?: "told" | "discarding";
  acknowledgePending?: boolean;
  /** REJ is sent, and the frame that it asks for has not come. */
  rejecting?: boolean;
  /** At most one of T200 and T203 runs. */
  timer?: { name: "T200" | "T203"; dueMs: number };
}

export interface Parameters {
  t200Ms: number;
  t203Ms: number;
  n200: number;
  /** k */
  window: number;
  /** 8 for LAPB. */
  modulus?: number;
  /** I frames are acknowledged by the next `transmit`, all at once, and in an I frame if there is one. */
  acknowledgesLate?: boolean;
}

export interface Framed<Information = string> {
  isCommand: boolean;
  control: Control<Information>;
}

export type DataLinkInput =
  | ({ kind: "frame" } & Framed)
  /** 5.8.5 */
  | { kind: "rejectedFrame" }
  /** It waits in the queue while the link is not established. */
  | { kind: "send"; information: string }
  | { kind: "establish" }
  | { kind: "tick" };

export type DataLinkOutput = ({ kind: "frame" } & Framed) | { kind: "data"; information: string } | DataLinkEvent;

export type DataLinkEvent =
  /** In a reset, frames may have been lost either way. */
  | { kind: "up" | "reset" | "down" }
  | { kind: "error"; text: string }
  /** Table II.1, errors C, D and G: another terminal may have this TEI, or the peer may no longer know it. */
  | { kind: "doubtTei" };

export const releasedLink: DataLink = { state: "released", vs: 0, va: 0, vr: 0, queue: [], retries: 0 };

const MAX_QUEUE = 512;

/** One step in the making, on a copy of the link. */
class Turn extends Entity<string> {
  readonly outputs: DataLinkOutput[] = [];
  readonly queue: string[];
  dueMs: number | undefined;

  constructor(
    { queue, timer, ...variables }: DataLink,
    parameters: Parameters,
    private readonly nowMs: number,
  ) {
    super(parameters);
    Object.assign(this, variables);
    this.queue = [...queue];
    this.running = timer?.name;
    this.dueMs = timer?.dueMs;
  }

  get stored(): DataLink {
    const { state, vs, va, vr, queue, retries, isResetting, peerBusy, ownBusy, acknowledgePending, rejecting } = this;
    const timer = this.running && { name: this.running, dueMs: this.dueMs ?? 0 };
    return { state, vs, va, vr, queue, retries, isResetting, peerBusy, ownBusy, acknowledgePending, rejecting, timer };
  }

  get queued(): number {
    return this.queue.length;
  }

  emit(isCommand: boolean, control: Control): void {
    this.outputs.push({ kind: "frame", isCommand, control });
  }

  deliver(information: string): void {
    this.outputs.push({ kind: "data", information });
  }

  tell(event: DataLinkEvent): void {
    this.outputs.push(event);
  }

  protected queuedAt(index: number): string {
    return this.queue[index] ?? "";
  }

  protected dequeue(count: number): void {
    this.queue.splice(0, count);
  }

  protected wakeIn(delayMs: number | undefined): void {
    this.dueMs = delayMs === undefined ? undefined : this.nowMs + delayMs;
  }
}

/** 5.5.4. A poll gets DM, so that a peer which believes in the link need not wait out its retries. */
function receiveReleased<I>(turn: Entity<I>, { isCommand, control: { type, poll } }: Framed<I>): void {
  if (type === "SABME") {
    turn.respond({ type: "UA", poll });
    turn.established();
  } else if (type === "DISC" || (isCommand && poll)) {
    turn.respond({ type: "DM", poll });
  } else if (type === "DM" && !poll) {
    turn.establish();
  } else if (type === "UA") {
    turn.unsolicited(type);
  }
}

/** 5.5.1.2, and the collisions of 5.5.5 */
function receiveEstablishing<I>(turn: Entity<I>, { control: { type, poll } }: Framed<I>): void {
  if (type === "SABME") turn.respond({ type: "UA", poll });
  else if (type === "DISC") turn.respond({ type: "DM", poll });
  else if (type === "UA" && poll) turn.established();
  else if (type === "UA") turn.unsolicited(type);
  else if (type === "DM" && poll) turn.release();
}

/** 5.5.3.2, and the collisions of 5.5.5 */
function receiveReleasing<I>(turn: Entity<I>, { control: { type, poll } }: Framed<I>): void {
  if (type === "SABME") turn.respond({ type: "DM", poll });
  else if (type === "DISC") turn.respond({ type: "UA", poll });
  else if ((type === "UA" || type === "DM") && poll) turn.release();
}

/** 5.6.2 and 5.8.1 */
function receiveInformation<I>(
  turn: Entity<I>,
  { ns, nr, poll, information }: Extract<Control<I>, { type: "I" }>,
): void {
  if (turn.ownBusy) {
    turn.ownBusy = "discarding";
    if (poll) turn.report(false, poll);
  } else if (ns === turn.vr) {
    turn.vr = (ns + 1) & turn.mask;
    turn.rejecting = undefined;
    if (turn.parameters.acknowledgesLate && !poll) turn.acknowledgePending = true;
    else turn.report(false, poll);
    turn.deliver(information);
  } else if (!turn.rejecting || poll) {
    turn.respond({ type: turn.rejecting ? "RR" : "REJ", poll, nr: turn.vr });
    turn.rejecting = true;
  }
  if (turn.isEstablished) turn.acknowledge(nr);
}

/** 5.6.3 to 5.6.5, and 5.6.7 */
function receiveSupervisory<I>(
  turn: Entity<I>,
  isCommand: boolean,
  { type, poll, nr }: Control<I> & { type: Supervisory },
): void {
  turn.peerBusy = type === "RNR" || undefined;
  if (isCommand && poll) turn.report(false, poll);
  if (!isCommand && poll && turn.state === "established") turn.unsolicited(type);
  if (!turn.acknowledge(nr)) return;
  if (turn.state === "established" && turn.peerBusy) turn.start("T200");
  if (turn.state === "recovering" ? isCommand || !poll : type !== "REJ") return;
  turn.state = "established";
  turn.vs = nr;
  turn.retries = 0;
  turn.start(turn.peerBusy ? "T200" : "T203");
}

function receiveEstablished<I>(turn: Entity<I>, { isCommand, control }: Framed<I>): void {
  const { poll } = control;
  switch (control.type) {
    case "I":
      receiveInformation(turn, control);
      break;
    case "RR":
    case "RNR":
    case "REJ":
      receiveSupervisory(turn, isCommand, control);
      break;
    case "SABME":
      turn.respond({ type: "UA", poll });
      turn.established();
      break;
    case "DISC":
      turn.respond({ type: "UA", poll });
      turn.release();
      break;
    case "DM":
      if (!poll || turn.state === "recovering") turn.establish("the peer is in disconnected mode");
      else turn.unsolicited("DM");
      break;
    case "UA":
      turn.unsolicited("UA");
      break;
    case "FRMR":
      turn.establish("the peer has rejected a frame");
      break;
    default:
  }
}

const isResponseOnly = (type: Control["type"]): boolean => type === "UA" || type === "DM" || type === "FRMR";
const isCommandOnly = (type: Control["type"]): boolean =>
  type === "I" || type === "UI" || type === "SABME" || type === "DISC";

export function receive<I>(turn: Entity<I>, frame: Framed<I>): void {
  const { state } = turn;
  const { control } = frame;
  if (frame.isCommand ? isResponseOnly(control.type) : isCommandOnly(control.type))
    turn.error(`${control.type} has the wrong C/R bit: both ends may be set to the same side`);
  // 5.2.3: it needs no established link.
  else if (control.type === "UI") {
    if (control.information !== undefined) turn.deliver(control.information);
  } else if (state === "released") receiveReleased(turn, frame);
  else if (state === "establishing") receiveEstablishing(turn, frame);
  else if (state === "releasing") receiveReleasing(turn, frame);
  else receiveEstablished(turn, frame);
}

/** 5.5.1.3, 5.6.7 and 5.10 */
export function expire<I>(turn: Entity<I>): void {
  const { parameters } = turn;
  if (turn.state === "established" || (turn.state === "recovering" && turn.retries < parameters.n200)) {
    turn.enquire();
  } else if (turn.state === "recovering") {
    turn.establish("polls had no answer");
  } else if (turn.retries++ < parameters.n200) {
    turn.command({ type: turn.state === "releasing" ? "DISC" : "SABME", poll: true });
    turn.start("T200");
  } else {
    turn.release();
    turn.tell({ kind: "doubtTei" });
  }
}

export function stepDataLink(
  before: DataLink,
  input: DataLinkInput,
  parameters: Parameters,
  nowMs: number,
): { link: DataLink; outputs: DataLinkOutput[] } {
  const turn = new Turn(before, parameters, nowMs);
  switch (input.kind) {
    case "frame":
      receive(turn, input);
      break;
    case "rejectedFrame":
      if (turn.isEstablished) turn.establish();
      break;
    case "send":
      if (turn.queue.length < MAX_QUEUE) turn.queue.push(input.information);
      else turn.error(`a message was dropped: ${MAX_QUEUE} are waiting for the peer`);
      break;
    case "establish":
      if (turn.state === "released") turn.establish();
      break;
    case "tick":
      if (isDue(turn.dueMs, nowMs)) expire(turn);
  }
  turn.transmit();
  return { link: turn.stored, outputs: turn.outputs };
}
