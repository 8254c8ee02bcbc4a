/** The sockets of one or more subscribers: main ports, line ports, messages and voice channels. */
import { randomUUID } from "node:crypto";
import { connect, type Socket } from "node:net";
import { formatAddress, type Address } from "../../protocols/leg/media.ts";
import { addressOf } from "../../protocols/p2p/ids.ts";
import { FAULT, SILENCE, type Message } from "../../protocols/p2p/messages.ts";
import { T, type WireEffect, type WireInput } from "../../protocols/p2p/state.ts";
import type { Unreadable } from "../../protocols/p2p/xml-rpc.ts";
import type { IsForbidden } from "../forbidden.ts";
import { isWildcard } from "../settings.ts";
import { Gate, isWithin } from "./gate.ts";
import { hostOf, listenOn, type Incoming, type Listener } from "./listener.ts";
import { callMethod, rpcServer, type Respond } from "./rpc.ts";

const CONTROL = Buffer.from("POST ");
/** A caller that connects and only listens is taken for the voice channel after this. */
const QUIET_MS = 250;
const CONNECTION_MS = 2 * T.przedawnienie;
/** A port outlasts its call by this, so that a late message gets a fault. */
const LINGER_MS = T.przedawnienie;
const MAX_OUTGOING = 1024;

/** `Passed`: a connection that another process has accepted. */
export interface StationOptions<Passed extends Incoming> {
  host: string;
  /** Gets a port's connections in some other way than by binding it. Fails if the port is taken. */
  listen?: (port: number, admit: (socket: Socket | Passed) => void) => Promise<Listener>;
  /** Addresses that are not connected to, though they are among the allowed. */
  isForbidden?: IsForbidden;
  /** The only addresses and ranges that are accepted from, or connected to. */
  allowed(): readonly string[];
  /** False if the input cannot be taken. */
  deliver(input: WireInput): boolean;
  /** A line's voice channel is up. Gives a function that is called when it is over. */
  onVoice(port: number, socket: Socket | Passed): () => void;
  onClosed?(port: number): void;
  warn(text: string): void;
}

interface Voice {
  id: string;
  /** It is yet to come, from this address. */
  from?: string;
  socket?: Incoming;
  stop?: () => void;
}

interface Port {
  listener: Listener;
  wantedMs: number;
  voice?: Voice;
}

export class Station<Passed extends Incoming = never> {
  private readonly ports = new Map<number, Port>();
  private readonly sockets = new Set<Incoming>();
  private readonly unanswered = new Map<string, Respond>();
  private readonly gate = new Gate();
  private readonly http = rpcServer((message, socket, respond) => this.receive(message, socket, respond));
  private readonly localAddress: string | undefined;
  private outgoing = 0;
  private warnedMs = 0;
  private isClosed = false;

  constructor(private readonly options: StationOptions<Passed>) {
    this.localAddress = isWildcard(options.host) ? undefined : options.host;
  }

  has(port: number): boolean {
    return this.ports.has(port);
  }

  /** Gives the port, which the system chooses if it is 0. Fails if it is in use. */
  async listen(port: number): Promise<number> {
    const { host, listen } = this.options;
    const admit = (socket: Socket | Passed): void => this.admit(socket);
    const listener = await (listen?.(port, admit) ?? listenOn({ host, port }, admit, (text) => this.warn(text)));
    this.ports.set(listener.port, { listener, wantedMs: Date.now() });
    if (this.isClosed) this.closePort(listener.port);
    return listener.port;
  }

  /** Closes each port that has not been among `wanted` for a while. */
  keep(wanted: ReadonlySet<number>): void {
    const nowMs = Date.now();
    for (const [number, port] of this.ports) {
      if (wanted.has(number)) port.wantedMs = nowMs;
      else if (nowMs - port.wantedMs > LINGER_MS) this.closePort(number);
    }
  }

  closePort(number: number): void {
    const port = this.ports.get(number);
    if (port) this.closeVoice(port);
    port?.listener.close();
    this.ports.delete(number);
    this.options.onClosed?.(number);
  }

  close(): void {
    this.isClosed = true;
    for (const number of this.ports.keys()) this.closePort(number);
    for (const socket of this.sockets) socket.destroy();
  }

  perform(effect: Exclude<WireEffect, { kind: "openPort" }>): void {
    if (effect.kind === "send") return void this.send(effect.to, effect.message, effect.id);
    if (effect.kind === "reply") {
      this.unanswered.get(effect.id)?.(effect.reply);
      this.unanswered.delete(effect.id);
      return;
    }
    const port = this.ports.get(effect.port);
    if (!port || (effect.kind === "closeVoice") !== (port.voice?.id === effect.id)) return;
    this.closeVoice(port);
    if (effect.kind === "acceptVoice") port.voice = { id: effect.id, from: effect.from };
    else if (effect.kind === "connectVoice")
      this.connectVoice(effect.port, (port.voice = { id: effect.id }), effect.to);
  }

  /** At most one line a second, since a peer decides how often there is cause. */
  private warn(text: string): void {
    if (Date.now() - this.warnedMs < 1000) return;
    this.warnedMs = Date.now();
    this.options.warn(text);
  }

  private deliver(input: WireInput): boolean {
    return !this.isClosed && this.options.deliver(input);
  }

  private mayReach(to: Address): boolean {
    const isAllowed = isWithin(this.options.allowed(), to.host);
    if (isAllowed && !this.options.isForbidden?.(to.host)) return true;
    const why = isAllowed ? "forbidden by the operator" : "not among the allowed addresses";
    this.warn(`${formatAddress(to)} is ${why}, so nothing is sent there`);
    return false;
  }

  private async send(to: Address, message: Message, id: string | undefined): Promise<void> {
    // One too many is a fault, since silence would count as consent.
    const refusal = !this.mayReach(to) ? SILENCE : this.outgoing >= MAX_OUTGOING ? FAULT : undefined;
    this.outgoing++;
    const reply = await (refusal ?? callMethod(to, message, this.localAddress));
    this.outgoing--;
    if (id !== undefined) this.deliver({ kind: "replied", id, reply });
  }

  private track(socket: Incoming): void {
    this.sockets.add(socket);
    socket.on("error", () => undefined).on("close", () => this.sockets.delete(socket));
  }

  /** Reading 1: on a line's port, a connection that starts with `POST ` is control, and another is voice. */
  private admit(socket: Socket | Passed): void {
    const [host, number] = [hostOf(socket), socket.localPort ?? 0];
    const isAllowed = isWithin(this.options.allowed(), host);
    const leave = isAllowed ? this.gate.enter(host, Date.now()) : undefined;
    if (!leave) {
      this.warn(`a connection from ${host} was refused: ${isAllowed ? "there are too many" : "it is not allowed"}`);
      socket.destroy();
      return;
    }
    this.track(socket);
    const limit = setTimeout(() => socket.destroy(), CONNECTION_MS);
    const takeAsVoice = (): boolean => {
      const voice = this.ports.get(number)?.voice;
      if (voice?.from !== host) return false;
      socket.off("readable", sniff);
      settled();
      this.voiceUp(number, voice, socket);
      return true;
    };
    const quiet = setTimeout(takeAsVoice, QUIET_MS);
    const settled = (): void => {
      for (const timeout of [limit, quiet]) clearTimeout(timeout);
      leave();
    };
    let start = Buffer.alloc(0);
    const sniff = (): void => {
      start = Buffer.concat([start, (socket.read() as Buffer | null) ?? Buffer.alloc(0)]);
      const isControl = start.subarray(0, CONTROL.length).equals(CONTROL.subarray(0, start.length));
      if (isControl && start.length < CONTROL.length) return;
      clearTimeout(quiet);
      socket.off("readable", sniff).unshift(start);
      if (isControl) this.http.emit("connection", socket);
      else if (!takeAsVoice()) socket.destroy();
    };
    socket.on("readable", sniff).on("close", settled);
  }

  private receive(message: Message | Unreadable, socket: Incoming, respond: Respond): void {
    const host = hostOf(socket);
    const refuse = (why: string): void => {
      this.warn(`a message from ${host} was refused: ${why}`);
      respond(FAULT);
    };
    if (socket.destroyed) return;
    if ("problem" in message) return refuse(message.problem);
    if (addressOf(message.ja).host !== host) return refuse(`it claims to be from ${message.ja}`);
    if (message.method === "dzwoni" && !isWithin(this.options.allowed(), addressOf(message.on).host))
      return refuse(`it names ${message.on}, which is not among the allowed addresses`);
    const id = randomUUID();
    this.unanswered.set(id, respond);
    socket.on("close", () => this.unanswered.delete(id));
    if (!this.deliver({ kind: "request", id, port: socket.localPort ?? 0, message })) refuse("the queue is full");
  }

  private connectVoice(number: number, voice: Voice, to: Address): void {
    const failed = (): void => void this.deliver({ kind: "voice", id: voice.id, isUp: false });
    if (!this.mayReach(to)) return queueMicrotask(failed);
    const socket = (voice.socket = connect({ ...to, localAddress: this.localAddress, noDelay: true }));
    this.track(socket);
    socket.once("error", failed).once("connect", () => this.voiceUp(number, voice, socket.off("error", failed)));
  }

  private voiceUp(number: number, voice: Voice, socket: Socket | Passed): void {
    Object.assign(voice, { from: undefined, socket, stop: this.options.onVoice(number, socket) });
    socket.setKeepAlive?.(true, T.zyje);
    socket.on("close", () => this.deliver({ kind: "voice", id: voice.id, isUp: false }));
    this.deliver({ kind: "voice", id: voice.id, isUp: true });
  }

  private closeVoice(port: Port): void {
    port.voice?.stop?.();
    const socket = port.voice?.socket;
    port.voice = undefined;
    // Ending it, and reading on for a moment, spares the peer a reset.
    socket?.removeAllListeners("data").end().resume();
    if (socket) setTimeout(() => socket.destroy(), T.voiceGrace).unref();
  }
}
