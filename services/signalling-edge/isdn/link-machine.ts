import type { Directory } from "../../../lib/platform/directory/directory.ts";
import { decodeQpkt } from "../../../lib/protocols/ecma-336/framing.ts";
import { audit, disown, isFresh, report } from "../../../lib/protocols/leg/binding.ts";
import { ownCause } from "../../../lib/protocols/leg/cause.ts";
import { earliest, isDue, type Machine, type Step, type Tick, type World } from "../../../lib/protocols/machine.ts";
import { interfaceDeadline } from "../../../lib/protocols/q931/interface.ts";
import { decodeMessage, messageName, type Message } from "../../../lib/protocols/q931/message.ts";
import type { Edge, Protocol, Wire } from "../edge.ts";
import { connected, dialFailed, disconnected, noteMessage, tidy } from "./d-channels.ts";
import { indicate, obey, offer } from "./legs.ts";
import { linkParts, type LinkEffect, type LinkInput, type LinkState } from "./link-state.ts";
import { LinkTurn } from "./link-turn.ts";

export function messageIn(payload: Buffer): Message | { problem: string } {
  const qpkt = decodeQpkt(payload);
  const message = qpkt ? decodeMessage(qpkt.message) : { problem: "the QPKT is longer than its TPKT" };
  return "problem" in message || !qpkt?.rci.length ? message : { ...message, media: qpkt.rci.toString("hex") };
}

function receiveFrame(turn: LinkTurn, { connection, host, payload }: Extract<LinkInput, { kind: "frame" }>): void {
  const dChannel = connected(turn, connection, host);
  const message = messageIn(Buffer.from(payload, "hex"));
  if ("problem" in message) {
    turn.note("warn", `a message was ignored: ${message.problem}`);
  } else if (dChannel) {
    noteMessage(turn, dChannel, message);
    turn.run(dChannel, { kind: "received", message });
  }
}

/** The link is no longer in the directory. */
function shutDown(state: LinkState | undefined, input: LinkInput | Tick, owner: string): Step<LinkState, LinkEffect> {
  const connections = [...Object.values(state?.dChannels ?? {}), input].flatMap((holder) =>
    "connection" in holder ? (holder.connection ?? []) : [],
  );
  const event = { kind: "released", cause: ownCause("destinationOutOfOrder") } as const;
  const effects: LinkEffect[] = [
    ...connections.map((connection) => ({ kind: "close" as const, connection })),
    ...Object.values(state?.legs ?? {}).flatMap(({ binding }) => report({ ...binding }, owner, event)),
    ...(input.kind === "command" ? disown(input) : []),
  ];
  return { state: undefined, effects };
}

function step(
  state: LinkState | undefined,
  input: LinkInput | Tick,
  world: World,
  directory: Directory,
): Step<LinkState, LinkEffect> {
  const [, , tenant = "", name = ""] = world.key.split("/");
  const link = directory.link(tenant, name);
  if (link?.protocol !== "qsig") return shutDown(state, input, world.key);
  if (input.kind === "audit")
    return { state, effects: Object.values(state?.legs ?? {}).flatMap(({ binding }) => audit(binding, world.key)) };
  if (input.kind === "command") {
    const leg = state?.legs[input.legId];
    if (leg ? !isFresh(leg.binding, input) : input.command.kind !== "offer")
      return { state, effects: leg ? [] : disown(input) };
  }
  const turn = new LinkTurn(state, tenant, link, world, indicate);
  switch (input.kind) {
    case "command":
      if (input.command.kind === "offer") offer(turn, input, input.command);
      else obey(turn, input);
      break;
    case "frame":
      receiveFrame(turn, input);
      break;
    case "connected":
      connected(turn, input.connection, input.host, input.dChannel);
      break;
    case "disconnected":
      disconnected(turn, input.connection);
      break;
    case "dialFailed":
      dialFailed(turn, input.dChannel);
      break;
    case "tick":
      for (const dChannel of turn.dChannels)
        if (isDue(interfaceDeadline(dChannel.q931), world.nowMs)) turn.run(dChannel, input);
  }
  tidy(turn);
  return { state: turn.dChannels.length > 0 ? turn.state : undefined, effects: turn.effects };
}

export function linkMachine(directory: () => Directory): Machine<LinkState, LinkInput, LinkEffect> {
  return {
    step: (state, input, world) => step(state, input, world, directory()),
    deadlineOf: ({ dChannels }) =>
      earliest(Object.values(dChannels).flatMap(({ q931, redialAtMs }) => [interfaceDeadline(q931), redialAtMs])),
    parts: linkParts,
  };
}

function describe(input: LinkInput): string {
  const message = input.kind === "frame" ? messageIn(Buffer.from(input.payload, "hex")) : undefined;
  return message && "type" in message ? messageName(message.type) : input.kind;
}

export function qsigProtocol(
  edge: Edge,
  wire: Wire<LinkInput, LinkEffect>,
): Protocol<LinkState, LinkInput, LinkEffect> {
  return { name: "qsig", machine: linkMachine(() => edge.directory()), describe, wire };
}
