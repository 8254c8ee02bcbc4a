/** MGCP on this edge. What a gateway sends goes to the machines of the links that have it as their gateway. */
import { channelsOf, endpointOf } from "../../../lib/platform/directory/isdn.ts";
import type { IsdnLink } from "../../../lib/platform/directory/model.ts";
import { formatAddress, type Address } from "../../../lib/protocols/leg/media.ts";
import { linkOwnerKey } from "../../../lib/protocols/leg/messages.ts";
import { covers, MAX_DATAGRAM_OCTETS, parseDatagram, responseText } from "../../../lib/protocols/mgcp/message.ts";
import type { Edge } from "../edge.ts";
import type { LinkInput } from "./link-state.ts";

const VERBS: readonly string[] = ["RSIP", "DLCX", "NTFY"];
const MAX_MESSAGES_PER_SECOND = 2000;

export class MgcpReception {
  /** By gateway, in the second that ends at `endsAtMs`. */
  private window = { endsAtMs: 0, counts: new Map<string, number>() };

  constructor(
    private readonly edge: Edge,
    readonly send: (address: Address, text: string) => void,
  ) {}

  receive(octets: Buffer, source: Address): void {
    const users = this.edge.directory().linksOfGateway(source.host);
    const [first] = users;
    if (!first) {
      const text = `MGCP from ${formatAddress(source)} was ignored: no link has this gateway`;
      this.edge.note({ level: "warn", text, count: "unknown_source" });
      return;
    }
    const refuse = (problem: string, code?: number, transaction?: number): void => {
      const text = `link ${first.link.name}: MGCP from ${formatAddress(source)} was refused: ${problem}`;
      this.edge.note({ level: "warn", text, tenant: first.tenant.name, count: "link_error" });
      if (code !== undefined && transaction !== undefined) this.send(source, responseText(code, transaction, problem));
    };
    for (const message of parseDatagram(octets.toString("latin1", 0, MAX_DATAGRAM_OCTETS))) {
      if (!this.hasRoom(source.host)) return;
      if ("problem" in message) {
        refuse(message.problem, message.code, message.transaction);
        continue;
      }
      // A response does not say whose it is, so each link looks for itself.
      const isFor = (link: IsdnLink): boolean =>
        !("verb" in message) || channelsOf(link).some((channel) => covers(message.endpoint, endpointOf(link, channel)));
      const concerned = users.filter(({ link }) => isFor(link));
      const input: LinkInput = { kind: "gateway", message, source };
      if ("verb" in message && !VERBS.includes(message.verb))
        refuse("a call agent takes no such command", 504, message.transaction);
      else if (concerned.length === 0) refuse("no link has this endpoint", 500, message.transaction);
      else
        for (const { tenant, link } of concerned)
          this.edge.deliver(linkOwnerKey(link.protocol, tenant.name, link.name), input);
    }
  }

  private hasRoom(host: string): boolean {
    const nowMs = this.edge.clock.nowMs();
    if (nowMs >= this.window.endsAtMs) this.window = { endsAtMs: nowMs + 1000, counts: new Map() };
    const count = (this.window.counts.get(host) ?? 0) + 1;
    this.window.counts.set(host, count);
    return count <= MAX_MESSAGES_PER_SECOND;
  }
}
