/** The decision at each point in a call. */
import { optionsOf } from "../../lib/platform/directory/services.ts";
import { DecisionPoint, type DecideRequest } from "../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { Question } from "../../lib/platform/grpc/questions.ts";
import type { BasicService } from "../../lib/protocols/leg/services.ts";
import { dialCode } from "./feature-codes.ts";
import { refuse, type Decision, type Feature } from "./feature.ts";
import { deflection } from "./features/deflection.ts";
import { slotsOf, targetFor } from "./features/forwarding-rules.ts";
import { forwarding } from "./features/forwarding.ts";
import { transfer } from "./features/transfer.ts";
import { lineOf, load, requesterLine, type Place } from "./line.ts";
import type { Engine } from "./settings.ts";

/** In order of precedence: the first feature with something to say decides. */
const features: readonly Feature[] = [forwarding, deflection, transfer];

/** These turn on who asks, and on no stored setting. */
const REQUESTS: readonly DecisionPoint[] = [DecisionPoint.DEFLECTION, DecisionPoint.REROUTING, DecisionPoint.TRANSFER];

/** EN 300 207-1, 9.3 */
async function reminds(engine: Engine, place: Place, question: Question<DecideRequest>): Promise<true | undefined> {
  const { point, by, calling, diversions, basicService } = question;
  const link = by?.kind === "link" ? place.directory.link(place.tenant.name, by.name) : undefined;
  if (point !== DecisionPoint.BEFORE_OFFER || diversions > 0 || !link || !optionsOf(place.tenant, link).reminder)
    return undefined;
  const line = lineOf(place, calling);
  const slots = line.holder === link ? Object.values(slotsOf(await load(engine.store, line))) : [];
  return slots.some((targets) => targetFor(targets, basicService as BasicService)) || undefined;
}

export async function decide(engine: Engine, question: Question<DecideRequest>): Promise<Decision> {
  const { point, by, served } = question;
  const directory = engine.directory();
  const tenant = directory.tenant(question.tenant);
  if (!tenant) return refuse("notAvailable", "the tenant is unknown");
  if (point === DecisionPoint.FEATURE_CODE) return dialCode(engine, question);
  const place = { directory, tenant };
  const line = REQUESTS.includes(point)
    ? { ...requesterLine(place, by, served), own: {}, inherited: {} }
    : await load(engine.store, lineOf(place, served));
  const decision = features.reduce<Decision | undefined>((made, feature) => made ?? feature(question, line), undefined);
  return { why: "", ...decision, reminder: await reminds(engine, place, question) };
}
