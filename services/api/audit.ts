/** The trail of who changed what through the API. */
import { persist, systemClock, within } from "../../lib/platform/clock.ts";
import { AuditEntry } from "../../lib/platform/gen/centralka/v1/tenants.ts";
import type { Log } from "../../lib/platform/log.ts";
import { auditSubject, type Nats } from "../../lib/platform/nats.ts";
import { toStored } from "../../lib/platform/stored.ts";
import type { Caller } from "./rpc.ts";

/** A request that has changed something. */
export interface Deed {
  caller: Caller;
  peer: string;
  method: string;
  request: unknown;
}

const STORE_MS = 5000;
const MAX_REQUEST_LENGTH = 4000;
const MAX_CHANGES = 200;

/** Files, secrets, and keys pressed in a call, which may be a PIN. */
const WITHHELD = /^(entries|data|digits|settings|secret|password)$/;

export function auditor(nats: Nats, log: Log): (deed: Deed) => Promise<void> {
  return async ({ caller, peer, method, request }) => {
    const tenant = caller.subject ?? caller.tenant ?? "";
    const { changes = [] } = caller;
    const shown = JSON.stringify({ ...(request as object), contents: undefined }, (key, value: unknown) =>
      WITHHELD.test(key) && value ? "(withheld)" : value,
    );
    const entry = AuditEntry.toJSON({
      ...{ time: new Date(), tenant, keyId: caller.keyId, peer, method, request: shown.slice(0, MAX_REQUEST_LENGTH) },
      changes:
        changes.length > MAX_CHANGES
          ? [...changes.slice(0, MAX_CHANGES), `and ${changes.length - MAX_CHANGES} more`]
          : changes,
    });
    const id = systemClock.newId();
    const append = (): Promise<unknown> => nats.append(auditSubject(tenant), id, toStored(entry));
    if (!(await persist(systemClock, within(systemClock, STORE_MS), append)))
      log.error({ tenant, entry }, "this change is missing from the audit trail");
  };
}
