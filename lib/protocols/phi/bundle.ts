/** ETS 300 099, 9 and annex E: the Bd channels between a frame handler and a packet handler, and the links in them. */
import type { Engine, Timer } from "../frames/engine.ts";
import { isOfType, isWholeFrame, Lane, laneKey, type Carrier, type Loss } from "../frames/lane.ts";
import { Link } from "../frames/link.ts";
import { steadyLinksOf } from "../frames/steady-links.ts";
import type { Wire } from "../frames/wire.ts";
import type { Parameters } from "../q921/data-link.ts";
import { POLL_FINAL, Sapi } from "../q921/frame.ts";
import { BdChannel, type ChannelSettings, type ChannelUser } from "./bd-channel.ts";
import { dlciAt, MAX_LIC } from "./elements.ts";

export interface BundleSettings extends ChannelSettings, Parameters {
  /** Annex E: the frame handler follows a link to another channel. */
  switchover: boolean;
  /** E.6.3: the packet handler moves links to a channel that has come into service. */
  rebalance?: boolean;
}

export const MAX_BD_CHANNELS = 30;
/** For how long a link waits for a channel that is on its way into service. */
const WAIT_MS = 30_000;

export class Bundle implements Carrier, ChannelUser {
  readonly addressOctets = 4;
  readonly isNetwork: boolean;
  readonly channels: BdChannel[] = [];
  /** A channel has come, gone or changed its state. */
  readonly onChange: (() => void)[] = [];
  /** A UI frame has come for a DLCI that is not in use. */
  onStranger: ((lane: Lane, information: Buffer) => void) | undefined;
  /** Told of each choice, so that it can ask for one more channel. True if one is on its way. */
  demand: (best: BdChannel | undefined) => boolean = () => false;
  readonly lanes = new Map<number, Lane>();
  private readonly waiting = new Map<Lane, (isReady: boolean) => void>();
  private readonly waitTimer: Timer;
  private readonly balanceTimer: Timer;
  /** 12.4.3.2: the SABMEs that lost a collision, and wait for their DM. */
  private readonly strays = new Map<Lane, () => void>();

  constructor(
    readonly engine: Engine,
    readonly settings: BundleSettings,
  ) {
    this.isNetwork = settings.isNetwork;
    this.waitTimer = engine.timer(() => this.endWait());
    this.balanceTimer = engine.timer(() => this.balance());
  }

  find(sapi: number, lic: number): Lane | undefined {
    return this.lanes.get(laneKey(sapi, lic));
  }

  lane(sapi: number, lic: number): Lane {
    return this.find(sapi, lic) ?? new Lane(this, sapi, lic).list();
  }

  remove(lane: Lane): void {
    lane.unlist();
    this.waiting.delete(lane);
    this.strays.delete(lane);
  }

  /** The lowest reference number that is free, from `first` on. */
  freeReference(first = 1): number {
    return this.channels.some(({ reference }) => reference === first) ? this.freeReference(first + 1) : first;
  }

  add(wire: Wire, reference = this.freeReference()): BdChannel | undefined {
    if (this.channels.length >= MAX_BD_CHANNELS) {
      this.engine.complain(`a Bd channel was closed: the bundle has ${MAX_BD_CHANNELS} already`);
      wire.close();
      return undefined;
    }
    const channel = new BdChannel(wire, reference, this.settings, this);
    this.channels.push(channel);
    steadyLinksOf(this.engine).attach(wire, this.addressOctets);
    wire.onFrame = (frame): void => this.receive(channel, frame);
    wire.onClose = (): void => this.drop(channel, "congested");
    this.changed(channel);
    return channel;
  }

  /** The channel is gone. */
  drop(channel: BdChannel, why: Loss): void {
    if (!this.channels.includes(channel)) return;
    this.channels.splice(this.channels.indexOf(channel), 1);
    channel.stop();
    channel.wire.close();
    this.evacuate(channel, why);
    this.announce();
  }

  /** 8.3.2.2.2: the channel in service that has the fewest links. */
  best(besides?: Wire): BdChannel | undefined {
    let best: BdChannel | undefined;
    for (const channel of this.channels)
      if (channel.isSelectable && channel.wire !== besides && channel.wire.load < (best?.wire.load ?? Infinity))
        best = channel;
    return best;
  }

  select(): Wire | undefined {
    const best = this.best();
    this.demand(best);
    return best?.wire;
  }

  /** Calls back, once for each lane, when a channel can be selected or there is no more hope of one. */
  whenReady(lane: Lane, then: (isReady: boolean) => void): void {
    const isReady = (lane.isActive && lane.wire?.isOpen === true) || this.best() !== undefined;
    if (isReady || !(this.demand(undefined) || this.channels.some(({ isNew }) => isNew))) {
      then(isReady);
      return;
    }
    this.waiting.set(lane, then);
    if (!this.waitTimer.isRunning) this.waitTimer.start(WAIT_MS);
  }

  endWait(): void {
    const waiting = [...this.waiting.values()];
    this.waiting.clear();
    this.waitTimer.stop();
    for (const then of waiting) then(this.best() !== undefined);
  }

  /** E.5.1 d: a link whose polls go unanswered, on a channel that has fallen silent, does not wait for the checks. */
  doubt(lane: Lane): void {
    const { wire } = lane;
    const { switchover, t200Ms } = this.settings;
    if (!this.isNetwork || !switchover || !wire || this.engine.nowMs - wire.heardMs < 2 * t200Ms) return;
    const other = this.best(wire);
    if (!other || wire.port.isPaused) return;
    lane.use(other.wire);
    this.engine.counts.switchovers++;
  }

  changed(channel: BdChannel): void {
    if (!channel.isInService && !channel.isNew) {
      this.engine.complain(`Bd channel ${channel.reference} is out of service: its checks go unanswered`);
      this.evacuate(channel, "congested");
    }
    // By then, the links that were on their way have arrived.
    if (channel.isSelectable && this.settings.rebalance) this.balanceTimer.start(2 * this.settings.t200Ms);
    this.announce();
  }

  wasReset({ wire }: BdChannel): void {
    for (const lane of this.lanesOn(wire)) if (lane.sapi === Sapi.packet) lane.user?.lose("restarted");
  }

  private announce(): void {
    if (this.best()) this.endWait();
    for (const listener of this.onChange) listener();
  }

  private lanesOn(wire: Wire): Lane[] {
    return [...this.lanes.values()].filter((lane) => lane.wire === wire);
  }

  private evacuate({ wire }: BdChannel, why: Loss): void {
    this.switchOver(this.lanesOn(wire), why);
  }

  /** Each channel gives up the links that it has beyond its share. The signalling link stays. */
  private balance(): void {
    const wires = this.channels.filter(({ isSelectable }) => isSelectable).map(({ wire }) => wire);
    const share = Math.ceil(wires.reduce((sum, { load }) => sum + load, 0) / wires.length);
    const mayMove = ({ sapi, user }: Lane): boolean =>
      sapi !== Sapi.callControl && user instanceof Link && user.state === "established";
    const surplus = wires.flatMap((wire) =>
      this.lanesOn(wire)
        .filter(mayMove)
        .slice(0, Math.max(0, wire.load - share)),
    );
    this.switchOver(surplus, "congested");
  }

  /** E.4.2: the packet handler keeps silent for T200, and then polls on another channel. The frame handler follows. */
  private switchOver(lanes: Lane[], why: Loss): void {
    const active = lanes.filter(({ isActive }) => isActive);
    for (const lane of lanes) lane.use(undefined);
    const move = (): void => {
      for (const lane of active.filter(({ isActive, wire: now }) => isActive && !now)) {
        if (this.isNetwork && this.settings.switchover && this.best() && lane.route()) {
          this.engine.counts.switchovers++;
          if (lane.user instanceof Link) lane.user.verify();
        } else {
          lane.user?.lose(why);
        }
      }
    };
    const { switchover, t200Ms, tccMs, n200 } = this.settings;
    // The packet handler may take a whole round of checks longer to notice.
    if (switchover && this.best()) this.engine.timer(move).start(this.isNetwork ? t200Ms : tccMs + (n200 + 3) * t200Ms);
    else move();
  }

  private receive(channel: BdChannel, frame: Buffer): void {
    const key = isWholeFrame(frame, 4, frame.length) ? dlciAt(frame, 0) : -1;
    const isCommand = (((frame[0] ?? 0) & 2) !== 0) !== this.isNetwork;
    const lane = this.lanes.get(key);
    if (lane) {
      if (lane.wire === channel.wire || this.follow(lane, channel.wire, frame[4] ?? 0))
        lane.receive(frame, 4, frame.length, isCommand);
      if (this.strays.size > 0 && !isEstablishing(lane)) this.strays.get(lane)?.();
    } else if (key < 0) {
      this.engine.drop("malformed");
    } else if (key >> 21 === Sapi.management) {
      channel.receive(key & MAX_LIC, frame.subarray(4));
    } else {
      const stranger = new Lane(this, key >> 21, key & MAX_LIC);
      stranger.use(channel.wire);
      stranger.isPinned = true;
      stranger.onUnnumbered = this.onStranger?.bind(undefined, stranger);
      stranger.receive(frame, 4, frame.length, isCommand);
    }
  }

  /** A frame has come on another channel than its link's. True if it is taken. */
  private follow(lane: Lane, wire: Wire, control: number): boolean {
    const { isNetwork, switchover } = this.settings;
    const isSabme = isOfType(control, "SABME");
    if (isNetwork && isSabme && isEstablishing(lane) && lane.wire) {
      // E.6.8: the UA goes on our own channel.
      if (switchover) return true;
      this.strays.set(lane, () => {
        const loser = new Lane(this, lane.sapi, lane.number);
        loser.use(wire);
        loser.send(false, { type: "DM", poll: (control & POLL_FINAL) !== 0 });
        this.strays.delete(lane);
      });
      return false;
    }
    const follows = !lane.isActive || isSabme || (!isNetwork && switchover);
    if (follows) lane.use(wire);
    // K.4.1: a UI frame may come on any channel.
    if (follows || isOfType(control, "UI")) return true;
    this.engine.drop("unexpected");
    return false;
  }
}

const isEstablishing = ({ user }: Lane): boolean => user instanceof Link && user.state === "establishing";
