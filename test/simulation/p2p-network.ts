/** Peer-to-peer subscribers on a network in virtual time. The unit tests and the seeded simulation share it. */
import { addressOf, idOf } from "../../lib/protocols/p2p/ids.ts";
import { SILENCE } from "../../lib/protocols/p2p/messages.ts";
import { T } from "../../lib/protocols/p2p/state.ts";
import { advance, configOf, newSubscriber, subscriberDeadline } from "../../lib/protocols/p2p/subscriber.ts";
import { Random } from "./virtual-time.ts";

/** One run of one subscriber. After a crash, another takes its address. */
class Node {
  isAlive = true;
  news = [];
  notes = [];
  waiting = new Map();
  voices = new Map();

  constructor(network, config) {
    Object.assign(this, { network, id: config.me, host: addressOf(config.me).host, state: newSubscriber(config) });
  }

  take(input) {
    const { network } = this;
    if (!this.isAlive) return;
    const world = { key: this.id, nowMs: network.nowMs, newId: () => network.newId() };
    for (const effect of network.advance(this.state, input, world)) this.perform(effect);
    network.onStep?.(this);
    const dueMs = subscriberDeadline(this.state);
    if (dueMs === undefined || dueMs >= this.timerMs) return;
    if (input.kind === "tick" && dueMs <= network.nowMs && ++this.spins > 9) throw new Error(`${this.id} spins`);
    if (dueMs > network.nowMs) this.spins = 0;
    this.timerMs = dueMs;
    network.after(dueMs - network.nowMs, () => {
      if (this.timerMs !== dueMs) return;
      this.timerMs = undefined;
      this.take({ kind: "tick" });
    });
  }

  perform(effect) {
    const { network } = this;
    const { kind, id } = effect;
    if (kind === "news") {
      this.news.push(effect.why ?? effect.what);
      network.after(0, () => this.isAlive && network.onNews?.(this, effect));
    } else if (kind === "note") {
      this.notes.push(effect.text);
    } else if (kind === "send") {
      network.send(this, effect.to, effect.message, id && ((reply) => this.take({ kind: "replied", id, reply })));
    } else if (kind === "reply") {
      this.waiting.get(id)?.(effect.reply);
      this.waiting.delete(id);
    } else if (kind === "openPort") {
      network.after(0, () => this.take({ kind: "portOpened", call: effect.call, port: 10_000 + network.ports++ }));
    } else if (kind === "acceptVoice") {
      this.voices.set(effect.port, { node: this, id });
    } else if (kind === "connectVoice") {
      const end = { node: this, id };
      this.voices.set(effect.port, end);
      network.after(network.delayMs(), () => {
        end.far = network.reach(this, effect.to.host)?.voices.get(effect.to.port);
        if (end.far) end.far.far = end;
        this.take({ kind: "voice", id, isUp: end.far !== undefined });
        end.far?.node.take({ kind: "voice", id: end.far.id, isUp: true });
      });
    } else {
      this.closeVoice(effect.port);
    }
  }

  closeVoice(port) {
    const { far } = this.voices.get(port) ?? {};
    this.voices.delete(port);
    if (far)
      this.network.after(this.network.delayMs(), () => far.node.take({ kind: "voice", id: far.id, isUp: false }));
  }

  /** A process that dies has its connections refused. A host that dies says nothing. */
  crash({ isMute = false } = {}) {
    Object.assign(this, { isAlive: false, isMute });
    for (const port of this.voices.keys()) this.closeVoice(port);
    for (const respond of this.waiting.values()) respond(SILENCE);
  }

  dial(to) {
    this.take({ kind: "dial", call: this.network.newId(), to: to.id ?? to });
  }

  wish(wish, call = this.state.calls[0]) {
    this.take({ kind: "wish", call: call.id, wish });
  }

  pickUp(line = this.state.lines.find(({ parked }) => parked).number) {
    this.take({ kind: "pickUp", call: this.network.newId(), line });
  }

  get phases() {
    return this.state.calls.map(({ phase }) => phase);
  }

  get holders() {
    return this.state.lines.map(({ holder }) => holder);
  }
}

export const idAt = (n) => idOf({ host: `10.0.0.${n}`, port: 7001 });

export class Network {
  nowMs = 1_000_000;
  nodes = new Map();
  /** By millisecond. */
  events = new Map();
  ports = 0;
  ids = 0;
  /** Each message but heartbeats between members, if it is an array. */
  chart = undefined;
  advance = advance;
  delayMs = () => 1;
  isCut = () => false;

  constructor(seed = 1) {
    this.random = new Random(seed);
  }

  newId() {
    return this.random.word().toString(16).padStart(8, "0") + this.ids++;
  }

  after(delayMs, action) {
    const atMs = this.nowMs + Math.max(0, delayMs);
    if (!this.events.get(atMs)?.push(action)) this.events.set(atMs, [action]);
  }

  run(forMs) {
    for (const endMs = this.nowMs + forMs; ; this.nowMs++) {
      for (const action of this.events.get(this.nowMs) ?? []) action();
      this.events.delete(this.nowMs);
      if (this.nowMs >= endMs) return;
    }
  }

  start(id, members = [], lines = 2) {
    const node = new Node(this, configOf(id, members, lines));
    this.nodes.set(node.host, node);
    node.take({ kind: "tick" });
    return node;
  }

  reach(from, host) {
    const node = this.nodes.get(host);
    return node?.isAlive && !this.isCut(from, node) ? node : undefined;
  }

  send(from, to, message, take) {
    const sentMs = this.nowMs;
    const entry = this.chart && { from: from.id, to: to.host, ...message };
    this.chart?.push(entry);
    this.after(this.delayMs(), () => {
      const node = this.reach(from, to.host);
      const respond = (reply) => {
        if (entry) entry.reply = reply.kind;
        if (take) this.after(this.delayMs(), () => take(reply));
      };
      if (node) {
        const id = String(this.ids++);
        if (take ?? entry) node.waiting.set(id, respond);
        node.take({ kind: "request", id, port: to.port, message });
      } else if (this.nodes.get(to.host)?.isMute === false || !this.nodes.has(to.host)) {
        respond(SILENCE);
      } else if (take) {
        this.after(sentMs + T.przedawnienie - this.nowMs, () => take(SILENCE));
      }
    });
  }
}
