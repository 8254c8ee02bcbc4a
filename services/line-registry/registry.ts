/** Answers the questions about lines, and tells a line's watchers that it may have changed. */
import { within, type Clock } from "../../lib/platform/clock.ts";
import type { Documents } from "../../lib/platform/documents.ts";
import type { LineRequest, LineResponse } from "../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import type { Answer, Question } from "../../lib/platform/grpc/questions.ts";
import { lineKey } from "../../lib/platform/line-keys.ts";
import type { Post } from "../../lib/platform/partitions/post.ts";
import { stepLine, type Line } from "./line.ts";

/** A watcher that is not told by then catches up when it renews its watch. */
const POKE_MS = 30_000;
const MAX_POKING = 10_000;

export function registry(
  lines: Documents<Line>,
  clock: Clock,
  {
    toEdge,
    toCall,
    tellOfGroup,
  }: { toEdge: Post; toCall: Post; tellOfGroup?: (tenant: string, number: string) => void },
): (question: Question<LineRequest>) => Promise<Answer<LineResponse>> {
  let poking = 0;
  return async (question) => {
    const { pokes, ...answer } = await lines.change(lineKey(question.tenant, question.number), (line) =>
      stepLine(line, question, clock.nowMs()),
    );
    if (question.seizure) tellOfGroup?.(question.tenant, question.number);
    const input = { kind: "lineChanged", number: question.number };
    for (const { key, isCall } of poking < MAX_POKING ? pokes : []) {
      poking++;
      void (isCall ? toCall : toEdge)(key, clock.newId(), input, within(clock, POKE_MS)).finally(() => poking--);
    }
    return answer;
  };
}
