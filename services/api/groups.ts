/** A group's lines, as they stand and as they change. */
import { setTimeout as sleep } from "node:timers/promises";
import { status } from "@grpc/grpc-js";
import { groupOf } from "../../lib/platform/directory/groups.ts";
import {
  LineRegistryServiceService,
  type SharedLine as Hold,
} from "../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import {
  SharedLineState,
  type Group,
  type GroupServiceServer,
  type SharedLine,
} from "../../lib/platform/gen/centralka/v1/groups.ts";
import { LineState } from "../../lib/platform/gen/centralka/v1/lines.ts";
import { asker } from "../../lib/platform/grpc/questions.ts";
import { groupSubject } from "../../lib/platform/nats.ts";
import { SERVICE_WAIT_MS, tenantFor, type Api } from "./api.ts";
import { RpcError, unavailable, type Caller } from "./rpc.ts";

/** Nothing tells of a lease or a quarantine that runs out, or of a word that was lost. */
const LOOK_AGAIN_MS = 5000;

function lineOf(line: number, hold: Hold | undefined): SharedLine {
  const idle = { line, member: "", callId: "", onHold: false };
  if (!hold || hold.isQuarantined) return { ...idle, state: hold ? SharedLineState.QUARANTINED : SharedLineState.FREE };
  const state = hold.state === LineState.RINGING ? SharedLineState.CONTENDED : SharedLineState.HELD;
  return { line, state, member: hold.member, callId: hold.callId, onHold: hold.state === LineState.HELD };
}

export function groupService(api: Api): GroupServiceServer {
  const askRegistry = asker(api.members, "line-registry", LineRegistryServiceService.line);

  async function read({ tenant, number }: { tenant: string; number: string }, caller: Caller): Promise<Group> {
    const group = groupOf(tenantFor(api, caller, tenant), number);
    if (!group)
      throw new RpcError(status.NOT_FOUND, `tenant ${tenant} has no group ${JSON.stringify(number.slice(0, 40))}`);
    const { shared } =
      (await askRegistry({ tenant, number }, { withinMs: SERVICE_WAIT_MS })) ?? unavailable("the line registry");
    // A line that the file no longer has is shown for as long as it is in use.
    const length = Math.max(group.lines, ...shared.map(({ line }) => line));
    const lines = Array.from({ length }, (_, n) =>
      lineOf(
        n + 1,
        shared.find(({ line }) => line === n + 1),
      ),
    );
    return { number, members: group.members, lines };
  }

  return {
    getGroup: api.guarded(async (request, caller) => ({ group: await read(request, caller) })),
    watchGroup: api.guardedStream(async function* (request, caller, signal) {
      await read(request, caller);
      let changed = new AbortController();
      const wake = (): void => changed.abort();
      const subscription = api.nats.connection.subscribe(groupSubject(request.tenant, request.number), {
        callback: wake,
      });
      signal.addEventListener("abort", wake);
      try {
        for (let told = ""; !signal.aborted;) {
          changed = new AbortController();
          const group = await read(request, caller);
          if (JSON.stringify(group) !== told) yield { group };
          told = JSON.stringify(group);
          await sleep(LOOK_AGAIN_MS, undefined, { signal: changed.signal }).catch(() => undefined);
        }
      } finally {
        subscription.unsubscribe();
      }
    }),
  };
}
