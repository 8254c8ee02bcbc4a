/** Makes a callee's leg for the link, or for each of the devices, that a call is routed to. */
import type { Outbound } from "../../../lib/platform/directory/dial-plan.ts";
import { linkTraits, type Extension } from "../../../lib/platform/directory/model.ts";
import type { Binding } from "../../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import { ownCause } from "../../../lib/protocols/leg/cause.ts";
import { legOwnerKey, linkOwnerKey, type CommandOf, type Destination } from "../../../lib/protocols/leg/messages.ts";
import { echo } from "./announcement.ts";
import { failed } from "./decisions.ts";
import { idsForOffer } from "./identifiers.ts";
import { calleeParty, callerIdentity, diversionToward, farEndOf, numberFor } from "./parties.ts";
import type { CallInput } from "./state.ts";
import { Turn } from "./turn.ts";

/** What an emergency call's offer has in place of the usual. */
type Overrides = Partial<Pick<CommandOf<"offer">, "called" | "isEmergency" | "location">>;

export function offerToLink(turn: Turn, { kind, link }: Outbound, number: string, overrides?: Overrides): void {
  const destination: Destination = kind === "link" ? { kind, link: link.name } : { kind, trunk: link.name };
  const shared = linkTraits(link).sharesSignalling
    ? linkOwnerKey(link.protocol, turn.call.tenant, link.name)
    : undefined;
  addCallee(turn, link.protocol, destination, number, shared, overrides);
}

export function offerToDevices(turn: Turn, number: string, bindings: readonly Binding[]): void {
  for (const { protocol, contact } of bindings)
    addCallee(turn, protocol, { kind: "extension", number, protocol, contact }, number);
}

export function seekExtension(turn: Turn, extension: Extension): void {
  const { call } = turn;
  if (extension.echo) {
    echo(turn, calleeParty(turn));
    return;
  }
  call.phase = "locating";
  const question = { tenant: call.tenant, number: extension.number };
  turn.effects.push({ kind: "locate", callId: call.id, round: ++call.round, question });
}

export function located(turn: Turn, { round, answer }: Extract<CallInput, { kind: "located" }>): void {
  const { call } = turn;
  if (call.phase !== "locating" || round !== call.round) return;
  if (!answer) {
    turn.refuse("temporaryFailure", "the line registry did not answer");
  } else if (answer.bindings.length === 0) {
    call.failure = ownCause("subscriberAbsent");
    failed(turn, `extension ${call.target} has no registered device`);
  }
  offerToDevices(turn, call.via ?? call.target, answer?.bindings ?? []);
}

function addCallee(
  turn: Turn,
  protocol: string,
  destination: Destination,
  number: string,
  sharedOwner?: string,
  overrides?: Overrides,
): void {
  const { call } = turn;
  const id = `${call.id}.${call.legsMade++}`;
  const { tenant, complete, carried, signallingOnly, service, reached, diversion } = call;
  const hopsLeft = call.hopsLeft === undefined ? undefined : Math.max(0, call.hopsLeft - 1);
  const link = turn.linkOf(reached);
  const offer = {
    kind: "offer" as const,
    tenant,
    destination,
    called: numberFor(turn, reached, number),
    ...{
      wishes: call.wishes,
      isWaiting: call.isWaiting,
      ids: link && linkTraits(link).takesIds ? idsForOffer(call) : undefined,
    },
    calling: callerIdentity(turn),
    service,
    diversion: diversion && diversionToward(turn, reached, diversion),
    far: farEndOf(turn, call.origin),
    complete,
    hopsLeft,
    carried,
    signallingOnly,
    fromPublic: turn.originLink?.public,
    ...overrides,
  };
  const label =
    destination.kind === "extension"
      ? `extension ${number}`
      : destination.kind === "link"
        ? `link ${destination.link}`
        : `trunk ${destination.trunk}`;
  turn.noteLeg(id, label, `${offer.called} is offered to ${label}`);
  call.callees.push({
    id,
    owner: sharedOwner ?? legOwnerKey(protocol, id),
    eventsSeen: 0,
    commandsSent: 0,
    deferred: [offer],
  });
  call.phase = "offering";
  call.ringUntilMs = turn.nowMs + turn.options.ringMs;
  if (complete) turn.proceed();
}
