/** A `phi` link's connections: which is a Bd channel, the D64 channel or a time slot, and who opens it. */
import { phiSeconds, type PhiLink, type PhiTimer } from "../../../lib/platform/directory/packet.ts";
import { Wire, type Port, type Receiver } from "../../../lib/protocols/frames/wire.ts";
import { Bundle, type BundleSettings } from "../../../lib/protocols/phi/bundle.ts";
import { B_SLOTS, D64, D64_SLOT } from "../../../lib/protocols/phi/d64.ts";
import { Signalling } from "../../../lib/protocols/phi/signalling.ts";
import type { Site } from "./site.ts";

/** TCP has no time slots, so a connection that stands for one starts with this octet and the slot's number. */
export const SLOT_MARK = 0xff;
const REDIAL_MS = 1000;
/** For a connection to name its slot, and for a call to claim that. */
const CLAIM_MS = 10_000;
const MAX_UNCLAIMED = 64;
const RELAYING_T200_SECONDS = 2.5;

export function timerMs({ timers, technique }: PhiLink, name: PhiTimer): number {
  return (
    1000 * (timers[name] ?? (name === "T200" && technique === "relaying" ? RELAYING_T200_SECONDS : phiSeconds[name]))
  );
}

function settingsOf(link: PhiLink): BundleSettings {
  const { window, n200, switchover, rebalance } = link;
  return {
    ...{ window, n200, switchover, rebalance, resets: link.reset },
    ...{ isNetwork: link.role === "packet-handler", isOneWay: link.continuity === "one-way" },
    ...{ t200Ms: timerMs(link, "T200"), t203Ms: timerMs(link, "T203") },
    ...{ tccMs: timerMs(link, "Tcc"), tcrMs: timerMs(link, "TCR") },
  };
}

export class PhiPort {
  readonly bundle: Bundle;
  readonly signalling: Signalling;
  readonly d64: D64 | undefined;
  private readonly claims = new Map<number, (wire: Wire) => void>();
  private readonly unclaimed = new Map<Wire, number | undefined>();

  /** `fixedSlots` are semi-permanent B-channels, which no call may have. */
  constructor(
    private readonly site: Site,
    readonly link: PhiLink,
    fixedSlots: readonly number[],
  ) {
    const settings = settingsOf(link);
    const slots = B_SLOTS.filter((slot) => !fixedSlots.includes(slot));
    this.bundle = new Bundle(site.engine, settings);
    this.signalling = new Signalling(this.bundle, { t303Ms: timerMs(link, "T303"), t309Ms: timerMs(link, "T309") });
    const d64 = (this.d64 = link.d64 && new D64(site.engine, settings.isNetwork, settings, slots));
    for (let n = 1; n <= link.channels; n++)
      this.keepDialled(undefined, (wire) => this.bundle.add(wire, this.bundle.freeReference(n)));
    if (d64) this.claim(D64_SLOT, (wire) => d64.line.attach(wire));
  }

  get isRelaying(): boolean {
    return this.link.technique === "relaying";
  }

  accept(port: Port): Receiver {
    const wire = new Wire(this.site.engine, port);
    if (!this.d64) this.bundle.add(wire);
    else if (this.unclaimed.size >= MAX_UNCLAIMED) wire.close();
    else this.identify(wire);
    return wire;
  }

  /** Each connection for the slot goes to `use`, until the function that this gives is called. */
  claim(slot: number, use: (wire: Wire) => void): () => void {
    this.claims.set(slot, use);
    for (const [wire, named] of this.unclaimed) if (named === slot && this.unclaimed.delete(wire)) use(wire);
    this.keepDialled(slot, use);
    return () => {
      if (this.claims.get(slot) === use) this.claims.delete(slot);
    };
  }

  private identify(wire: Wire): void {
    this.unclaimed.set(wire, undefined);
    this.site.engine.timer(() => this.unclaimed.has(wire) && wire.close()).start(CLAIM_MS);
    wire.onClose = (): void => void this.unclaimed.delete(wire);
    wire.onFrame = (frame): void => {
      if (this.unclaimed.get(wire) !== undefined) return;
      const slot = frame[0] === SLOT_MARK && frame.length === 2 ? frame[1] : undefined;
      const use = slot === undefined ? undefined : this.claims.get(slot);
      if (slot !== undefined && !use) this.unclaimed.set(wire, slot);
      else this.unclaimed.delete(wire);
      use?.(wire);
      if (slot === undefined && this.bundle.add(wire)) wire.onFrame(frame);
    };
  }

  private keepDialled(slot: number | undefined, use: (wire: Wire) => unknown): void {
    const { connect } = this.link;
    const isWanted = (): boolean => slot === undefined || this.claims.get(slot) === use;
    const again = this.site.engine.timer(() => this.keepDialled(slot, use));
    const opened = (port: Port): Receiver => {
      const wire = new Wire(this.site.engine, port);
      if (slot !== undefined) wire.send(Buffer.of(SLOT_MARK, slot));
      if (isWanted()) use(wire);
      else wire.close();
      return {
        read: (octets) => wire.read(octets),
        closed() {
          wire.closed();
          again.start(REDIAL_MS);
        },
      };
    };
    if (connect && isWanted()) this.site.dial("phi", connect, opened, () => again.start(REDIAL_MS));
  }
}
