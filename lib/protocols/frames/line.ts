/** A carrier with one wire at a time: a D-channel, or a B-channel with LAPB. */
import { GROUP_TEI } from "../q921/frame.ts";
import type { Engine } from "./engine.ts";
import { isWholeFrame, Lane, laneKey, LapbAddress, type Carrier } from "./lane.ts";
import { steadyLinksOf } from "./steady-links.ts";
import type { Wire } from "./wire.ts";

export class DChannel implements Carrier {
  readonly addressOctets = 2;
  readonly lanes = new Map<number, Lane>();
  wire: Wire | undefined;
  /** A frame has come for a lane that nobody has asked for. It may be given a user. */
  onStranger: (lane: Lane) => boolean = () => false;
  readonly onOpen: (() => void)[] = [];

  constructor(
    readonly engine: Engine,
    readonly isNetwork: boolean,
  ) {}

  lane(sapi: number, tei: number): Lane {
    const lane = this.lanes.get(laneKey(sapi, tei)) ?? new Lane(this, sapi, tei).list();
    lane.use(this.wire);
    return lane;
  }

  select(): Wire | undefined {
    return this.wire;
  }

  /** The latest connection replaces any other. */
  attach(wire: Wire): void {
    this.wire?.close();
    this.wire = wire;
    steadyLinksOf(this.engine).attach(wire, this.addressOctets);
    wire.onFrame = (frame) => this.receive(wire, frame);
    wire.onClose = (): void => {
      this.wire = undefined;
      for (const lane of [...this.lanes.values()]) lane.user?.lose("silent");
    };
    for (const lane of this.lanes.values()) lane.use(wire);
    for (const listener of this.onOpen) listener();
  }

  private receive(wire: Wire, frame: Buffer): void {
    const first = frame[0] ?? 1;
    const second = frame[1] ?? 0;
    if (first & 1 || !(second & 1) || !isWholeFrame(frame, 2, frame.length)) {
      this.engine.drop("malformed");
      return;
    }
    const key = laneKey(first >> 2, second >> 1);
    const isCommand = ((first & 2) !== 0) !== this.isNetwork;
    let lane = this.lanes.get(key);
    if (!lane) {
      lane = new Lane(this, first >> 2, second >> 1);
      if (lane.number !== GROUP_TEI) lane.use(wire);
      if (lane.wire && this.onStranger(lane)) lane.list();
    }
    lane.receive(frame, 2, frame.length, isCommand);
  }
}

/** The one lane of a B-channel. `hasAddressA`: our commands have address A, as a DCE's do. */
export function lapbLane(wire: Wire, hasAddressA: boolean): Lane {
  const { engine } = wire;
  const select = (): Wire | undefined => (wire.isOpen ? wire : undefined);
  const lane = new Lane({ engine, addressOctets: 1, isNetwork: hasAddressA, select }, 0, 0);
  lane.use(wire);
  wire.onFrame = (frame): void => {
    const address = frame[0];
    if (frame.length < 2 || (address !== LapbAddress.a && address !== LapbAddress.b)) engine.drop("malformed");
    else lane.receive(frame, 1, frame.length, (address === LapbAddress.a) !== hasAddressA);
  };
  return lane;
}
