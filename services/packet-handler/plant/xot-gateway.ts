/** An `xot` link: calls to and from one X.25 host or router, and its permanent circuits. */
import type { PermanentCircuit, XotLink } from "../../../lib/platform/directory/packet.ts";
import type { Port, Receiver } from "../../../lib/protocols/frames/wire.ts";
import type { Channel, Terms } from "../../../lib/protocols/x25/channel.ts";
import type { Limit } from "../../../lib/protocols/x25/windows.ts";
import { ClearCause, type CallFacts } from "../../../lib/protocols/x25/packet.ts";
import { placeholder, type Party } from "../../../lib/protocols/x25/party.ts";
import { encodePvcSetup, PvcStatus, Xot, XOT_TERMS, type PvcSetup } from "../../../lib/protocols/x25/xot.ts";
import type { Router, Target } from "./router.ts";
import type { Site } from "./site.ts";

interface Permanent {
  circuit: PermanentCircuit;
  channel: Channel;
  terms: Terms;
}

const RETRY_MS = 5000;
const isSame = (a: Limit, b: Limit): boolean => a.window === b.window && a.packetSize === b.packetSize;

export class XotGateway implements Target {
  private readonly permanents = new Map<string, Permanent>();

  constructor(
    private readonly site: Site,
    private readonly router: Router,
    private readonly link: XotLink,
  ) {}

  accept(port: Port): Receiver {
    const xot: Xot = new Xot(this.site.engine, port, {
      called: (call, caller) => this.router.route(call, caller, this),
      pvcSetup: (setup) => this.answerSetup(xot, setup),
    });
    return xot;
  }

  offer(call: CallFacts, caller: Party): void {
    const { connect, modulo } = this.link;
    const waiter = placeholder(() => undefined);
    const failed = (): void => {
      if (caller.peer === waiter) caller.refuse(ClearCause.outOfOrder);
    };
    const opened = (port: Port): Receiver => {
      const { packetSize, window } = call.usual ?? XOT_TERMS;
      const xot = new Xot(this.site.engine, port, {}, { ...XOT_TERMS, modulo, packetSize, window });
      if (caller.peer === waiter) xot.call(call, caller);
      else xot.close();
      return xot;
    };
    caller.join(waiter);
    if (connect) this.site.dial("xot", connect, opened, failed);
    else failed();
  }

  /** Its sizes are those of the terminal. */
  addPermanent(circuit: PermanentCircuit, channel: Channel, terms: Terms): void {
    const permanent = { circuit, channel, terms };
    this.permanents.set(circuit.name.toLowerCase(), permanent);
    this.dialPermanent(permanent);
  }

  private dialPermanent(permanent: Permanent): void {
    const { circuit, channel, terms } = permanent;
    const { engine } = this.site;
    const retry = engine.timer(() => this.dialPermanent(permanent));
    const again = (): void => retry.start(RETRY_MS);
    const opened = (port: Port): Receiver => {
      const pvcSetup = ({ status }: PvcSetup): void => {
        const isUp = status === PvcStatus.waiting || status === PvcStatus.connected;
        if (!isUp) engine.complain(`circuit ${circuit.name}: the peer refused it with status 0x${status.toString(16)}`);
        if (isUp && !channel.peer) xot.joinPermanent(channel, circuit.channel);
        else xot.close();
      };
      const xot = new Xot(engine, port, { pvcSetup, closed: again }, terms);
      const initiator = { name: circuit.name, channel: circuit.channel };
      const responder = { name: circuit.to.interface ?? "", channel: circuit.to.channel ?? 0 };
      const flow = { modulo: terms.modulo, incoming: terms, outgoing: terms };
      xot.transmit(encodePvcSetup({ ...flow, status: PvcStatus.waiting, initiator, responder }));
      return xot;
    };
    if (channel.peer) again();
    else if (this.link.connect) this.site.dial("xot", this.link.connect, opened, again);
  }

  /** RFC 1613, 6.5 */
  private answerSetup(xot: Xot, setup: PvcSetup): void {
    const permanent = this.permanents.get(setup.responder.name.toLowerCase());
    const status = permanent ? this.judge(permanent, setup) : PvcStatus.noInterface;
    const flow = permanent && { incoming: permanent.terms, outgoing: permanent.terms };
    xot.transmit(encodePvcSetup({ ...setup, ...flow, status }));
    if (!permanent || status !== PvcStatus.waiting) {
      xot.close();
      return;
    }
    xot.terms = permanent.terms;
    xot.joinPermanent(permanent.channel, permanent.circuit.channel);
  }

  private judge({ circuit, channel, terms }: Permanent, { initiator, responder, ...setup }: PvcSetup): number {
    const { interface: name = "", channel: number } = circuit.to;
    if (responder.channel !== circuit.channel) return PvcStatus.noCircuit;
    if (channel.peer || initiator.channel !== number || initiator.name.toLowerCase() !== name.toLowerCase())
      return PvcStatus.mismatch;
    const fits = setup.modulo === terms.modulo && isSame(setup.incoming, terms) && isSame(setup.outgoing, terms);
    return fits ? PvcStatus.waiting : PvcStatus.flowMismatch;
  }
}
