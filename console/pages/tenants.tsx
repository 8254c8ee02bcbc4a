/** Where an operator picks a tenant. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Tenant } from "../../lib/platform/gen/centralka/v1/directory.ts";
import { api, idOf } from "../api/methods.ts";
import { Form, TextField } from "../parts/fields.tsx";
import { Heading } from "../parts/layout.tsx";
import { Badge, Empty } from "../parts/notices.tsx";
import { textOf } from "../parts/settings.ts";
import { Paged, Table } from "../parts/table.tsx";
import { goTo, linkTo } from "../state/route.ts";
import { usePages } from "../state/use-pages.ts";

const isSuspended = ({ settings }: Tenant): boolean => textOf(settings?.suspended) === "true";

export function Tenants(): VNode {
  const [name, setName] = useState("");
  const pages = usePages(async (pageToken, signal) => {
    const page = await api.listTenants({ pageSize: 50, pageToken }, { signal });
    return { ...page, items: page.tenants };
  }, []);
  const empty = (
    <Empty title="There are no tenants yet">
      Describe one in a tenant file, and run <code>pbx apply -f FILE</code>.
    </Empty>
  );
  return (
    <>
      <Heading title="Tenants" />
      <Form class="filters" submit={() => goTo(name.trim(), "calls")}>
        <TextField label="Tenant's name" required value={name} onValue={setName} />
        <button>Open</button>
      </Form>
      <div class="card">
        <Paged of={pages} empty={empty}>
          {(tenants) => (
            <Table
              rows={tenants}
              keyOf={idOf}
              columns={[
                { title: "Tenant", cell: (tenant) => <a href={linkTo(idOf(tenant), "calls")}>{idOf(tenant)}</a> },
                { title: "Domain", cell: ({ domain }) => domain },
                { title: "Country", cell: ({ country }) => country },
                {
                  title: "State",
                  cell: (tenant) => (isSuspended(tenant) ? <Badge tone="bad">Suspended</Badge> : "In service"),
                },
              ]}
            />
          )}
        </Paged>
      </div>
    </>
  );
}
