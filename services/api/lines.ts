import { status } from "@grpc/grpc-js";
import { extensionOf } from "../../lib/platform/directory/directory.ts";
import type { Tenant } from "../../lib/platform/directory/model.ts";
import { LineRegistryServiceService } from "../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import { SupplementaryServiceService } from "../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import {
  ForwardingCondition,
  type Forwarding,
  type LineServiceServer,
} from "../../lib/platform/gen/centralka/v1/lines.ts";
import { asker } from "../../lib/platform/grpc/questions.ts";
import { isNumber } from "../../lib/protocols/leg/messages.ts";
import { matches } from "../../lib/protocols/numbering/pattern.ts";
import { SERVICE_WAIT_MS, tenantFor, type Api } from "./api.ts";
import { RpcError, unavailable } from "./rpc.ts";

function isAmong(tenant: Tenant, routes: readonly { numbers: string[] }[], number: string): boolean {
  return (
    isNumber(number) &&
    (extensionOf(tenant, number) !== undefined ||
      routes.some(({ numbers }) => numbers.some((pattern) => matches(pattern, number))))
  );
}

function requireLine(tenant: Tenant, number: string): void {
  if (!isAmong(tenant, tenant.links, number))
    throw new RpcError(status.NOT_FOUND, `tenant ${tenant.name} has no line ${JSON.stringify(number.slice(0, 40))}`);
}

function faultIn(tenant: Tenant, number: string, forwarding: Forwarding | undefined): string | undefined {
  if (forwarding?.condition !== ForwardingCondition.ALWAYS)
    return "the forwarding's condition must be FORWARDING_CONDITION_ALWAYS";
  if (forwarding.to === number) return "a line cannot be forwarded to itself";
  const routes = [...tenant.links, ...tenant.trunks, { numbers: tenant.inward.map(({ from }) => from) }];
  return forwarding.to === "" || isAmong(tenant, routes, forwarding.to)
    ? undefined
    : `nothing in the dial plan has the number ${JSON.stringify(forwarding.to.slice(0, 40))}`;
}

export function lineService(api: Api): LineServiceServer {
  const { members, guarded } = api;
  const askRegistry = asker(members, "line-registry", LineRegistryServiceService.line);
  const askServices = asker(members, "supplementary-services", SupplementaryServiceService.settings);
  const options = { withinMs: SERVICE_WAIT_MS };
  return {
    getLine: guarded(async ({ tenant, number }, caller) => {
      requireLine(tenantFor(api, caller, tenant), number);
      const [line = unavailable("the line registry"), settings = unavailable("the services engine")] =
        await Promise.all([askRegistry({ tenant, number }, options), askServices({ tenant, number }, options)]);
      return { state: line.state, devices: line.bindings, forwardings: settings.forwardings };
    }),
    setForwarding: guarded(async (request, caller) => {
      const tenant = tenantFor(api, caller, request.tenant);
      const fault = faultIn(tenant, request.number, request.forwarding);
      // A forwarding can be switched off even after its line has left the tenant file.
      if (request.forwarding?.to !== "" || !isNumber(request.number)) requireLine(tenant, request.number);
      if (fault) throw new RpcError(status.INVALID_ARGUMENT, fault);
      return (await askServices(request, options)) ? {} : unavailable("the services engine");
    }),
  };
}
