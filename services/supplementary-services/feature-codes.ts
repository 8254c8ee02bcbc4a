/** What a phone dials to change or ask about its own settings: `*21*601#`, `#21#`, `*#21#`. docs/services.md lists them. */
import type { DecideRequest } from "../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { Question } from "../../lib/platform/grpc/questions.ts";
import type { Condition } from "../../lib/protocols/leg/services.ts";
import { refuse, type Decision } from "./feature.ts";
import { configure, type Engine } from "./settings.ts";

const CODE = /^(\*#|##?|\*\*?)(21|67|61)(2?)((?:\*\d*){0,2})#$/;
const conditions: Readonly<Record<string, [Condition, string]>> = {
  21: ["always", "Always"],
  67: ["busy", "On busy"],
  61: ["noReply", "On no reply"],
};

export async function dialCode(
  engine: Engine,
  { tenant, by, served, to: code = "" }: Question<DecideRequest>,
): Promise<Decision> {
  const [, verb = "", digits = "", selective, fields = ""] = CODE.exec(code) ?? [];
  const [condition, words] = conditions[digits] ?? [];
  const values = fields.split("*").slice(1);
  const switchesOn = verb === "*" || verb === "**";
  const [to = "", extra = ""] = switchesOn ? values : ["", ...values];
  const takesExtra = selective === "2" || (switchesOn && condition === "noReply");
  if (!condition || (switchesOn && to === "") || (extra !== "" && !takesExtra) || extra.length > 3)
    return refuse("notAvailable", `${code} is not a feature code`);
  const list = selective ? Number(extra) : undefined;
  const answer = await configure(
    engine,
    {
      ...{ tenant, number: served, by: by && { ...by, number: served } },
      change: verb === "*#" ? undefined : { number: "", condition, to, basicService: "all", list },
      noReplySeconds: extra !== "" && !selective ? Number(extra) : undefined,
    },
    { isRewritten: true },
  );
  if (answer.refusal && answer.refusal !== "notActivated") return { refusal: answer.refusal, why: answer.why };
  const rule = answer.rules.find(
    (other) => other.condition === condition && (list === 0 ? other.list : other.list === list),
  );
  const text = rule ? `${words} to ${rule.to}` : `${words}: off`;
  return { announcement: { text, isOff: !rule && verb === "*#" }, why: `${served} dialled a feature code: ${text}` };
}
