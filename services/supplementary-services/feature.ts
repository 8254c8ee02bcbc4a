import type { DecideRequest, DecideResponse } from "../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { Answer, Question } from "../../lib/platform/grpc/questions.ts";

/** One line's settings. Each feature has its own key. */
export interface LineSettings {
  forwarding?: { always?: string };
}

export type Decision = Answer<DecideResponse>;

/** A feature is a pure function. It gives `undefined` where it has nothing to say. */
export type Feature = (question: Question<DecideRequest>, settings: LineSettings) => Decision | undefined;
