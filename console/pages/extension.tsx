/** One extension. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Extension } from "../../lib/platform/gen/centralka/v1/directory.ts";
import type { GetLineResponse } from "../../lib/platform/gen/centralka/v1/lines.ts";
import { api, extensionName } from "../api/methods.ts";
import { Dialog } from "../parts/dialog.tsx";
import { Card, Facts, Heading } from "../parts/layout.tsx";
import { LineBadge } from "../parts/line-state.tsx";
import { WhenLoaded } from "../parts/notices.tsx";
import { describeSettings } from "../parts/settings.ts";
import { goTo, linkTo, type PageProps } from "../state/route.ts";
import { useLoad } from "../state/use-load.ts";
import { useLineEvents } from "../state/use-stream.ts";
import { FeatureFacts, FeatureForm } from "./extension-features.tsx";
import { DetailsForm, RightsForm } from "./extension-settings.tsx";

const POLL_MS = 4000;

function Standing({ extension, line }: { extension: Extension; line: GetLineResponse }): VNode {
  return (
    <div class="card">
      <Facts
        of={[
          ["Name", extension.displayName && <bdi>{extension.displayName}</bdi>],
          ["State", <LineBadge line={line} />],
          ["Registered phones", line.devices.length > 0 ? line.devices.map(({ uri }) => <div>{uri}</div>) : "None"],
          ["Messages", line.waitingMessages.length > 0 && "Some are waiting"],
          ["Cordless user at", line.locations.map(({ at }) => at).join(", ")],
        ]}
      />
    </div>
  );
}

export function ExtensionPage({ tenant, item: number, canEdit }: PageProps): VNode {
  const name = extensionName(tenant, number);
  const [isDeleting, setDeleting] = useState(false);
  const loaded = useLoad(
    async (signal) => {
      const { extension } = await api.getExtension({ name }, { signal });
      return extension && { extension, line: await api.getLine({ tenant, number }, { signal }) };
    },
    [],
    POLL_MS,
  );
  const { reload, refresh } = loaded;
  const stream = useLineEvents(tenant, { start: refresh, take: ({ event }) => event?.number === number && refresh() });

  async function remove(): Promise<void> {
    await api.deleteExtension({ name });
    goTo(tenant, "extensions");
  }

  const forms = (extension: Extension, line: GetLineResponse): VNode => (
    <>
      <FeatureForm {...{ tenant, number, line, reload }} />
      <DetailsForm {...{ extension, reload }} />
      <RightsForm {...{ extension, reload }} />
    </>
  );
  const facts = ({ settings }: Extension, line: GetLineResponse): VNode => (
    <>
      <FeatureFacts line={line} />
      <Card title="Rights">
        <Facts of={[["Own settings", describeSettings(settings) || "None: all are as the tenant has them"]]} />
      </Card>
    </>
  );
  return (
    <>
      <Heading title={`Extension ${number}`} streams={[stream]}>
        <a class="button" href={`${linkTo(tenant, "history")}?number=${encodeURIComponent(number)}`}>
          Its calls
        </a>
        {canEdit && loaded.value && (
          <button class="danger" onClick={() => setDeleting(true)}>
            Delete
          </button>
        )}
      </Heading>
      <WhenLoaded of={loaded}>
        {(found) =>
          found && (
            <>
              <Standing {...found} />
              <div class="columns">{(canEdit ? forms : facts)(found.extension, found.line)}</div>
            </>
          )
        }
      </WhenLoaded>
      {isDeleting && (
        <Dialog
          title={`Delete extension ${number}?`}
          verb="Delete"
          isDangerous
          act={remove}
          onClose={() => setDeleting(false)}
        >
          <p>Its phones can no longer call or be called. Its calls stay in the history.</p>
        </Dialog>
      )}
    </>
  );
}
