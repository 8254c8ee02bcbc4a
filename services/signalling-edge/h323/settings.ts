/** Puts a peer's H.450.3 request to the services engine, which passes it on if another exchange keeps the line. */
import type { H323Effect, H323Input } from "../../../lib/protocols/h225/leg/state.ts";
import type { RemoteAnswer } from "../../../lib/protocols/leg/remote.ts";
import type { ServiceError } from "../../../lib/protocols/leg/services.ts";
import type { Surroundings } from "../attachment.ts";
import { instancesFor, instancesIn, ruleOf } from "../forwarding-rules.ts";
import { askSettingsWithin } from "../settings-question.ts";

type Question = Extract<H323Effect, { kind: "askSettings" }>;

async function answerTo(
  { edge, askSettings }: Surroundings,
  { tenant, link, asked: { task }, untilMs }: Question,
): Promise<RemoteAnswer> {
  const { number } = task;
  const by = { kind: "link", name: link, number: task.about === "target" ? number : task.by };
  const particulars =
    task.about === "target"
      ? { checkTarget: task.to }
      : task.to === undefined
        ? { asksBeyond: true, about: task.condition }
        : { change: ruleOf(task) };
  const settings = await askSettingsWithin(
    askSettings,
    { tenant, number, by, ...particulars },
    untilMs - edge.clock.nowMs(),
  );
  if (!settings) return { error: "unreachable" };
  if (settings.refusal && settings.refusal !== "notActivated") return { error: settings.refusal as ServiceError };
  if (task.about === "target") return {};
  return { forwardings: instancesFor(instancesIn(settings), task).map(({ service, to }) => ({ service, to })) };
}

export const askEngine = async (surroundings: Surroundings, question: Question): Promise<H323Input> => ({
  kind: "settings",
  asked: question.asked,
  answer: await answerTo(surroundings, question),
});
