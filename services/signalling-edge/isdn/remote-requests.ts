/** The services engine's requests to other exchanges. Each waits at the edge that took it, whichever owns the link. */
import type { AskExchangeRequest, AskExchangeResponse } from "../../../lib/platform/gen/centralka/internal/v1/edge.ts";
import type { Answer, Question } from "../../../lib/platform/grpc/questions.ts";
import {
  REMOTE_MS,
  type RemoteAnswer,
  type RemoteEffect,
  type RemoteInput,
  type RemoteRequest,
} from "../../../lib/protocols/leg/remote.ts";
import type { Edge } from "../edge.ts";

const MAX_WAITING = 1000;

export class RemoteRequests {
  private readonly waiting = new Map<string, (answer: RemoteAnswer) => void>();

  constructor(
    private readonly edge: Edge,
    private readonly instance: string,
  ) {}

  ask({ key, request }: Question<AskExchangeRequest>): Promise<Answer<AskExchangeResponse>> {
    const { clock } = this.edge;
    const waiter = { holder: this.instance, id: clock.newId() };
    const input: RemoteInput = { ...(JSON.parse(request) as RemoteRequest), kind: "remoteRequest", waiter };
    return new Promise((resolve) => {
      const settle = (answer: RemoteAnswer): void => {
        cancel();
        this.waiting.delete(waiter.id);
        resolve({ answer: JSON.stringify(answer) });
      };
      const cancel = clock.after(REMOTE_MS, () => settle({ error: "unreachable" }));
      this.waiting.set(waiter.id, settle);
      if (this.waiting.size > MAX_WAITING || !this.edge.deliver(key, input)) settle({ error: "unreachable" });
    });
  }

  settle({ waiter, answer }: RemoteEffect): void {
    this.waiting.get(waiter.id)?.(answer);
  }
}
