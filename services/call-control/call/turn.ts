import { extensionOf } from "../../../lib/platform/directory/directory.ts";
import type { Extension, Link, Tenant } from "../../../lib/platform/directory/model.ts";
import { describeCause, ownCause, type Cause, type CauseName } from "../../../lib/protocols/leg/cause.ts";
import type { CommandEnvelope, LegCommand, Origin } from "../../../lib/protocols/leg/messages.ts";
import type { Transferred } from "../../../lib/protocols/leg/services.ts";
import { fallBack } from "./fallback.ts";
import { tenantOf, uncounted } from "./legs.ts";
import { calleeIdentity, callerIdentity, concealed, farEndOf } from "./parties.ts";
import type { Call, CallOptions, CallOutput, Leg, Reply } from "./state.ts";

/** One step in the making: a draft of the call, and what it has to say. */
export class Turn {
  readonly effects: CallOutput[] = [];
  /** These go out after the step's media updates, so that audio is ready, or has stopped, when a peer is told so. */
  readonly commands: CommandEnvelope[] = [];

  constructor(
    readonly call: Call,
    readonly nowMs: number,
    readonly options: CallOptions,
  ) {}

  get tenant(): Tenant | undefined {
    return tenantOf(this.call, this.options.directory());
  }

  /** The link or shared trunk on which the call came in. */
  get originLink(): Link | undefined {
    return this.linkOf(this.call.origin);
  }

  linkOf(origin: Origin | undefined): Link | undefined {
    if (!origin || origin.kind === "extension") return undefined;
    const directory = this.options.directory();
    return origin.kind === "link" ? directory.link(origin.tenant, origin.link) : directory.trunk(origin.trunk);
  }

  /** The extension or the link whose rights count. */
  holderOf(origin: Origin): Extension | Link | undefined {
    const { tenant } = this;
    return origin.kind === "extension" ? tenant && extensionOf(tenant, origin.number) : this.linkOf(origin);
  }

  /** A decision, for the log, the trace and the ladder. */
  note(text: string): void {
    this.effects.push({ kind: "note", level: "debug", text, callId: this.call.id, tenant: this.call.tenant });
  }

  noteLeg(id: string, label: string, text: string): void {
    this.effects.push({
      kind: "note",
      level: "debug",
      text,
      leg: { id, label },
      callId: this.call.id,
      tenant: this.call.tenant,
    });
  }

  /** What an operator may want an alert on. */
  count(count: "barred" | "limit" | "emergency" | "emergency_failed", text: string): void {
    this.effects.push({ kind: "note", level: "warn", text, count, callId: this.call.id, tenant: this.call.tenant });
  }

  /** Counting from the clock keeps it rising even if Redis has lost the last of them. */
  nextRevision(): number {
    return (this.call.mediaRevision = Math.max(this.call.mediaRevision + 1, Math.floor(this.nowMs)));
  }

  command(leg: Leg, command: LegCommand): void {
    if (!leg.isGone) this.commands.push({ ...uncounted(this.call.id, leg, command), sequence: ++leg.commandsSent });
  }

  /** Tells the caller that the number is whole, if it needs telling and has not been told. */
  proceed(): void {
    const { traits, said, caller, callees, reached, reminder } = this.call;
    if (traits.acknowledges && !said.proceed)
      caller.deferred.push({
        kind: "proceed",
        far: callees.length > 0 ? farEndOf(this, reached) : undefined,
        reminder,
      });
    said.proceed = true;
  }

  reply(command: Reply): void {
    const { said, caller, complete } = this.call;
    if (complete || !said.collect || command.kind === "alert" || command.kind === "answer") this.proceed();
    caller.deferred.push(command);
  }

  /** Tells a leg who is at the other end now. */
  tellTransferred(leg: Leg, stage: Transferred["stage"], isPrimary?: boolean): void {
    const { caller, origin, reached, connected, divertedTo, target } = this.call;
    // Unlike one who has dialled, this caller cannot know the number of a callee that gives none.
    const callee = { ...connected, number: connected?.number ?? (divertedTo === undefined ? target : undefined) };
    const party =
      stage === "alerting" ? {} : leg === caller ? calleeIdentity(this, callee).party : callerIdentity(this);
    const far = farEndOf(this, leg === caller ? reached : origin);
    leg.awaitsAnswer = stage === "alerting" || undefined;
    this.command(leg, { kind: "transferred", party: concealed(party), stage, isPrimary, far });
  }

  /** Releases some of the callees. One that was never offered the call needs no release. `askerId` has asked for it. */
  release(legs: readonly Leg[], cause: Cause, askerId?: string): void {
    const { call } = this;
    for (const leg of legs) {
      if (leg.commandsSent > 0) this.command(leg, { kind: "release", cause, fulfils: leg.id === askerId || undefined });
      if (call.heard === leg.id) call.heard = undefined;
    }
    call.callees = call.callees.filter((leg) => !legs.includes(leg));
  }

  releaseCallees(cause: Cause, except?: Leg): void {
    this.release(
      this.call.callees.filter((leg) => leg !== except),
      cause,
    );
    this.call.heard = except?.id;
    this.call.ringUntilMs = undefined;
  }

  /** Releases the leg of a user whose transfer has been made. */
  dismiss(leg: Leg): void {
    this.command(leg, { kind: "release", cause: ownCause("normalClearing"), fulfils: true });
    leg.isGone = true;
  }

  /** Ends the call, unless it is an attempt that has failed and there is a user to give it back to. */
  end(cause: Cause, by: "caller" | "callee" | "exchange", reason = describeCause(cause)): void {
    const { call } = this;
    if (call.phase === "ending") return;
    if (call.emergency && by !== "caller" && call.phase !== "answered")
      this.count("emergency_failed", `the emergency call to ${call.target} has failed: ${reason}`);
    if (by !== "caller" && fallBack(this, cause, reason)) return;
    this.releaseCallees(cause);
    if (by !== "caller") this.command(call.caller, { kind: "release", cause });
    if (call.referral?.transferor) this.command(call.referral.transferor, { kind: "release", cause });
    call.caller.deferred = [];
    call.phase = "ending";
    call.mediaRetryAtMs = call.noReply = call.rerouting = call.announcement = call.transfer = call.referral = undefined;
    call.hunt = call.digitsUntilMs = undefined;
    call.end = { atMs: this.nowMs, cause, by, reason };
  }

  /** Ends the whole call. An attempt that ends may give it back to whoever sent it on. */
  hangUp(cause: CauseName, reason: string): void {
    while (this.call.phase !== "ending") this.refuse(cause, reason);
  }

  refuse(cause: CauseName, reason: string): void {
    this.end(ownCause(cause), "exchange", reason);
  }
}
