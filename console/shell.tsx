/** What is around every page once the user has signed in, and which page that is. */
import type { FunctionComponent, VNode } from "preact";
import { useLayoutEffect } from "preact/hooks";
import type { GetCallerResponse } from "../lib/platform/gen/centralka/v1/tenants.ts";
import { api } from "./api/methods.ts";
import { Alarms } from "./pages/alarms.tsx";
import { Board } from "./pages/board.tsx";
import { ExplainedCall } from "./pages/explained-call.tsx";
import { ExtensionPage } from "./pages/extension.tsx";
import { Extensions } from "./pages/extensions.tsx";
import { History } from "./pages/history.tsx";
import { Import } from "./pages/import.tsx";
import { LiveCalls } from "./pages/live-calls.tsx";
import { RefusedCalls } from "./pages/refused-calls.tsx";
import { Tenants } from "./pages/tenants.tsx";
import { Heading } from "./parts/layout.tsx";
import { Badge, Empty, WhenLoaded } from "./parts/notices.tsx";
import { signOut } from "./state/key.ts";
import { linkTo, route, type PageProps, type Route } from "./state/route.ts";
import { useStore } from "./state/store.ts";
import { useLoad } from "./state/use-load.ts";

interface Section {
  page: string;
  title: string;
  List: FunctionComponent<PageProps>;
  Item?: FunctionComponent<PageProps>;
  onlyEdits?: boolean;
}

const sections: Section[] = [
  { page: "calls", title: "Calls", List: LiveCalls, Item: ExplainedCall },
  { page: "board", title: "Board", List: Board },
  { page: "extensions", title: "Extensions", List: Extensions, Item: ExtensionPage },
  { page: "import", title: "Import", List: Import, onlyEdits: true },
  { page: "history", title: "History", List: History },
  { page: "refused", title: "Refused", List: RefusedCalls },
  { page: "alarms", title: "Alarms", List: Alarms },
];

const sectionsFor = ({ readOnly }: GetCallerResponse): Section[] =>
  sections.filter(({ onlyEdits }) => !(onlyEdits && readOnly));

interface Placed {
  caller: GetCallerResponse;
  at: Route;
}

function NoSuchPage({ home }: { home: string }): VNode {
  return (
    <>
      <Heading title="No such page" />
      <Empty title="There is nothing here for your key">
        <a href={home}>Go to the live calls</a>
      </Empty>
    </>
  );
}

function Page({ caller, at }: Placed): VNode | null {
  useLayoutEffect(() => {
    if (caller.tenant && !at.tenant) location.replace(linkTo(caller.tenant, "calls"));
  }, [at]);
  if (!at.tenant) return caller.tenant ? null : <Tenants />;
  const section = sectionsFor(caller).find(({ page }) => page === at.page);
  const Shown = at.item ? section?.Item : section?.List;
  if (!Shown || (caller.tenant && caller.tenant !== at.tenant))
    return <NoSuchPage home={linkTo(caller.tenant || at.tenant, "calls")} />;
  return <Shown {...at} canEdit={!caller.readOnly} />;
}

function Navigation({ caller, at }: Placed): VNode {
  const tenant = caller.tenant || at.tenant;
  return (
    <>
      <nav aria-label="Pages">
        {(tenant ? sectionsFor(caller) : []).map(({ page, title }) => (
          <a key={page} href={linkTo(tenant, page)} aria-current={page === at.page ? "page" : undefined}>
            {title}
          </a>
        ))}
      </nav>
      <div class="whose">
        {caller.readOnly && <Badge tone="plain">Read-only</Badge>}
        {caller.tenant ? (
          <span>{tenant}</span>
        ) : (
          tenant && (
            <a href={linkTo()} title="Choose another tenant">
              {tenant}
            </a>
          )
        )}
      </div>
    </>
  );
}

export function Shell(): VNode {
  const at = useStore(route);
  const caller = useLoad((signal) => api.getCaller({}, { signal }), []);
  return (
    <>
      <header class="bar">
        <span class="brand">
          <img src="icon.svg" alt="" /> Centralka
        </span>
        {caller.value && <Navigation caller={caller.value} at={at} />}
        <button type="button" onClick={() => signOut()}>
          Sign out
        </button>
      </header>
      <main key={linkTo(at.tenant, at.page, at.item)}>
        <WhenLoaded of={caller}>{(value) => <Page caller={value} at={at} />}</WhenLoaded>
      </main>
    </>
  );
}
