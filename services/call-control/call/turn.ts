import type { Link, Tenant } from "../../../lib/platform/directory/model.ts";
import { describeCause, ownCause, type Cause, type CauseName } from "../../../lib/protocols/leg/cause.ts";
import type { CommandEnvelope, LegCommand } from "../../../lib/protocols/leg/messages.ts";
import type { Call, CallOptions, CallOutput, Deferred, Leg } from "./state.ts";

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
    return this.options.directory().tenant(this.call.tenant);
  }

  /** The link or shared trunk on which the call came in. */
  get originLink(): Link | undefined {
    const { origin } = this.call;
    const directory = this.options.directory();
    return origin.kind === "link"
      ? directory.link(origin.tenant, origin.link)
      : origin.kind === "trunk"
        ? directory.trunk(origin.trunk)
        : undefined;
  }

  /** A decision, for the log and the trace. */
  note(text: string): void {
    this.effects.push({ kind: "note", level: "debug", text, callId: this.call.id, tenant: this.call.tenant });
  }

  /** Counting from the clock keeps it rising even if Redis has lost the last of them. */
  nextRevision(): number {
    return (this.call.mediaRevision = Math.max(this.call.mediaRevision + 1, Math.floor(this.nowMs)));
  }

  command(leg: Leg, command: LegCommand): void {
    this.commands.push({
      kind: "command",
      callId: this.call.id,
      legId: leg.id,
      owner: leg.owner,
      sequence: ++leg.commandsSent,
      command,
    });
  }

  /** Tells the caller that the number is whole, if it needs telling and has not been told. */
  proceed(): void {
    const { traits, said, caller } = this.call;
    if (traits.acknowledges && !said.proceed) caller.deferred.push({ kind: "proceed" });
    said.proceed = true;
  }

  reply(command: Extract<Deferred, { kind: "progress" | "alert" | "answer" }>): void {
    const { said, caller, complete } = this.call;
    if (complete || !said.collect || command.kind !== "progress") this.proceed();
    caller.deferred.push(command);
  }

  /** A callee that was never offered the call needs no release. */
  releaseCallees(cause: Cause, except?: Leg): void {
    for (const leg of this.call.callees)
      if (leg !== except && leg.commandsSent > 0) this.command(leg, { kind: "release", cause });
    this.call.callees = except ? [except] : [];
    this.call.heard = except?.id;
    this.call.ringUntilMs = undefined;
  }

  end(cause: Cause, by: "caller" | "callee" | "exchange", reason = describeCause(cause), calleeCause = cause): void {
    const { call } = this;
    if (call.phase === "ending") return;
    this.releaseCallees(calleeCause);
    if (by !== "caller") this.command(call.caller, { kind: "release", cause });
    call.caller.deferred = [];
    call.phase = "ending";
    call.mediaRetryAtMs = undefined;
    call.end = { atMs: this.nowMs, cause, by, reason };
  }

  refuse(cause: CauseName, reason: string): void {
    this.end(ownCause(cause), "exchange", reason);
  }
}
