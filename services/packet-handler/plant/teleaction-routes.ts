/** EN 301 145-1, 9 and annex B: the data links between terminals and their provider, for each kind of provider. */
import { bridges, type Side, type Technique } from "../../../lib/protocols/frames/bridge.ts";
import { Link } from "../../../lib/protocols/frames/link.ts";
import type { Bundle } from "../../../lib/protocols/phi/bundle.ts";
import { decodeDlci, encodeDlci } from "../../../lib/protocols/phi/elements.ts";
import { N201, Sapi } from "../../../lib/protocols/q921/frame.ts";
import type { Station } from "./station.ts";
import { openWhenReady, REOPEN_MS } from "./subscriber.ts";

const DLCI_OCTETS = 4;

interface Ending {
  up?: () => void;
  data: (information: Buffer) => void;
  /** It could not be established, or has failed. */
  failed?: () => void;
}

/** 4.1: a semi-permanent data link is the network's to keep up. */
function keepUp({ settings, lane }: Station, open: () => void): void {
  if (settings.access !== "semi-permanent") return;
  const timer = lane.carrier.engine.timer(() => {
    if (!lane.isActive) open();
    timer.start(REOPEN_MS);
  });
  timer.start(0);
}

/** Ends a station's data link here. */
export function terminate(station: Station, { up, data, failed }: Ending): Link {
  const link: Link = new Link(station.lane, station.side.parameters, {
    up: () => up?.(),
    down(why) {
      if (why !== "released" || link.hasLost) failed?.();
    },
    data,
  });
  keepUp(station, () => link.open());
  return link;
}

export function sendOn(link: Link, information: Buffer, feeder?: Link): void {
  link.send(information, feeder);
  openWhenReady(link, (why) => link.discard(why));
}

/** 9.1.1: a provider on a Bd channel has a data link for each terminal, under the terminal's DLCI. */
export function routeToBundle(terminal: Station, bundle: Bundle, technique: Technique, unreachable: () => void): Side {
  const side = { lane: bundle.lane(Sapi.teleaction, terminal.settings.lic ?? 0), parameters: bundle.settings };
  const bridge = bridges[technique](terminal.side, side, (lane, why) => {
    if (lane === terminal.lane && why !== "released") unreachable();
  });
  keepUp(terminal, () => bridge.open());
  return side;
}

/** 9.1.1: a provider on a D-channel has one data link. Each I frame on it starts with the DLCI of its terminal. */
export class SharedRoute {
  private readonly shared: Link;
  private readonly links = new Map<number, Link>();

  constructor(provider: Station) {
    this.shared = terminate(provider, {
      data: (information) => {
        const link = this.links.get(decodeDlci(information.subarray(0, DLCI_OCTETS))?.lic ?? -1);
        if (link) sendOn(link, information.subarray(DLCI_OCTETS), this.shared);
        else provider.lane.carrier.engine.drop("unknown_link");
      },
      // The terminals must not think that what they sent has arrived.
      failed: () => this.links.forEach((link) => link.close()),
    });
  }

  add(terminal: Station, unreachable: () => void): void {
    const { lic = 0 } = terminal.settings;
    const header = encodeDlci({ sapi: Sapi.teleaction, lic });
    const link = terminate(terminal, {
      up: () => {
        if (!this.shared.open()) link.close();
      },
      data: (information) => {
        if (information.length + DLCI_OCTETS > N201) link.close();
        else sendOn(this.shared, Buffer.concat([header, information]), link);
      },
      failed: unreachable,
    });
    this.links.set(lic, link);
  }
}
