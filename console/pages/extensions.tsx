import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Extension } from "../../lib/platform/gen/centralka/v1/directory.ts";
import { findExtensions } from "../api/find-extensions.ts";
import { api, idOf, tenantName } from "../api/methods.ts";
import { Dialog } from "../parts/dialog.tsx";
import { Form, TextField } from "../parts/fields.tsx";
import { count, dialled } from "../parts/format.ts";
import { Card, Heading } from "../parts/layout.tsx";
import { Empty } from "../parts/notices.tsx";
import { describeSettings } from "../parts/settings.ts";
import { Paged, Table, type Column } from "../parts/table.tsx";
import { goTo, linkTo, setQuery, type PageProps } from "../state/route.ts";
import { useDraft } from "../state/use-draft.ts";
import { usePages } from "../state/use-pages.ts";

const POLL_MS = 10_000;

function AddExtension({ tenant, onClose }: { tenant: string; onClose: () => void }): VNode {
  const { values, bind } = useDraft({ number: "", name: "", password: "" });
  async function act(): Promise<void> {
    const [id, extension] = [dialled(values.number), { displayName: values.name.trim(), password: values.password }];
    await api.createExtension({ parent: tenantName(tenant), id, extension });
    goTo(tenant, "extensions", id);
  }
  return (
    <Dialog title="Add an extension" verb="Add" {...{ act, onClose }}>
      <TextField label="Number" type="tel" required hint="It is also the phone's SIP user name." {...bind("number")} />
      <TextField label="Name" {...bind("name")} />
      <TextField
        label="Password"
        type="password"
        autocomplete="new-password"
        hint="Without one, no phone can register. It cannot be read back."
        {...bind("password")}
      />
    </Dialog>
  );
}

const columnsFor = (tenant: string): Column<Extension>[] => [
  { title: "Number", cell: (one) => <a href={linkTo(tenant, "extensions", idOf(one))}>{idOf(one)}</a> },
  { title: "Name", cell: ({ displayName }) => displayName && <bdi>{displayName}</bdi> },
  {
    title: "Password",
    cell: ({ echo, hasPassword }) => (hasPassword ? "Set" : echo ? "Not needed" : "None"),
  },
  { title: "Own settings", cell: ({ settings }) => describeSettings(settings) },
];

export function Extensions({ tenant, query, canEdit }: PageProps): VNode {
  const text = query.get("find") ?? "";
  const [{ values, bind }, [isAdding, setAdding]] = [useDraft({ text }), useState(false)];
  const pages = usePages(
    (token, signal) => findExtensions(tenant, text, token, signal),
    [text],
    text ? undefined : POLL_MS,
  );
  const total = pages[0].value?.totalSize;
  const finder = (
    <Form class="finder" submit={() => setQuery({ find: values.text.trim() })}>
      <TextField label="Number or name" type="search" {...bind("text")} />
      <button>Find</button>
    </Form>
  );
  const empty = text ? (
    <Empty title="No extension matches">Try a part of the number, or of the name.</Empty>
  ) : (
    <Empty title="There are no extensions yet">
      {canEdit && (
        <>
          Add the first one, or <a href={linkTo(tenant, "import")}>import a staff list</a>.
        </>
      )}
    </Empty>
  );
  return (
    <>
      <Heading title="Extensions">
        {canEdit && (
          <button class="primary" onClick={() => setAdding(true)}>
            Add an extension
          </button>
        )}
      </Heading>
      <Card title={text ? "Matches" : total ? count(total, "extension") : "Directory"} aside={finder}>
        <Paged of={pages} empty={empty}>
          {(extensions) => <Table rows={extensions} keyOf={idOf} columns={columnsFor(tenant)} />}
        </Paged>
      </Card>
      {isAdding && <AddExtension tenant={tenant} onClose={() => setAdding(false)} />}
    </>
  );
}
