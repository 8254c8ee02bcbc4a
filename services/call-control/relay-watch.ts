import type { Call, CallInput } from "./call/state.ts";

/** Finds the calls on a relay that has stayed away. One that restarts in time takes its ports back, and is not missed. */
export class RelayWatch {
  private readonly missingSinceMs = new Map<string, number>();

  constructor(private readonly awayMs: number) {}

  review(
    calls: Iterable<[string, Call]>,
    present: readonly string[],
    nowMs: number,
  ): Extract<CallInput, { kind: "relayLost" }>[] {
    const missing = new Set<string>();
    const lost = [];
    for (const [callId, call] of calls) {
      for (const relay of new Set([call.caller, ...call.callees].map((leg) => leg.relay))) {
        if (relay === undefined || present.includes(relay) || call.phase === "ending") continue;
        missing.add(relay);
        if (!this.missingSinceMs.has(relay)) this.missingSinceMs.set(relay, nowMs);
        if (nowMs - (this.missingSinceMs.get(relay) ?? nowMs) >= this.awayMs)
          lost.push({ kind: "relayLost" as const, callId, relay });
      }
    }
    for (const relay of this.missingSinceMs.keys()) if (!missing.has(relay)) this.missingSinceMs.delete(relay);
    return lost;
  }
}
