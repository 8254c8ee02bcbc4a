import { status } from "@grpc/grpc-js";
import { LineRegistryServiceService } from "../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import { SupplementaryServiceService } from "../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { SettingsRequest, SettingsResponse } from "../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import { LineEvent, type LineServiceServer, type ScreeningList } from "../../lib/platform/gen/centralka/v1/lines.ts";
import { asker, type Answer, type Question } from "../../lib/platform/grpc/questions.ts";
import { forwardingOf, ruleOf } from "../../lib/platform/line-settings.ts";
import { MAX_NUMBER_LENGTH } from "../../lib/protocols/leg/messages.ts";
import { PATTERN_SYNTAX } from "../../lib/protocols/numbering/pattern.ts";
import { SERVICE_WAIT_MS, tenantFor, type Api } from "./api.ts";
import { followEvents } from "./events.ts";
import { RpcError, unavailable, type Caller } from "./rpc.ts";

/** EN 300 207-1, table 2 */
const MAX_LISTS = 15;
const MAX_CALLERS = 20;

const codes: Readonly<Record<string, status>> = {
  invalidServedUserNr: status.NOT_FOUND,
  notSubscribed: status.FAILED_PRECONDITION,
  resourceUnavailable: status.RESOURCE_EXHAUSTED,
};

const isPattern = (text: string): boolean =>
  text !== "" && text.length <= MAX_NUMBER_LENGTH && PATTERN_SYNTAX.test(text);

function checkList(list: ScreeningList | undefined): void {
  const fault =
    !list || list.id < 1 || list.id > MAX_LISTS
      ? `a screening list's id must be from 1 to ${MAX_LISTS}`
      : (list.callers.length > MAX_CALLERS || !list.callers.every(isPattern)) &&
        `a screening list holds up to ${MAX_CALLERS} numbers or patterns`;
  if (fault) throw new RpcError(status.INVALID_ARGUMENT, fault);
}

export function lineService(api: Api): LineServiceServer {
  const { members, guarded, guardedStream } = api;
  const askRegistry = asker(members, "line-registry", LineRegistryServiceService.line);
  const askServices = asker(members, "supplementary-services", SupplementaryServiceService.settings);
  const options = { withinMs: SERVICE_WAIT_MS };

  async function settings(question: Question<SettingsRequest>, caller: Caller): Promise<Answer<SettingsResponse>> {
    const { name } = tenantFor(api, caller, question.tenant);
    if (!isPattern(question.number))
      throw new RpcError(
        status.NOT_FOUND,
        `tenant ${name} has no line ${JSON.stringify(question.number.slice(0, 40))}`,
      );
    const answer =
      (await askServices({ ...question, by: { kind: "api", name: "" } }, options)) ??
      unavailable("the services engine");
    if (answer.refusal && answer.refusal !== "notActivated")
      throw new RpcError(codes[answer.refusal] ?? status.INVALID_ARGUMENT, answer.why);
    return answer;
  }

  return {
    getLine: guarded(async ({ tenant, number }, caller) => {
      const { rules, lists, noReplySeconds } = await settings({ tenant, number }, caller);
      const { state, bindings } = (await askRegistry({ tenant, number }, options)) ?? unavailable("the line registry");
      return { state, devices: bindings, forwardings: rules.map(forwardingOf), screeningLists: lists, noReplySeconds };
    }),
    setForwarding: guarded(async ({ tenant, number, forwarding, noReplySeconds }, caller) => {
      tenantFor(api, caller, tenant);
      if (!forwarding) throw new RpcError(status.INVALID_ARGUMENT, "the request has no forwarding");
      await settings({ tenant, number, change: ruleOf(forwarding), noReplySeconds }, caller);
      return {};
    }),
    setScreeningList: guarded(async ({ tenant, number, list }, caller) => {
      tenantFor(api, caller, tenant);
      checkList(list);
      await settings({ tenant, number, list }, caller);
      return {};
    }),
    watchLines: guardedStream(async function* (request, caller, signal) {
      for await (const { cursor, event } of followEvents(
        api,
        tenantFor(api, caller, request.tenant).name,
        request.cursor,
        signal,
      ))
        yield { event: { ...LineEvent.fromJSON(event), cursor } };
    }),
  };
}
