/** An application's end of one X.25 circuit: the messages of the API's `Circuit` stream. */
import { CircuitRequest, CircuitResponse } from "../../lib/platform/gen/centralka/v1/packets.ts";
import { asBuffer } from "../../lib/platform/packet/duct.ts";
import { EMPTY, type Receiver } from "../../lib/protocols/frames/wire.ts";
import {
  ClearCause,
  isX121,
  MAX_INTERRUPT_DATA,
  NO_FACTS,
  ResetCause,
  type CallFacts,
} from "../../lib/protocols/x25/packet.ts";
import {
  Endpoint,
  MAX_MESSAGE_OCTETS,
  type EndpointUser,
  type Party,
  type Reason,
} from "../../lib/protocols/x25/party.ts";
import type { FlowPort, Runner } from "./runner.ts";

/** With this many messages not yet taken by the far end, the stream is not read. */
const MAX_WAITING = 8;
const MAX_UNSENT_OCTETS = 2 ** 21;
const MAX_CALL_DATA = 16;

export class Circuit implements EndpointUser, Receiver {
  private state: "new" | "listening" | "calling" | "offered" | "open" | "closing" | "ended" = "new";
  private readonly end = new Endpoint(this);
  private isPermanent = false;

  constructor(
    private readonly runner: Runner,
    private readonly port: FlowPort,
  ) {
    port.duct.onDrain(() => runner.turn(() => this.end.pause(false)));
  }

  read(octets: Buffer): number {
    this.runner.engine.counts.received++;
    const error =
      this.state === "closing" || this.state === "ended" ? undefined : this.obey(CircuitRequest.decode(octets));
    if (error !== undefined) {
      this.respond({ error });
      this.closed();
    }
    return octets.length;
  }

  /** The application has gone without a word. */
  closed(): void {
    if (this.state !== "ended") this.end.abort({ cause: ClearCause.outOfOrder, diagnostic: 0 });
  }

  offer({ called, calling, userData }: CallFacts, caller: Party): void {
    this.state = "offered";
    caller.join(this.end);
    this.respond({ incoming: { called, calling, userData } });
  }

  connected({ called, calling, userData }: CallFacts): void {
    this.state = "open";
    this.respond({ connected: { called, calling, userData } });
  }

  message(octets: Buffer, more: boolean, qualified: boolean): void {
    this.respond({ data: { octets, more, qualified } });
    if (this.port.isCongested) this.end.pause(true);
  }

  drained(): void {
    this.port.hold(this, this.end.waiting >= MAX_WAITING);
  }

  interrupted(interrupt: Buffer): void {
    this.respond({ interrupt });
  }

  reset({ cause, diagnostic }: Reason): void {
    this.respond({ reset: { cause, diagnostic } });
    this.drained();
  }

  cleared({ cause, diagnostic }: Reason): void {
    this.runner.plant.applications.listeners.delete(this);
    this.respond({ cleared: { cause, diagnostic } });
    this.state = "ended";
    this.port.close();
  }

  private respond(response: CircuitResponse): void {
    if (this.state === "ended") return;
    // Interrupts and resets have no window, so an application that does not read could be sent any number.
    if (this.port.duct.unsent > MAX_UNSENT_OCTETS) this.port.duct.destroy();
    else this.port.duct.write(Buffer.from(CircuitResponse.encode(response).finish()));
  }

  /** Gives what is wrong with the request, if anything is. */
  private obey(request: CircuitRequest): string | undefined {
    const { data, interrupt, reset, clear, accept } = request;
    if (this.state === "new") return this.begin(request);
    if (clear) {
      this.state = "closing";
      this.end.close({
        cause: this.isPermanent ? ResetCause.outOfOrder : ClearCause.dte,
        diagnostic: clear.diagnostic & 0xff,
      });
    } else if (accept && this.state === "offered") {
      this.end.accept();
      this.connected(NO_FACTS);
    } else if (this.state !== "open") {
      return "until connected has come, only accept and clear may be sent";
    } else if (data) {
      if (data.octets.length > MAX_MESSAGE_OCTETS) return `a message has at most ${MAX_MESSAGE_OCTETS} octets`;
      this.end.send(asBuffer(data.octets), data.more, data.qualified);
      this.drained();
    } else if (interrupt) {
      if (interrupt.length < 1 || interrupt.length > MAX_INTERRUPT_DATA) return "an interrupt has 1 to 32 octets";
      if (!this.end.sendInterrupt(asBuffer(interrupt))) return "the last interrupt is not confirmed yet";
    } else if (reset) {
      this.end.sendReset(reset.diagnostic & 0xff);
      this.drained();
    } else {
      return "an open circuit takes data, interrupt, reset and clear";
    }
    return undefined;
  }

  private begin({ call, listen, permanent }: CircuitRequest): string | undefined {
    const { router, applications } = this.runner.plant;
    const isOurs = (address: string): boolean =>
      address === "" || (isX121(address) && router.find(address) === applications);
    if (call) {
      if (!isX121(call.called)) return "called must be 1 to 15 digits";
      if (!isOurs(call.calling)) return "calling must be empty, or one of the tenant's packet.applications";
      if (call.userData.length > MAX_CALL_DATA) return `a call has at most ${MAX_CALL_DATA} octets of user data`;
      this.state = "calling";
      router.route({ ...call, userData: asBuffer(call.userData), facilities: EMPTY }, this.end);
    } else if (listen !== undefined) {
      if (!isOurs(listen)) return "listen must be empty, or one of the tenant's packet.applications";
      this.state = "listening";
      applications.listeners.set(this, listen);
      this.respond({ listening: true });
    } else {
      const channel = applications.permanents.get(permanent ?? "");
      if (!channel) return "the first request needs call, listen, or the name of a permanent circuit with no to";
      if (channel.peer) return "another stream has that permanent circuit";
      this.isPermanent = true;
      channel.join(this.end);
      this.connected(NO_FACTS);
      channel.reset({ cause: ResetCause.remoteOperational, diagnostic: 0 });
    }
    return undefined;
  }
}
