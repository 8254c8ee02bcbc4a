/** Takes each of a tenant's X.25 calls to the owner of its called address. */
import { Quota } from "../../../lib/platform/rate-limit.ts";
import { bySpecificity, matches } from "../../../lib/protocols/numbering/pattern.ts";
import { ClearCause, Diagnostic, type CallFacts } from "../../../lib/protocols/x25/packet.ts";
import type { Journal, Party } from "../../../lib/protocols/x25/party.ts";
import type { Site } from "./site.ts";

export interface Target {
  /** Joins `caller` to another end, now or later, or refuses it. */
  offer(call: CallFacts, caller: Party): void;
}

export const MAX_CALLS = 20_000;
const MAX_CALLS_PER_SECOND = 5000;

export class Router {
  private readonly open = new Set<Journal>();
  readonly byAddress = new Map<string, Target>();
  private readonly byPattern: { pattern: string; target: Target }[] = [];
  private readonly quota = new Quota(MAX_CALLS_PER_SECOND);
  private isSorted = true;

  constructor(
    private readonly site: Site,
    private readonly isSuspended = false,
  ) {}

  get calls(): number {
    return this.open.size;
  }

  /** The plant is being given up, with its calls. */
  endAll(): void {
    for (const journal of this.open) journal.note("cleared", { cause: ClearCause.outOfOrder, diagnostic: 0 });
  }

  addPatterns(patterns: readonly string[], target: Target): void {
    this.byPattern.push(...patterns.map((pattern) => ({ pattern, target })));
    this.isSorted = false;
  }

  /** A call is never sent back to its `origin`, where it would go round for ever. */
  route(call: CallFacts, caller: Party, origin?: Target): void {
    if (this.isSuspended) {
      caller.refuse(ClearCause.barred);
      return;
    }
    if (!this.quota.take(1, this.site.engine.nowMs) || this.calls >= MAX_CALLS) {
      caller.refuse(ClearCause.congestion);
      return;
    }
    const journal = this.site.journal(call, () => caller.octets());
    const counted: Journal = {
      note: (event, reason) => {
        if (event === "cleared") this.open.delete(counted);
        journal.note(event, reason);
      },
    };
    this.open.add((caller.journal = counted));
    const target = this.find(call.called);
    if (target && target !== origin) target.offer(call, caller);
    else caller.refuse(ClearCause.notObtainable, Diagnostic.invalidCalled);
  }

  find(address: string): Target | undefined {
    if (!this.isSorted) this.byPattern.sort((a, b) => bySpecificity(a.pattern, b.pattern));
    this.isSorted = true;
    return this.byAddress.get(address) ?? this.byPattern.find(({ pattern }) => matches(pattern, address))?.target;
  }
}

/** For a data link or a B-channel that was refused with this Q.850 cause. It follows X.31's table as we know it. */
export function clearingFor(causeValue: number): [cause: number, diagnostic: number] {
  if ([1, 3, 22, 28].includes(causeValue)) return [ClearCause.notObtainable, Diagnostic.invalidCalled];
  if (causeValue === 17) return [ClearCause.busy, Diagnostic.noChannel];
  if ([18, 19, 27, 38, 41].includes(causeValue)) return [ClearCause.outOfOrder, 0];
  if ([34, 42, 44, 47].includes(causeValue)) return [ClearCause.congestion, 0];
  return [ClearCause.remoteError, Diagnostic.callProblem];
}
