/** Shares the API's one thread among tenants. */
import { performance } from "node:perf_hooks";
import { status } from "@grpc/grpc-js";
import { RpcError } from "./rpc.ts";

/** What a tenant may take of the thread's time while others use it too, after a burst. */
const SHARE = 0.25;
const BURST_MS = 100;
/** Of each request. Light ones are bounded by their rate already. */
const FREE_MS = 1;
const MAX_DEBT_MS = 1000;
/** A tenant counts as using the API for this long after its last request. */
const ACTIVE_MS = 2000;
const MAX_RUNNING = 32;
const MAX_WAITING = 1000;
const MAX_OCTETS = 32 * 2 ** 20;

interface Account {
  running: number;
  waiting: (() => void)[];
  /** Of the requests that wait or run. */
  octets: number;
  debtMs: number;
  settledMs: number;
  lastUsedMs: number;
  isScheduled: boolean;
}

/**
 * Each tenant starts at most one request in a round of the event loop, so a burst does not get ahead of another's one.
 * The time that the thread is busy is charged to the tenants that have a request running.
 */
export class FairTime {
  private readonly accounts = new Map<string | undefined, Account>();
  private chargedMs = 0;

  /** The operator has no `tenant`. Its time is counted, so that it is charged to nobody else, and has no limit. */
  async run<Result>(tenant: string | undefined, octets: number, work: () => Promise<Result>): Promise<Result> {
    const account = this.accountOf(tenant);
    if (tenant !== undefined && (account.waiting.length >= MAX_WAITING || account.octets + octets > MAX_OCTETS))
      throw new RpcError(
        status.RESOURCE_EXHAUSTED,
        `the tenant is past its limit of ${MAX_WAITING} requests, or ${MAX_OCTETS / 2 ** 20} MiB of them, that wait`,
      );
    account.octets += octets;
    if (tenant === undefined) this.count(account, 1);
    else
      await new Promise<void>((resolve) => {
        account.waiting.push(resolve);
        this.schedule(account);
      });
    try {
      return await work();
    } finally {
      account.octets -= octets;
      this.count(account, -1);
      this.schedule(account);
    }
  }

  private accountOf(tenant: string | undefined): Account {
    const nowMs = Date.now();
    const fresh = {
      running: 0,
      waiting: [],
      octets: 0,
      debtMs: 0,
      settledMs: nowMs,
      lastUsedMs: 0,
      isScheduled: false,
    };
    const account = this.accounts.get(tenant) ?? fresh;
    account.lastUsedMs = nowMs;
    this.accounts.set(tenant, account);
    return account;
  }

  /** Charges for the time until now, and then counts a request as begun or ended. */
  private count(own: Account, change: number): void {
    const nowMs = Date.now();
    const { active } = performance.eventLoopUtilization();
    const busy = [...this.accounts.values()].filter(({ running }) => running > 0);
    for (const account of busy)
      account.debtMs = Math.min(this.debtOf(account) + (active - this.chargedMs) / busy.length, MAX_DEBT_MS);
    this.chargedMs = active;
    own.running += change;
    own.lastUsedMs = nowMs;
    for (const [tenant, account] of this.accounts)
      if (account.running + account.waiting.length === 0 && nowMs - account.lastUsedMs > MAX_DEBT_MS / SHARE)
        this.accounts.delete(tenant);
  }

  private debtOf(account: Account): number {
    const nowMs = Date.now();
    account.debtMs = Math.max(-FREE_MS, account.debtMs - SHARE * (nowMs - account.settledMs));
    account.settledMs = nowMs;
    return account.debtMs;
  }

  private schedule(account: Account): void {
    if (account.isScheduled || account.waiting.length === 0 || account.running >= MAX_RUNNING) return;
    const sinceMs = Date.now() - ACTIVE_MS;
    const hasRivals = [...this.accounts.values()].some((other) => other !== account && other.lastUsedMs > sinceMs);
    const delayMs = hasRivals ? (this.debtOf(account) - BURST_MS) / SHARE : 0;
    const startNext = (): void => {
      account.isScheduled = false;
      this.count(account, 1);
      account.debtMs -= FREE_MS;
      account.waiting.shift()?.();
      // Once that request has had its first go, and has been charged for it.
      setImmediate(() => {
        this.count(account, 0);
        this.schedule(account);
      });
    };
    account.isScheduled = true;
    if (delayMs > 0) setTimeout(startNext, delayMs);
    else setImmediate(startNext);
  }
}
