/** The trail of who changed what through the API. */
import { persist, systemClock } from "../../lib/platform/clock.ts";
import { AuditEntry } from "../../lib/platform/gen/centralka/v1/tenants.ts";
import type { Log } from "../../lib/platform/log.ts";
import { auditSubject, type Nats } from "../../lib/platform/nats.ts";
import { toStored } from "../../lib/platform/stored.ts";
import type { Deed } from "./rpc.ts";

const STORE_MS = 5000;
const MAX_REQUEST_LENGTH = 4000;
const MAX_CHANGES = 200;

/** Files, secrets, and keys pressed in a call, which may be a PIN. */
const WITHHELD = /^(contents|data|digits|settings|secret|password)$/;

export function auditor(nats: Nats, log: Log): (deed: Deed) => Promise<void> {
  return async ({ caller, peer, method, request, response }) => {
    const tenant = caller.subject ?? caller.tenant ?? "";
    const { changes = [] } = response as { changes?: string[] };
    const shown = JSON.stringify(request, (key, value: unknown) =>
      WITHHELD.test(key) && value ? "(withheld)" : value,
    );
    const entry = AuditEntry.toJSON({
      ...{ time: new Date(), tenant, keyId: caller.keyId, peer, method, request: shown.slice(0, MAX_REQUEST_LENGTH) },
      changes:
        changes.length > MAX_CHANGES
          ? [...changes.slice(0, MAX_CHANGES), `and ${changes.length - MAX_CHANGES} more`]
          : changes,
    });
    const [id, untilMs] = [systemClock.newId(), Date.now() + STORE_MS];
    const append = (): Promise<unknown> => nats.append(auditSubject(tenant), id, toStored(entry));
    if (!(await persist(systemClock, () => Date.now() < untilMs, append)))
      log.error({ tenant, entry }, "this change is missing from the audit trail");
  };
}
