/** Takes each connection and tunnel to the runner of its tenant, on this replica or on the one that owns it. */
import type { Socket } from "node:net";
import { Metadata, status, type ServerDuplexStream } from "@grpc/grpc-js";
import type { Connection, Reader } from "../../lib/platform/connections.ts";
import type { Directory } from "../../lib/platform/directory/directory.ts";
import type { AttachRequest, AttachResponse } from "../../lib/platform/gen/centralka/internal/v1/packet_handler.ts";
import type { Opening } from "../../lib/platform/packet/commands.ts";
import { Conduit } from "../../lib/platform/packet/conduit.ts";
import { socketDuct, Tunnel, type Duct, type InnerDuct } from "../../lib/platform/packet/duct.ts";
import type { PacketOwners } from "../../lib/platform/packet/owners.ts";
import { joining } from "../../lib/platform/reads.ts";
import { copyOf, EMPTY } from "../../lib/protocols/frames/batch.ts";
import { formatAddress } from "../../lib/protocols/leg/media.ts";
import { Circuit } from "./circuit.ts";
import type { Attached, Machinery, Runner } from "./runner.ts";
import type { Tenants } from "./tenants.ts";

/** For a tenant to get an owner. */
const WAIT_MS = 5000;
const MAX_UNSENT_OCTETS = 128 * 1024;

function attach(runner: Runner, duct: Duct, { link, isResumed }: Opening): Attached | undefined {
  if (link === undefined) return runner.attach(duct, false, (port) => new Circuit(runner, port));
  return runner.attach(duct, runner.plant.ports.has(link), (port) => runner.plant.attach(link, port, isResumed));
}

/** Gives the function that writes to `to`. `from` is not read while that is behind. */
function feed(from: Duct, to: Duct): (octets: Buffer) => void {
  to.onDrain(() => from.resume());
  return (octets) => {
    to.write(octets);
    if (to.unsent > MAX_UNSENT_OCTETS) from.pause();
  };
}

export class Reception {
  constructor(
    private readonly machinery: Machinery,
    private readonly tenants: Tenants,
    private readonly owners: PacketOwners,
    private readonly directory: () => Directory,
  ) {}

  accept(protocol: "phi" | "xot", connection: Connection): Reader | undefined {
    const { connections, log, meters } = this.machinery;
    const { tenant, link } = this.directory().admit(protocol, connection.host) ?? {};
    if (!tenant || !link) {
      meters.refusals++;
      const from = formatAddress(connection);
      log.warn({}, `the ${protocol.toUpperCase()} connection from ${from} was refused: no link admits this address`);
      return undefined;
    }
    const [duct, opening] = [socketDuct(connections, connection), { tenant: tenant.name, link: link.name }];
    const runner = this.tenants.runnerOf(tenant.name);
    return runner ? attach(runner, duct, opening) : this.passOn(duct, opening);
  }

  serve(stream: ServerDuplexStream<AttachRequest, AttachResponse>): void {
    const fail = (details: string): void => void stream.emit("error", { code: status.UNAVAILABLE, details });
    stream.once("data", ({ opening: text }: AttachRequest) => {
      const tunnel = new Tunnel(stream, () => fail("the tunnel was closed"));
      if (this.take(tunnel, JSON.parse(text) as Opening)) stream.sendMetadata(new Metadata());
      else fail("this replica does not own the tenant");
    });
  }

  serveConduit(socket: Socket): Conduit {
    return new Conduit(socket, {
      accept: (strand, opening) => opening.link !== undefined && this.take(strand, opening),
    });
  }

  /** False if this replica does not own the tenant. */
  private take(duct: InnerDuct, opening: Opening): boolean {
    const runner = this.tenants.runnerOf(opening.tenant);
    const attached = runner && attach(runner, duct, opening);
    if (!attached) return false;
    duct.listen(
      joining((octets) => copyOf(attached.read(octets))),
      () => attached.closed(),
    );
    return true;
  }

  /** The connection is not read until it has somewhere to go. */
  private passOn(duct: Duct, opening: Opening): Reader {
    const untilMs = Date.now() + WAIT_MS;
    let isOpen = true;
    let onward: Reader | undefined;
    const runner = (): Runner | undefined => this.tenants.runnerOf(opening.tenant);
    const find = async (): Promise<void> => {
      const tunnel = await this.owners.attach(opening, () => isOpen && Date.now() < untilMs && !runner());
      const own = isOpen ? runner() : undefined;
      if (tunnel) {
        const write = feed(duct, tunnel);
        tunnel.listen(feed(tunnel, duct), () => duct.end());
        onward = { read: (octets) => (write(copyOf(octets)), EMPTY), closed: () => tunnel.end() };
      } else if (own) {
        onward = attach(own, duct, opening);
      }
      if (onward) duct.resume();
      else duct.destroy();
    };
    duct.pause();
    void find();
    return {
      read: (octets) => onward?.read(octets) ?? octets,
      closed() {
        isOpen = false;
        onward?.closed();
      },
    };
  }
}
