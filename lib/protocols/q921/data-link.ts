/** Q.921, 5.5 to 5.10: multiple-frame operation on one data link. It knows nothing of addresses. */
import { isDue } from "../machine.ts";
import { MODULUS, type Control, type Supervisory } from "./frame.ts";

export interface DataLink {
  /** States 4, 5, 7 and 8. */
  state: "released" | "establishing" | "established" | "recovering";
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
}

export interface Framed {
  isCommand: boolean;
  control: Control;
}

export type DataLinkInput =
  | ({ kind: "frame" } & Framed)
  /** 5.8.5 */
  | { kind: "rejectedFrame" }
  /** It waits in the queue while the link is not established. */
  | { kind: "send"; information: string }
  | { kind: "establish" }
  | { kind: "tick" };

export type DataLinkOutput =
  | ({ kind: "frame" } & Framed)
  | { kind: "data"; information: string }
  /** In a reset, frames may have been lost either way. */
  | { kind: "up" | "reset" | "down" }
  | { kind: "error"; text: string }
  /** Table II.1, errors C, D and G: another terminal may have this TEI, or the peer may no longer know it. */
  | { kind: "doubtTei" };

export const releasedLink: DataLink = { state: "released", vs: 0, va: 0, vr: 0, queue: [], retries: 0 };

const MAX_QUEUE = 512;
const distance = (from: number, to: number): number => (to - from + MODULUS) % MODULUS;

/** One step in the making. */
class Turn {
  readonly outputs: DataLinkOutput[] = [];

  constructor(
    readonly link: DataLink,
    readonly parameters: Parameters,
    readonly nowMs: number,
  ) {}

  command(control: Control): void {
    this.outputs.push({ kind: "frame", isCommand: true, control });
  }

  respond(control: Control): void {
    this.outputs.push({ kind: "frame", isCommand: false, control });
  }

  start(name: "T200" | "T203"): void {
    this.link.timer = { name, dueMs: this.nowMs + this.parameters[name === "T200" ? "t200Ms" : "t203Ms"] };
  }

  error(text: string): void {
    this.outputs.push({ kind: "error", text });
  }

  /** 5.8.7 and 5.8.8 */
  unsolicited(type: Control["type"]): void {
    this.error(`${type} came in answer to nothing`);
    if (type === "UA") this.outputs.push({ kind: "doubtTei" });
  }

  /** 5.5.1.2 and 5.7.2 */
  establish(why?: string): void {
    if (why) this.error(`${why}, so the data link is established again`);
    Object.assign(this.link, { state: "establishing", retries: 0, isResetting: this.link.state !== "released" });
    this.command({ type: "SABME", poll: true });
    this.start("T200");
  }

  /** If any frame is unacknowledged, all are discarded: those after it must not arrive without it. */
  established(): void {
    const { state, isResetting, vs, va, queue } = this.link;
    this.reset("established", vs === va ? queue : []);
    this.start("T203");
    this.outputs.push({ kind: state === "released" || (state === "establishing" && !isResetting) ? "up" : "reset" });
  }

  release(): void {
    this.reset("released", []);
    this.outputs.push({ kind: "down" });
  }

  /** 5.10.3.3: the poll of an idle link repeats nothing, so it is not counted. */
  enquire(): void {
    const { timer, retries } = this.link;
    Object.assign(this.link, { state: "recovering", retries: timer?.name === "T203" ? 0 : retries + 1 });
    this.command({ type: "RR", poll: true, nr: this.link.vr });
    this.start("T200");
  }

  /** False for an N(R) sequence error (5.8.2). */
  acknowledge(nr: number): boolean {
    const { link } = this;
    const count = distance(link.va, nr);
    if (count > distance(link.va, link.vs)) {
      this.establish(`N(R) ${nr} acknowledges a frame that was not sent`);
      return false;
    }
    Object.assign(link, { va: nr, queue: link.queue.slice(count) });
    if (link.state !== "established" || link.peerBusy) return true;
    if (link.va === link.vs) this.start("T203");
    else if (count > 0) this.start("T200");
    return true;
  }

  /** 5.6.1 */
  transmit(): void {
    const { link } = this;
    if (link.state !== "established" || link.peerBusy) return;
    for (const information of link.queue.slice(distance(link.va, link.vs), this.parameters.window)) {
      this.command({ type: "I", poll: false, ns: link.vs, nr: link.vr, information });
      link.vs = (link.vs + 1) % MODULUS;
      if (link.timer?.name !== "T200") this.start("T200");
    }
  }

  private reset(state: DataLink["state"], queue: string[]): void {
    Object.assign(this.link, releasedLink, {
      state,
      queue,
      isResetting: undefined,
      peerBusy: undefined,
      rejecting: undefined,
      timer: undefined,
    });
  }
}

/** 5.5.4. A poll gets DM, so that a peer which believes in the link need not wait out its retries. */
function receiveReleased(turn: Turn, { isCommand, control: { type, poll } }: Framed): void {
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
function receiveEstablishing(turn: Turn, { control: { type, poll } }: Framed): void {
  if (type === "SABME") turn.respond({ type: "UA", poll });
  else if (type === "DISC") turn.respond({ type: "DM", poll });
  else if (type === "UA" && poll) turn.established();
  else if (type === "UA") turn.unsolicited(type);
  else if (type === "DM" && poll) turn.release();
}

/** 5.6.2 and 5.8.1 */
function receiveInformation(turn: Turn, { ns, nr, poll, information }: Extract<Control, { type: "I" }>): void {
  const { link } = turn;
  if (ns === link.vr) {
    Object.assign(link, { vr: (ns + 1) % MODULUS, rejecting: undefined });
    turn.respond({ type: "RR", poll, nr: link.vr });
    turn.outputs.push({ kind: "data", information });
  } else if (!link.rejecting || poll) {
    turn.respond({ type: link.rejecting ? "RR" : "REJ", poll, nr: link.vr });
    link.rejecting = true;
  }
  turn.acknowledge(nr);
}

/** 5.6.3 to 5.6.5, and 5.6.7 */
function receiveSupervisory(turn: Turn, isCommand: boolean, { type, poll, nr }: Control & { type: Supervisory }): void {
  const { link } = turn;
  link.peerBusy = type === "RNR" || undefined;
  if (isCommand && poll) turn.respond({ type: "RR", poll, nr: link.vr });
  if (!isCommand && poll && link.state === "established") turn.unsolicited(type);
  if (!turn.acknowledge(nr)) return;
  if (link.state === "established" && link.peerBusy) turn.start("T200");
  if (link.state === "recovering" ? isCommand || !poll : type !== "REJ") return;
  Object.assign(link, { state: "established", vs: nr, retries: 0 });
  turn.start(link.peerBusy ? "T200" : "T203");
}

function receiveEstablished(turn: Turn, { isCommand, control }: Framed): void {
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
      if (!poll || turn.link.state === "recovering") turn.establish("the peer is in disconnected mode");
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

const COMMANDS: readonly Control["type"][] = ["I", "UI", "SABME", "DISC"];
const RESPONSES: readonly Control["type"][] = ["UA", "DM", "FRMR"];

function receive(turn: Turn, frame: Framed): void {
  const { state } = turn.link;
  const { control } = frame;
  if ((frame.isCommand ? RESPONSES : COMMANDS).includes(control.type))
    turn.error(`${control.type} has the wrong C/R bit: both ends may be set to the same side`);
  // 5.2.3: it needs no established link.
  else if (control.type === "UI") turn.outputs.push({ kind: "data", information: control.information ?? "" });
  else if (state === "released") receiveReleased(turn, frame);
  else if (state === "establishing") receiveEstablishing(turn, frame);
  else receiveEstablished(turn, frame);
}

/** 5.5.1.3, 5.6.7 and 5.10 */
function expire(turn: Turn): void {
  const { link, parameters } = turn;
  if (link.state === "established" || (link.state === "recovering" && link.retries < parameters.n200)) {
    turn.enquire();
  } else if (link.state === "recovering") {
    turn.establish("polls had no answer");
  } else if (link.retries++ < parameters.n200) {
    turn.command({ type: "SABME", poll: true });
    turn.start("T200");
  } else {
    turn.release();
    turn.outputs.push({ kind: "doubtTei" });
  }
}

export function stepDataLink(
  before: DataLink,
  input: DataLinkInput,
  parameters: Parameters,
  nowMs: number,
): { link: DataLink; outputs: DataLinkOutput[] } {
  const turn = new Turn({ ...before }, parameters, nowMs);
  const { link } = turn;
  switch (input.kind) {
    case "frame":
      receive(turn, input);
      break;
    case "rejectedFrame":
      if (link.state === "established" || link.state === "recovering") turn.establish();
      break;
    case "send":
      if (link.queue.length < MAX_QUEUE) link.queue = [...link.queue, input.information];
      else turn.error(`a message was dropped: ${MAX_QUEUE} are waiting for the peer`);
      break;
    case "establish":
      if (link.state === "released") turn.establish();
      break;
    case "tick":
      if (isDue(link.timer?.dueMs, nowMs)) expire(turn);
  }
  turn.transmit();
  return { link, outputs: turn.outputs };
}
