/** ETS 300 099, 9.1: the two ways to join two lanes. */
import type { Parameters } from "../q921/data-link.ts";
import { POLL_FINAL } from "../q921/frame.ts";
import { NO_ROW } from "../steady/core.ts";
import { isOfType, type Lane, type LaneUser, type Loss } from "./lane.ts";
import { Link, type LinkUser } from "./link.ts";
import { steadyLinksOf, type SteadyLinks } from "./steady-links.ts";

export type Technique = "switching" | "relaying";

export interface Side {
  lane: Lane;
  parameters: Parameters;
}

export interface Bridge {
  /** Has it established from here, if that is ours to do. */
  open(): void;
  /** Disconnects both sides. */
  close(): void;
}

/** The data link has ended, or could not be made. `lane` is the side that it came from. */
export type Ended = (lane: Lane, why: Loss) => void;

/** The peers run the data link between them. We only watch it come and go, to know which channel it needs. */
class Relay implements LaneUser {
  private readonly steady: SteadyLinks;
  private row = NO_ROW;

  constructor(
    private readonly from: Lane,
    private readonly to: Lane,
    private readonly ended: Ended,
  ) {
    this.steady = steadyLinksOf(from.carrier.engine);
  }

  frame(octets: Buffer, at: number, end: number, isCommand: boolean): void {
    const first = octets[at] ?? 0;
    if ((first & 3) === 3) this.watch(octets, at, end, isCommand);
    else if (this.from.isActive) this.pass(octets, at, end, isCommand);
    else this.from.refuse(octets, at, isCommand);
  }

  moved(): void {
    this.steady.free(this.row);
    this.row = NO_ROW;
  }

  lose(why: Loss): void {
    if (!this.from.isActive) return;
    this.to.send(true, { type: "DISC", poll: true });
    this.end(why);
  }

  /** The frames after this one pass between the rows of the two sides. */
  private pass(octets: Buffer, at: number, end: number, isCommand: boolean): void {
    const { from, to } = this;
    const [near, far] = [from.shortcut, to.shortcut];
    if (near && far && to.isActive && to.user instanceof Relay)
      this.steady.pair(this.ownRow(near), to.user.ownRow(far));
    to.forward(octets, at, end, isCommand);
  }

  private ownRow(wire: number): number {
    return (this.row ||= this.steady.addRelayed(this.from, wire));
  }

  private watch(octets: Buffer, at: number, end: number, isCommand: boolean): void {
    const { from, to } = this;
    const first = octets[at] ?? 0;
    if (isOfType(first, "SABME")) {
      if (!to.route()) {
        from.send(false, { type: "DM", poll: (first & POLL_FINAL) !== 0 });
        this.end("congested", to);
        return;
      }
      for (const lane of [from, to]) lane.use(lane.wire, true);
    }
    to.forward(octets, at, end, isCommand);
    if (from.isActive && (isOfType(first, "DISC") || isOfType(first, "DM"))) this.end("released");
  }

  private end(why: Loss, culprit = this.from): void {
    for (const lane of [this.from, this.to]) lane.use(lane.wire, false);
    this.ended(culprit, why);
  }
}

function relay({ lane: a }: Side, { lane: b }: Side, ended: Ended): Bridge {
  a.serve(new Relay(a, b, ended));
  b.serve(new Relay(b, a, ended));
  return {
    open: () => undefined,
    close() {
      for (const lane of [a, b]) {
        if (lane.isActive) lane.send(true, { type: "DISC", poll: true });
        lane.use(lane.wire, false);
      }
    },
  };
}

/** Each side has a data link of its own. A reset of one may have lost frames, so the other is reset too. */
function frameSwitch(a: Side, b: Side, ended: Ended): Bridge {
  const joining = (lane: Lane, other: () => Link): LinkUser => ({
    data: () => undefined,
    up(isReset) {
      if (isReset) other().reopen();
      else if (!other().open()) fail(other().lane, "congested");
    },
    down: (why) => fail(lane, why),
  });
  const first: Link = new Link(
    a.lane,
    a.parameters,
    joining(a.lane, () => second),
  );
  const second: Link = new Link(
    b.lane,
    b.parameters,
    joining(b.lane, () => first),
  );
  [first.onward, second.onward] = [second, first];
  function fail(lane: Lane, why: Loss): void {
    const other = lane === a.lane ? second : first;
    if (other.isReleased || other.state === "releasing") return;
    if (why === "released") other.finish();
    else other.close();
    ended(lane, why);
  }
  return {
    open: () => void first.open(),
    close() {
      first.close();
      second.close();
    },
  };
}

export const bridges: Record<Technique, (a: Side, b: Side, ended: Ended) => Bridge> = {
  switching: frameSwitch,
  relaying: relay,
};
