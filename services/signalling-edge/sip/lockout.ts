/** Stops password guessing. Each edge tells the others what it has seen, and all of them count it. */
import { hash } from "node:crypto";

export interface Attempt {
  host: string;
  /** The domain, the number and the password's hash: a new password starts a new count. */
  account: string;
  /** The digest of a failure. A retransmission has the same, and counts once. */
  wrong?: string;
}

export interface LockoutOptions {
  attempts: number;
  lockMs: number;
  tellOthers(attempt: Attempt): void;
}

interface Count {
  failures: number;
  lastMs: number;
  last: string;
}

/** An address that tries many accounts, or an account that is tried from many addresses, gets this many times more. */
const WIDER = 5;
const MAX_ENTRIES = 200_000;
const TRUST_MS = 24 * 3600_000;
/** While locked out, a caller may still try an emergency call, this long after the last failure. */
const EMERGENCY_PAUSE_MS = 3000;

export const accountOf = (...parts: string[]): string => hash("sha256", parts.join("\n"), "base64").slice(0, 16);

/** The oldest entry makes way. */
function remember<Value>(table: Map<string, Value>, key: string, value: Value): void {
  table.delete(key);
  table.set(key, value);
  if (table.size > MAX_ENTRIES) table.delete(table.keys().next().value ?? key);
}

export class Lockout {
  private readonly counts = new Map<string, Count>();
  /** When each account last logged in from each address. Others' failures do not lock such a pair out. */
  private readonly trusted = new Map<string, number>();

  constructor(private readonly options: LockoutOptions) {}

  /** For how many more seconds the attempt is refused unchecked. 0 if it is not. */
  secondsLeft({ host, account }: Attempt, nowMs: number, isEmergency: boolean): number {
    const { attempts, lockMs } = this.options;
    const pair = `${host} ${account}`;
    const isTrusted = nowMs - (this.trusted.get(pair) ?? -Infinity) < TRUST_MS;
    const left = (isTrusted ? [pair] : [pair, host, account]).map((key) => {
      const count = this.counts.get(key);
      const isLocked = count && count.failures >= (key === pair ? attempts : WIDER * attempts);
      return isLocked ? count.lastMs + (isEmergency ? EMERGENCY_PAUSE_MS : lockMs) - nowMs : 0;
    });
    return Math.ceil(Math.max(0, ...left) / 1000);
  }

  report(attempt: Attempt, nowMs: number): void {
    if (this.note(attempt, nowMs)) this.options.tellOthers(attempt);
  }

  /** Whether it is news. */
  note({ host, account, wrong }: Attempt, nowMs: number): boolean {
    const pair = `${host} ${account}`;
    if (wrong === undefined) {
      const isNews = this.counts.delete(pair) || nowMs - (this.trusted.get(pair) ?? -Infinity) > TRUST_MS / 24;
      if (isNews) remember(this.trusted, pair, nowMs);
      return isNews;
    }
    if (this.counts.get(pair)?.last === wrong) return false;
    for (const key of [pair, host, account]) {
      const { failures = 0, lastMs = 0 } = this.counts.get(key) ?? {};
      const before = nowMs - lastMs < this.options.lockMs ? failures : 0;
      remember(this.counts, key, { failures: before + 1, lastMs: nowMs, last: wrong });
    }
    return true;
  }
}
