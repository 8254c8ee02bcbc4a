/** The commands for a line's settings. */
import { BasicService, ForwardingCondition, LineServiceService } from "../lib/platform/gen/centralka/v1/lines.ts";
import type { Forwarding, LineEvent, ScreeningList } from "../lib/platform/gen/centralka/v1/lines.ts";
import { api, word, type Json } from "./manage.ts";
import { print, printable, printJson } from "./output.ts";

/** By name as it is typed: FORWARDING_CONDITION_NO_REPLY is "no-reply". */
function byWord<Value extends string>(values: Readonly<Record<string, Value>>): Record<string, Value> {
  const named = Object.entries(values).filter(([name]) => !/^UN(SPECIFIED|RECOGNIZED)$/.test(name));
  return Object.fromEntries(named.map(([name, value]) => [name.toLowerCase().replaceAll("_", "-"), value]));
}

export const conditions = byWord(ForwardingCondition);
export const services = byWord(BasicService);

const wordFor = (words: Record<string, string>, value: string | undefined): string | undefined =>
  Object.keys(words).find((name) => words[name] === value);

type Settings = Pick<LineEvent, "forwardings" | "screeningLists" | "noReplySeconds">;

function plain({ forwardings, screeningLists, noReplySeconds }: Settings): object {
  const worded = forwardings.map(({ condition, to, basicService, screeningList }) => ({
    ...{ condition: wordFor(conditions, condition), to },
    ...{ service: wordFor(services, basicService), screeningList },
  }));
  return { forwardings: worded, screeningLists, noReplySeconds };
}

function describe({ condition, to, basicService, screeningList }: Forwarding, seconds: number): string {
  const when = { always: "always", busy: "when busy" }[wordFor(conditions, condition) ?? ""] ?? `after ${seconds} s`;
  const only = [wordFor(services, basicService), screeningList && `list ${screeningList}`].filter(Boolean);
  return `Forwarded ${when} to ${to}${only.length > 0 ? ` (${only.join(", ")})` : ""}`;
}

const inWords = ({ forwardings, screeningLists, noReplySeconds }: Settings): string[] => [
  ...forwardings.map((forwarding) => describe(forwarding, noReplySeconds)),
  ...screeningLists.map(
    ({ id, callers, implicit }) => `List ${id} picks ${implicit ? "all but " : ""}${callers.join(", ")}`,
  ),
];

export async function line(tenant: string, number: string, { json }: Json): Promise<void> {
  const found = await api().call(LineServiceService.getLine, { tenant, number });
  if (json) {
    printJson({ state: word(found.state), devices: found.devices, ...plain(found) });
    return;
  }
  print(
    `Line ${number} is ${word(found.state)}.`,
    ...inWords(found),
    ...found.devices.map(({ uri, expiresInSeconds }) => `Registered for ${expiresInSeconds} s more: ${printable(uri)}`),
  );
}

interface ForwardOptions {
  when: string;
  after?: number;
  list?: number;
  service?: string;
}

export async function forward(tenant: string, number: string, to: string, options: ForwardOptions): Promise<void> {
  const { when, after, list, service = "" } = options;
  const forwarding = {
    ...{ condition: conditions[when] ?? ForwardingCondition.ALWAYS, to: to === "off" ? "" : to },
    ...{ basicService: services[service], screeningList: list },
  };
  await api().call(LineServiceService.setForwarding, { tenant, number, forwarding, noReplySeconds: after });
  const on = { busy: " when busy", "no-reply": " on no reply" }[when] ?? "";
  print(
    to === "off"
      ? `Line ${number} is not forwarded${on}.`
      : `Line ${number} is ${on ? "" : "always "}forwarded${on} to ${to}.`,
  );
}

export async function screen(tenant: string, number: string, list: ScreeningList): Promise<void> {
  await api().call(LineServiceService.setScreeningList, { tenant, number, list });
  print(`List ${list.id} of line ${number} is ${list.callers.length > 0 ? "set" : "removed"}.`);
}

export async function events(tenant: string, { json, from = "" }: Json & { from?: string }): Promise<void> {
  for await (const { event } of api().watch(LineServiceService.watchLines, { tenant, cursor: from })) {
    if (!event) continue;
    const { cursor, time, number, changedBy } = event;
    const settings = inWords(event).join("; ") || "Not forwarded";
    if (json) print(JSON.stringify({ cursor, time, number, changedBy, ...plain(event) }));
    else print(`${cursor} ${time?.toISOString()} ${number}, by ${changedBy}: ${settings}`);
  }
}
