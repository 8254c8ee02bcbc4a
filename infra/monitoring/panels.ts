/** The two kinds of panel, and the frame of a dashboard. */
import * as common from "@grafana/grafana-foundation-sdk/common";
import * as dashboard from "@grafana/grafana-foundation-sdk/dashboard";
import { DataqueryBuilder } from "@grafana/grafana-foundation-sdk/prometheus";
import * as stat from "@grafana/grafana-foundation-sdk/stat";
import * as timeseries from "@grafana/grafana-foundation-sdk/timeseries";

type Unit = "short" | "percentunit" | "s" | "ms" | "cps" | "pps" | "bytes";
export type Panel = timeseries.PanelBuilder | stat.PanelBuilder;

export type Dashboard = ReturnType<typeof ClassicBuilder.prototype.build>;

// eslint-disable-next-line @typescript-eslint/no-deprecated -- Grafana 11 cannot read its successor's format.
const ClassicBuilder = dashboard.DashboardBuilder;
const SOURCE = { type: "prometheus", uid: "${datasource}" };
const TAG = "centralka";

/** `lines` has each query under its legend. */
export function graph(title: string, unit: Unit, lines: Record<string, string>, description = ""): Panel {
  const panel = new timeseries.PanelBuilder().title(title).description(description).datasource(SOURCE);
  for (const [index, [legend, expr]] of Object.entries(lines).entries())
    panel.withTarget(new DataqueryBuilder().refId("ABCDEFGH".charAt(index)).expr(expr).legendFormat(legend).range());
  const legend = new common.VizLegendOptionsBuilder().showLegend(true).placement(common.LegendPlacement.Bottom);
  return panel.unit(unit).min(0).legend(legend).span(12).height(8);
}

/** Four fill a row. */
export function figure(title: string, unit: Unit, expr: string, description = ""): Panel {
  return new stat.PanelBuilder()
    .title(title)
    .description(description)
    .datasource(SOURCE)
    .withTarget(new DataqueryBuilder().refId("A").expr(expr).instant())
    .reduceOptions(new common.ReduceDataOptionsBuilder().calcs(["lastNotNull"]))
    .colorMode(common.BigValueColorMode.None)
    .unit(unit)
    .span(6)
    .height(4);
}

/** Offers the tenants that `metric` has. */
export const tenantChoice = (metric: string): dashboard.QueryVariableBuilder =>
  new dashboard.QueryVariableBuilder("tenant")
    .label("Tenant")
    .datasource(SOURCE)
    .query(`label_values(${metric}, tenant)`)
    .refresh(dashboard.VariableRefresh.OnTimeRangeChanged)
    .sort(dashboard.VariableSort.AlphabeticalAsc);

export function board(name: string, panels: Panel[], choice?: dashboard.QueryVariableBuilder): Dashboard {
  const source = new dashboard.DatasourceVariableBuilder("datasource").label("Prometheus").type("prometheus");
  const others = new dashboard.DashboardLinkBuilder("Centralka").type(dashboard.DashboardLinkType.Dashboards);
  const builder = new ClassicBuilder(`Centralka: ${name}`)
    .uid(`${TAG}-${name.replaceAll(" ", "-")}`)
    .tags([TAG])
    .link(others.tags([TAG]).keepTime(true))
    .time({ from: "now-3h", to: "now" })
    .refresh("30s")
    .tooltip(dashboard.DashboardCursorSync.Crosshair)
    .variables(choice ? [source, choice] : [source]);
  for (const [index, panel] of panels.entries()) builder.withPanel(panel.id(index + 1));
  return builder.build();
}
