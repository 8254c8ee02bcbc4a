/** The calls and permanent circuits that end in an application, which waits for them on the API. */
import type { Channel } from "../../../lib/protocols/x25/channel.ts";
import { ClearCause, type CallFacts } from "../../../lib/protocols/x25/packet.ts";
import type { Party } from "../../../lib/protocols/x25/party.ts";
import type { Target } from "./router.ts";

export class Applications implements Target {
  /** Each takes one call, for its address or with none for any. The one that has waited longest goes first. */
  readonly listeners = new Map<Target, string>();
  readonly permanents = new Map<string, Channel>();

  offer(call: CallFacts, caller: Party): void {
    const [listener] = [...this.listeners].find(([, address]) => address === "" || address === call.called) ?? [];
    if (listener && this.listeners.delete(listener)) listener.offer(call, caller);
    else caller.refuse(ClearCause.outOfOrder);
  }
}
