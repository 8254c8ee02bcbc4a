import { isdnProtocolNames } from "../../../lib/platform/directory/model.ts";
import type {
  SettingsRequest,
  SettingsResponse,
} from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { Ask } from "../../../lib/platform/grpc/questions.ts";
import type { Edge, Protocol, Wire } from "../edge.ts";
import { askSettingsWithin } from "../settings-question.ts";
import { linkMachine } from "./link-machine.ts";
import type { LinkEffect, LinkInput, LinkState } from "./link-state.ts";
import type { RemoteRequests } from "./remote-requests.ts";

const describe = (input: LinkInput): string =>
  input.kind === "frame" ? (input.messageName ?? input.kind) : input.kind;

/** One machine serves them all. The protocol in a link's key makes a change of protocol a new link. */
export function isdnProtocols(
  edge: Edge,
  sockets: Wire<LinkInput, LinkEffect>,
  askSettings: Ask<SettingsRequest, SettingsResponse>,
  remoteRequests: RemoteRequests,
): Protocol<LinkState, LinkInput, LinkEffect>[] {
  async function ask({
    question,
    untilMs,
    asker,
    argument,
  }: Extract<LinkEffect, { kind: "askSettings" }>): Promise<LinkInput> {
    const answer = await askSettingsWithin(askSettings, question, untilMs - edge.clock.nowMs());
    return { kind: "settings", asker, argument, answer };
  }
  const wire: Wire<LinkInput, LinkEffect> = {
    holderOf: (effect) => (effect.kind === "remoteAnswer" ? effect.waiter.holder : sockets.holderOf(effect)),
    perform(effect, key) {
      if (effect.kind === "remoteAnswer") remoteRequests.settle(effect);
      return effect.kind === "askSettings" ? ask(effect) : sockets.perform(effect, key);
    },
  };
  const machine = linkMachine(() => edge.directory());
  return isdnProtocolNames.map((name) => ({ name, machine, describe, wire }));
}
