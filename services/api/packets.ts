/** X.25 circuits for applications, and what else is asked of the packet handler. */
import { Readable } from "node:stream";
import { status } from "@grpc/grpc-js";
import { sleep, systemClock } from "../../lib/platform/clock.ts";
import { usesPackets } from "../../lib/platform/directory/packet.ts";
import { PacketHandlerServiceService } from "../../lib/platform/gen/centralka/internal/v1/packet_handler.ts";
import {
  CircuitRequest,
  CircuitResponse,
  type PacketServiceServer,
} from "../../lib/platform/gen/centralka/v1/packets.ts";
import { asker } from "../../lib/platform/grpc/questions.ts";
import type { Command, Outcome } from "../../lib/platform/packet/commands.ts";
import type { Tunnel } from "../../lib/platform/packet/duct.ts";
import { PacketOwners } from "../../lib/platform/packet/owners.ts";
import { Destination } from "../../lib/protocols/teleaction/message.ts";
import { MAX_MESSAGE_OCTETS } from "../../lib/protocols/x25/party.ts";
import { SERVICE_WAIT_MS, tenantFor, type Api } from "./api.ts";
import { guardedDuplex } from "./duplex.ts";
import { RpcError, unavailable, type Caller } from "./rpc.ts";

const RETRY_MS = 100;
/** A loop test, or data for a terminal that is slow to answer. */
const OUTCOME_MS = 45_000;

export class PacketHandlers {
  readonly owners: PacketOwners;
  private readonly ask;

  constructor(private readonly api: Api) {
    this.owners = new PacketOwners(api.redis, api.members);
    this.ask = asker(api.members, "packet-handler", PacketHandlerServiceService.command);
  }

  tenantOf(caller: Caller, name: string): string {
    if (usesPackets(tenantFor(this.api, caller, name))) return name;
    throw new RpcError(status.FAILED_PRECONDITION, "the tenant has no packet or teleaction settings");
  }

  /** A tenant that has no packet settings has an empty status. */
  status(caller: Caller, name: string): Promise<Outcome> {
    return usesPackets(tenantFor(this.api, caller, name))
      ? this.command(caller, name, { kind: "status" })
      : Promise.resolve({});
  }

  /** An order that may have been carried out is not given again. */
  async command(caller: Caller, name: string, command: Command): Promise<Outcome> {
    const question = { tenant: this.tenantOf(caller, name), command: JSON.stringify(command) };
    for (const untilMs = Date.now() + SERVICE_WAIT_MS; Date.now() < untilMs; await sleep(systemClock, RETRY_MS)) {
      const owner = await this.owners.ownerOf(name);
      const answer = owner && (await this.ask(question, { replica: owner.name, withinMs: 0, attemptMs: OUTCOME_MS }));
      if (owner && !answer && command.kind === "order") break;
      if (!answer?.outcome) continue;
      const outcome = JSON.parse(answer.outcome) as Outcome;
      if (outcome.refusal !== undefined) throw new RpcError(status.FAILED_PRECONDITION, outcome.refusal);
      return outcome;
    }
    return unavailable("the packet handler");
  }
}

function forward(first: CircuitRequest, rest: Readable, tunnel: Tunnel): void {
  const send = (request: CircuitRequest): void => {
    tunnel.write(Buffer.from(CircuitRequest.encode(request).finish()));
    if (tunnel.unsent > MAX_MESSAGE_OCTETS) rest.pause();
  };
  tunnel.onDrain(() => rest.resume());
  rest.on("data", send).resume();
  send(first);
}

export function packetService(api: Api, handlers: PacketHandlers): PacketServiceServer {
  return {
    circuit: guardedDuplex(api, async function* (first, rest, caller, signal) {
      const untilMs = Date.now() + SERVICE_WAIT_MS;
      const opening = { tenant: handlers.tenantOf(caller, first.tenant) };
      const tunnel = await handlers.owners.attach(opening, () => !signal.aborted && Date.now() < untilMs);
      if (!tunnel) return unavailable("the packet handler");
      const responses = new Readable({ objectMode: true, highWaterMark: 4, read: () => tunnel.resume() });
      tunnel.listen(
        (octets) => responses.push(CircuitResponse.decode(octets)) || tunnel.pause(),
        () => responses.push(null),
      );
      signal.addEventListener("abort", () => tunnel.destroy());
      forward(first, rest, tunnel);
      try {
        for await (const response of responses as AsyncIterable<CircuitResponse>) {
          if (response.error !== undefined) throw new RpcError(status.INVALID_ARGUMENT, response.error);
          yield response;
          if (response.cleared) return;
        }
      } finally {
        tunnel.destroy();
      }
      throw new RpcError(status.UNAVAILABLE, "the circuit is broken, and data may have been lost");
    }),
    listBundles: api.guarded(async ({ tenant }, caller) => {
      const { bundles = [], calls = 0 } = await handlers.status(caller, tenant);
      return {
        bundles: bundles.map(({ isSignallingUp, ...bundle }) => ({ ...bundle, signallingUp: isSignallingUp })),
        calls,
      };
    }),
    testLoop: api.guarded(async ({ tenant, terminal, frameHandler }, caller) => {
      const destination = frameHandler ? Destination.frameHandler : Destination.farEnd;
      const { loop } = await handlers.command(caller, tenant, { kind: "loop", terminal, destination });
      return loop ?? unavailable("the packet handler");
    }),
  };
}
