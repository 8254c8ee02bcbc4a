/** An edge owns a machine by its partition, but a socket by where the peer happened to land. This bridges the two. */
import type {
  DetourRequest,
  DetourResponse,
  PerformRequest,
  PerformResponse,
} from "../../lib/platform/gen/centralka/internal/v1/edge.ts";
import type { Answer, Ask, Question } from "../../lib/platform/grpc/questions.ts";
import type { Member, Roster } from "../../lib/platform/members.ts";
import type { Detour } from "../../lib/platform/partitions/forwarder.ts";
import type { Traced } from "../../lib/platform/partitions/observed.ts";
import { protocolOf, type Protocol } from "./edge.ts";

/** Short, so that the holder's death is noticed between attempts. */
const WAIT_MS = 200;

export class OtherEdges {
  constructor(
    private readonly roster: Roster,
    private readonly instance: string,
    private readonly ask: Ask<PerformRequest, PerformResponse>,
  ) {}

  /** Whether a name or an instance is that of another edge, which is alive. */
  has(holder: string): boolean {
    return (this.find(holder)?.instance ?? this.instance) !== this.instance;
  }

  /** Has that edge perform an effect. `undefined` if it did not answer. */
  async perform(holder: string, key: string, effect: Traced): Promise<{ input?: Traced } | undefined> {
    const answer = await this.ask(
      { key, effect: JSON.stringify(effect) },
      { replica: this.find(holder)?.name ?? holder, withinMs: WAIT_MS },
    );
    return answer && { input: answer.input === undefined ? undefined : (JSON.parse(answer.input) as Traced) };
  }

  private find(holder: string): Member | undefined {
    return this.roster.of("signalling-edge").find(({ name, instance }) => name === holder || instance === holder);
  }
}

/** Only the owner takes a detour, and the first to say so spares the wait for any that is slow. */
export function detourAsker(
  roster: Roster,
  instance: string,
  ask: Ask<DetourRequest, DetourResponse>,
): (detour: Detour) => Promise<boolean> {
  return (detour) => {
    const others = roster.of("signalling-edge").filter((member) => member.instance !== instance);
    const offers = others.map(async ({ name }) => {
      if (!(await ask(detour, { replica: name, withinMs: 0 }))?.taken) throw new Error(`${name} did not take it`);
      return true;
    });
    return Promise.any(offers).catch(() => false);
  };
}

export async function performForOther(
  protocols: readonly Protocol[],
  { key, effect }: Question<PerformRequest>,
): Promise<Answer<PerformResponse>> {
  const input = await protocolOf(protocols, key).wire.perform(JSON.parse(effect) as Traced, key);
  return { input: input && JSON.stringify(input) };
}
