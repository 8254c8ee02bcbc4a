/** The decisions at each point in a call, and the settings behind them. */
import type { Documents } from "../../lib/platform/documents.ts";
import type {
  DecideRequest,
  SettingsRequest,
  SettingsResponse,
} from "../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { Answer, Question } from "../../lib/platform/grpc/questions.ts";
import type { Decision, Feature, LineSettings } from "./feature.ts";
import { forwarding, forwardingsOf, withForwarding } from "./features/forwarding.ts";

/** In order of precedence: the first feature with something to say decides. */
const features: readonly Feature[] = [forwarding];

const keyOf = (tenant: string, number: string): string => `features:${tenant}:${number}`;

export function decide(store: Documents<LineSettings>, question: Question<DecideRequest>): Promise<Decision> {
  return store.change(keyOf(question.tenant, question.served), (value) => ({
    value,
    result: features.reduce<Decision | undefined>(
      (decision, feature) => decision ?? feature(question, value ?? {}),
      undefined,
    ) ?? { why: "" },
  }));
}

export function configure(
  store: Documents<LineSettings>,
  question: Question<SettingsRequest>,
): Promise<Answer<SettingsResponse>> {
  return store.change(keyOf(question.tenant, question.number), (before) => {
    const after = question.forwarding ? withForwarding(before ?? {}, question.forwarding) : before;
    const isEmpty = Object.values(after ?? {}).every((setting) => setting === undefined);
    return { value: isEmpty ? undefined : after, result: { forwardings: forwardingsOf(after ?? {}) } };
  });
}
