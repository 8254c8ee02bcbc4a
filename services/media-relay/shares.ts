/** Who may have a relay's last ports. Counts are in pairs, of which a call takes two. */

export interface Holder {
  tenant?: string;
  isEmergency?: boolean;
}

/** A tenant leaves a pair free for each so many that it has. So the more it has, the sooner it is refused. */
const HELD_PER_SPARE = 6;
const RESERVED_PART = 0.04;

export class Shares {
  /** Only emergency calls get these. */
  private readonly reserve: number;
  /** Two calls' worth, or less in a range of only a few ports. */
  private readonly least: number;
  private readonly ordinary = new Map<string | undefined, number>();
  private readonly emergency = new Map<string | undefined, number>();

  constructor(capacity: number) {
    this.least = Math.min(4, 2 * Math.floor(capacity / 8));
    this.reserve = Math.max(this.least, Math.ceil(RESERVED_PART * capacity) * Number(this.least > 0));
  }

  allows({ tenant, isEmergency }: Holder, wanted: number, free: number): boolean {
    const urgent = this.emergency.get(tenant) ?? 0;
    // No tenant gets more than half of the reserve, whatever it calls an emergency.
    if (isEmergency && urgent < Math.max(2, this.reserve / 2)) return wanted <= free;
    const held = urgent + (this.ordinary.get(tenant) ?? 0);
    const spare = held === 0 || this.least === 0 ? 0 : Math.max(this.least, held / HELD_PER_SPARE);
    return free - wanted >= this.reserve + spare;
  }

  count({ tenant, isEmergency }: Holder, change: 1 | -1): void {
    const counts = isEmergency ? this.emergency : this.ordinary;
    const count = (counts.get(tenant) ?? 0) + change;
    if (count === 0) counts.delete(tenant);
    else counts.set(tenant, count);
  }
}
