/** ETS 300 099, 9.7.2 and annex F: one Bd channel's continuity checks and its reset. */
import type { Timer } from "../frames/engine.ts";
import type { Wire } from "../frames/wire.ts";
import { Sapi, unnumbered } from "../q921/frame.ts";
import { encodeDlci } from "./elements.ts";

export interface ChannelSettings {
  /** We are the packet handler. */
  isNetwork: boolean;
  t200Ms: number;
  n200: number;
  tccMs: number;
  tcrMs: number;
  isOneWay: boolean;
  /** Annex F: each new channel is reset before it is used. */
  resets: boolean;
}

export interface ChannelUser {
  changed(channel: BdChannel): void;
  wasReset(channel: BdChannel): void;
}

/** Tables 2 and F.2 */
const ENTITY = 0x10;
const Type = { checkRequest: 1, checkResponse: 2, resetRequest: 3, resetResponse: 4 } as const;
const ACKNOWLEDGED = 0x80;
const NCR = 3;

export class BdChannel {
  isInService = false;
  /** It has not been in service yet, and may well come to be. */
  isNew = true;
  /** The resets that were sent and not answered. */
  private resets = 0;
  private goodChecks = 0;
  /** The checks that were sent and not answered. */
  private checks = 0;
  private readonly checkTimer: Timer;
  private readonly resetTimer: Timer;

  constructor(
    readonly wire: Wire,
    readonly reference: number,
    private readonly settings: ChannelSettings,
    private readonly user: ChannelUser,
  ) {
    this.checkTimer = wire.engine.timer(() => this.check());
    this.resetTimer = wire.engine.timer(() => this.reset());
    if (settings.resets) this.reset();
    if (!this.onlyListens) this.check();
  }

  get isSelectable(): boolean {
    return this.isInService && this.resets === 0;
  }

  /** 9.7.2.2 */
  private get onlyListens(): boolean {
    return this.settings.isOneWay && this.settings.isNetwork;
  }

  stop(): void {
    this.checkTimer.stop();
    this.resetTimer.stop();
  }

  /** A frame for SAPI 63, from its control field on. */
  receive(lic: number, frame: Buffer): void {
    const [control, entity, code = 0] = frame;
    const type = control === unnumbered.UI && entity === ENTITY ? code & 0x0f : undefined;
    const { tccMs, t200Ms, n200, isOneWay } = this.settings;
    if (type === Type.checkRequest) {
      this.send(lic, Type.checkResponse);
      if (!this.onlyListens) return;
      this.checkTimer.start(tccMs + (n200 + 2) * t200Ms);
      this.enter((code & ACKNOWLEDGED) !== 0);
    } else if (type === Type.checkResponse) {
      if (this.checks === 0) return;
      this.checks = 0;
      this.checkTimer.start(tccMs);
      if (++this.goodChecks >= (isOneWay ? 2 : 3)) this.enter(true);
    } else if (type === Type.resetRequest) {
      this.user.wasReset(this);
      this.send(0, Type.resetResponse);
    } else if (type === Type.resetResponse && this.resetTimer.isRunning) {
      this.resets = 0;
      this.resetTimer.stop();
      this.user.changed(this);
    } else {
      this.wire.engine.drop("unexpected");
    }
  }

  private check(): void {
    const { t200Ms, n200, isOneWay } = this.settings;
    if (this.wire.port.isPaused) {
      this.checkTimer.start(t200Ms);
      return;
    }
    if (this.checks > 0) this.goodChecks = this.isInService ? this.goodChecks : 0;
    if (this.onlyListens || this.checks > n200) {
      this.goodChecks = 0;
      this.isNew = false;
      this.enter(false);
    }
    if (this.onlyListens) return;
    this.checks++;
    this.send(this.reference, Type.checkRequest | (isOneWay && this.goodChecks > 0 ? ACKNOWLEDGED : 0));
    this.checkTimer.start(t200Ms);
  }

  private reset(): void {
    if (this.resets++ >= NCR) {
      this.wire.engine.complain(`Bd channel ${this.reference} is not used: its reset was not answered`);
      return;
    }
    this.send(0, Type.resetRequest);
    this.resetTimer.start(this.settings.tcrMs);
  }

  private enter(isInService: boolean): void {
    if (isInService === this.isInService) return;
    this.isInService = isInService;
    this.isNew = false;
    this.user.changed(this);
  }

  private send(lic: number, type: number): void {
    const [first = 0, ...rest] = encodeDlci({ sapi: Sapi.management, lic });
    if (!this.wire.port.isFull)
      this.wire.send(Buffer.of(first | (this.settings.isNetwork ? 2 : 0), ...rest, unnumbered.UI, ENTITY, type));
  }
}
