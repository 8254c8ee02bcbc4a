/** How much of the room for ladders a call and a tenant may take, at one process. */

const CALL_OCTETS = 256 * 1024;
/** A call that is busy stays among these, and so cannot outlast its count. */
const REMEMBERED_CALLS = 20_000;
/** A tenant may write this part of the protected room at once, and as much again each day. */
const TENANT_PART = 1 / 16;
const DAY_MS = 86_400_000;

export class LadderBudget {
  private readonly calls = new Map<string, number>();
  private readonly tenants = new Map<string, { left: number; atMs: number }>();

  /** `replicas`: how many processes like this one share a tenant's part. */
  constructor(
    private readonly roomOctets: number,
    private readonly replicas: () => number,
  ) {}

  /** `last`: the call has just used its budget up. */
  takeForCall(callId: string, octets: number): "fits" | "last" | "spent" {
    const before = this.calls.get(callId) ?? 0;
    this.calls.delete(callId);
    this.calls.set(callId, before + octets);
    if (this.calls.size > 2 * REMEMBERED_CALLS)
      for (const oldest of [...this.calls.keys()].slice(0, REMEMBERED_CALLS)) this.calls.delete(oldest);
    return before > CALL_OCTETS ? "spent" : before + octets > CALL_OCTETS ? "last" : "fits";
  }

  /** False if the tenant has had its share. */
  takeForTenant(tenant: string, octets: number, nowMs: number): boolean {
    const most = (TENANT_PART * this.roomOctets) / Math.max(1, this.replicas());
    const { left, atMs } = this.tenants.get(tenant) ?? { left: most, atMs: nowMs };
    const available = Math.min(most, left + (most * (nowMs - atMs)) / DAY_MS);
    const fits = available >= octets;
    this.tenants.set(tenant, { left: fits ? available - octets : available, atMs: nowMs });
    return fits;
  }
}
