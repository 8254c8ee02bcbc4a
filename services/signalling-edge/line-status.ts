/** Finds out how a line stands, for a machine that shows it on a lamp. */
import type { LineRequest, LineResponse } from "../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import type { SettingsRequest, SettingsResponse } from "../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { Answer, Ask } from "../../lib/platform/grpc/questions.ts";
import { callsOf, neutralMessages } from "../../lib/platform/line-settings.ts";
import type { AskStatus, LineStatus, StatusInput } from "../../lib/protocols/leg/line-status.ts";
import { conditions } from "../../lib/protocols/leg/services.ts";

const WAIT = { withinMs: 4000 };

const settingsOf = ({ doNotDisturb, rules, messages }: Answer<SettingsResponse>): LineStatus["settings"] => ({
  doNotDisturb: doNotDisturb.length > 0,
  forwarded: conditions.filter((condition) => rules.some((rule) => rule.condition === condition)),
  messages: messages.map(neutralMessages),
});

/** The watch comes first, so that no change can fall between the reading and it. */
export function statusAsker(
  askRegistry: Ask<LineRequest, LineResponse>,
  askSettings: Ask<SettingsRequest, SettingsResponse>,
): (effect: AskStatus, key: string) => Promise<StatusInput> {
  return async ({ tenant, number, watchSeconds, withSettings }, key) => {
    const line = await askRegistry(
      { tenant, number, watch: { key, isCall: false, expiresInSeconds: watchSeconds } },
      WAIT,
    );
    const settings =
      line && withSettings ? await askSettings({ tenant, number, by: { kind: "api", name: "" } }, WAIT) : undefined;
    if (!line || line.isFull || (withSettings && !settings)) return { kind: "lineStatus", number };
    return { kind: "lineStatus", number, status: { calls: callsOf(line), settings: settings && settingsOf(settings) } };
  };
}
