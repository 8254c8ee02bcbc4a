/** ETS 300 099, 9 to 12: the frame handler, which puts subscribers' data links on a bundle to an outside packet handler. */
import type { Access } from "../../../lib/platform/directory/packet.ts";
import { bridges, type Bridge } from "../../../lib/protocols/frames/bridge.ts";
import type { Timer } from "../../../lib/protocols/frames/engine.ts";
import type { Lane } from "../../../lib/protocols/frames/lane.ts";
import type { CauseName } from "../../../lib/protocols/leg/cause.ts";
import { Bearer, callingNumber, MAX_LIC, phiElementsIn, userUser } from "../../../lib/protocols/phi/elements.ts";
import { cause, type InBandCall } from "../../../lib/protocols/phi/signalling.ts";
import { POLL_FINAL, Sapi, unnumbered } from "../../../lib/protocols/q921/frame.ts";
import { CalledNumber } from "../../../lib/protocols/q931/elements.ts";
import type { Message } from "../../../lib/protocols/q931/message.ts";
import { decodeMaintenance, Destination, Diagnosis, loopResponse } from "../../../lib/protocols/teleaction/message.ts";
import { MessageType } from "../../../lib/protocols/teleaction/message.ts";
import type { Award } from "../../../lib/protocols/x31/words.ts";
import type { AccessLine } from "./access-line.ts";
import { CallOffers } from "./call-offers.ts";
import { timerMs, type PhiPort } from "./phi-port.ts";
import { accessOf, type Asked, type RegistrationUser } from "./registrar.ts";
import type { Switchboard } from "./switchboard.ts";

/** One subscriber's data link, on its D-channel and in the bundle. */
interface Path {
  line: AccessLine;
  near: Lane;
  far: Lane;
  bridge: Bridge;
  number: string;
  access: Access;
  /** It is in the tenant file, and no registration may change it. */
  isListed: boolean;
  /** The packet handler knows its DLCI. */
  isKnown: boolean;
  /** Our SETUP, or the call reference that frame relaying keeps. */
  call?: InBandCall;
  tcrf: Timer;
}

export interface Terminal {
  line: AccessLine;
  sapi: number;
  tei: number;
  lic?: number;
  number: string;
  access: Access;
}

/** The LICs that we choose start here, and are the same each time for a link and a TEI. */
const FIRST_CHOSEN = 2 ** 20;

export class FrameHandler implements RegistrationUser {
  private readonly paths = new Map<Lane, Path>();
  private readonly byNumber = new Map<string, Path>();
  private readonly offers: CallOffers | undefined;

  constructor(
    private readonly port: PhiPort,
    private readonly lines: readonly AccessLine[],
    unit: Switchboard | undefined,
  ) {
    this.offers = unit && new CallOffers(port, unit, (call, award) => this.acceptAt(call, award));
    port.signalling.onSetup = (call, message): void => this.answer(call, message);
    port.bundle.onStranger = (lane, information): void => void this.loopBack(lane, information, Diagnosis.unregistered);
  }

  add({ line, sapi, tei, lic, number, access }: Terminal, isListed: boolean, near = line.lane(sapi, tei)): Path {
    const { bundle, link } = this.port;
    const far = bundle.lane(sapi, lic ?? this.freeLic(FIRST_CHOSEN + 128 * this.lines.indexOf(line) + tei));
    const sides = [
      { lane: near, parameters: line.parameters },
      { lane: far, parameters: bundle.settings },
    ] as const;
    const bridge = bridges[link.technique](...sides, () => (path.isKnown = access !== "switched"));
    const tcrf = bundle.engine.timer(() => this.dissociate(path, "timerExpiry"));
    const path: Path = { line, near, far, bridge, number, access, isListed, isKnown: access !== "switched", tcrf };
    near.gate = (poll): boolean => (this.establish(path, poll), false);
    // 12.4.2.2
    far.gate = (poll): boolean => {
      tcrf.stop();
      if (!path.isKnown || !line.wire) far.send(false, { type: "DM", poll });
      return path.isKnown && line.wire !== undefined;
    };
    near.onUnnumbered = (information): void => {
      if (path.isKnown) far.sendUnnumbered(information);
    };
    far.onUnnumbered = (information): void => {
      if (!this.loopBack(far, information, line.wire ? undefined : Diagnosis.unreachable))
        near.sendUnnumbered(information);
    };
    this.paths.set(near, path).set(far, path);
    if (access === "switched" && (isListed || !this.byNumber.has(number))) this.byNumber.set(number, path);
    return path;
  }

  /** 11.4.4 and 12.5.2.2 */
  install(asked: Asked): (Asked & { lic: number }) | CauseName {
    const { number, tei = 0, lic } = asked;
    const access = accessOf(asked.operation);
    const line = this.lines.find((other) => (asked.line ? other.link.name === asked.line : other.hasNumber(number)));
    if (!line) return "unallocatedNumber";
    const near = line.lane(Sapi.packet, tei);
    const known = this.paths.get(near);
    const isReplaceable = known?.access === "switched" && !known.isListed;
    if (known?.access === access) return { ...asked, line: line.link.name, lic: known.far.number };
    if ((near.user && !isReplaceable) || (lic !== undefined && this.port.bundle.find(Sapi.packet, lic)))
      return "protocolError";
    if (known) this.remove(known);
    const { far } = this.add({ line, sapi: Sapi.packet, tei, lic, number, access }, false);
    return { ...asked, line: line.link.name, lic: far.number };
  }

  uninstall(lic: number): void {
    const lane = this.port.bundle.find(Sapi.packet, lic);
    const path = lane && this.paths.get(lane);
    if (path && !path.isListed) this.remove(path);
  }

  private remove(path: Path): void {
    const { near, far, number } = path;
    this.dissociate(path, "normalUnspecified");
    this.port.bundle.remove(far);
    near.unlist();
    for (const lane of [near, far]) this.paths.delete(lane);
    if (this.byNumber.get(number) === path) this.byNumber.delete(number);
  }

  private freeLic(first: number): number {
    return this.port.bundle.find(Sapi.packet, first) ? this.freeLic(first < MAX_LIC ? first + 1 : 1) : first;
  }

  /** K.4.2.2, and EN 301 145-1, 13.2.2.2. `obstacle` is why it cannot be passed on. True if it was answered here. */
  private loopBack(lane: Lane, information: Buffer, obstacle: number | undefined): boolean {
    const request = decodeMaintenance(lane.sapi, information);
    const { destination = 0 } = request ?? {};
    const isForUs = destination === Destination.frameHandler || destination === Destination.crfP;
    if (request?.type !== MessageType.loopRequest || (obstacle === undefined && !isForUs)) return false;
    const diagnostic = isForUs && obstacle !== Diagnosis.unregistered ? Diagnosis.success : (obstacle ?? 0);
    lane.sendUnnumbered(loopResponse(lane.sapi, request, isForUs ? destination : Destination.frameHandler, diagnostic));
    return true;
  }

  /** 10.5.2: the terminal's SABME is held until the bundle is ready for it. */
  private establish(path: Path, poll: boolean): void {
    const { bundle, signalling } = this.port;
    const { near, far, number } = path;
    const refuse = (): void => near.send(false, { type: "DM", poll });
    const proceed = (): void => near.user?.frame(Buffer.of(unnumbered.SABME | (poll ? POLL_FINAL : 0)), 0, 1, true);
    const answered = (message: Message | undefined): void => {
      const { bdReference } = message ? phiElementsIn(message) : {};
      const chosen = bundle.channels.find(({ reference, isSelectable }) => reference === bdReference && isSelectable);
      this.retain(path, path.call);
      if (bdReference === undefined) {
        this.dissociate(path, "mandatoryElementMissing");
        refuse();
        return;
      }
      path.isKnown = true;
      if (chosen && !far.isActive) far.use(chosen.wire);
      far.isPinned = chosen !== undefined;
      proceed();
    };
    if (path.call?.onAnswer) return;
    bundle.whenReady(far, (isReady) => {
      if (isReady && path.isKnown) {
        proceed();
        return;
      }
      const elements = [Bearer.inBand, callingNumber(number), userUser({ dlci: { sapi: far.sapi, lic: far.number } })];
      if (isReady) path.call?.forget();
      if (isReady) path.call = signalling.request("setup", elements, answered);
      if (!isReady || !path.call) refuse();
    });
  }

  private retain(path: Path, call: InBandCall | undefined): void {
    if (path.call !== call) path.call?.forget();
    path.call = call?.isRetained ? call : undefined;
    if (!path.call) return;
    path.call.onEnd = (): void => {
      path.call = undefined;
      this.dissociate(path, "normalUnspecified");
    };
  }

  private dissociate(path: Path, why: CauseName): void {
    path.call?.end("releaseComplete", cause(why));
    path.call = undefined;
    path.isKnown = path.access !== "switched";
    path.tcrf.stop();
    path.bridge.close();
  }

  /** 10.5.3. A terminal that is listed with its TEI, or that we have no way to ask, is not asked first. */
  private answer(call: InBandCall, setup: Message): void {
    const called = CalledNumber.in(setup)?.digits;
    const path = this.byNumber.get(called ?? "");
    const refuse = (why: CauseName): void => call.end("releaseComplete", cause(why));
    if (this.offers?.absorbs(call, setup)) return;
    if (called === undefined) refuse("mandatoryElementMissing");
    else if (this.offers && !path?.isListed) this.offers.make(call, setup);
    else if (path?.line.wire) this.accept(call, path);
    else refuse(path ? "destinationOutOfOrder" : "unallocatedNumber");
  }

  /** False if that data link ends here, or goes to another bundle. */
  private acceptAt(call: InBandCall, { link, tei }: Award): boolean {
    const line = this.lines.find((other) => other.link.name === link);
    if (!line) return false;
    const near = line.lane(Sapi.packet, tei);
    const terminal = { line, sapi: Sapi.packet, tei, number: line.number, access: "switched" } as const;
    const path = near.user ? this.paths.get(near) : this.add(terminal, false, near);
    if (path) this.accept(call, path);
    return path !== undefined;
  }

  private accept(call: InBandCall, path: Path): void {
    const { far } = path;
    call.accept(this.port.isRelaying, userUser({ dlci: { sapi: far.sapi, lic: far.number } }));
    // 12.3.3.6: the packet handler releases the call reference at once, and not the data link.
    if (path.access !== "switched") return call.forget();
    // 12.3.4: the terminal's SABME will cross that of the packet handler.
    if (path.call?.onAnswer) path.call.forget();
    path.isKnown = true;
    if (!far.isActive) path.tcrf.start(timerMs(this.port.link, "TCRF"));
    this.retain(path, call);
  }
}
