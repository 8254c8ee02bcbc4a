/** The files that the chart and the compose file both use. */
import { stringify } from "yaml";
import { alerts } from "./alerts.ts";
import { dashboards } from "./dashboards.ts";

export const FOLDER = "charts/centralka/files";

/** By path within `FOLDER`. */
export function monitoringFiles(): Record<string, string> {
  const rules = stringify({ groups: [{ name: "centralka", rules: alerts() }] }, { lineWidth: 0 });
  const boards = dashboards().map((board): [string, string] => [
    `dashboards/${board.uid}.json`,
    `${JSON.stringify(board, null, 2)}\n`,
  ]);
  return { "alerts.yaml": `# Written by npm run monitoring.\n${rules}`, ...Object.fromEntries(boards) };
}
