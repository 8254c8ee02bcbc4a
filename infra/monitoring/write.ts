import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { packagePath } from "../../lib/platform/package-path.ts";
import { FOLDER, monitoringFiles } from "./files.ts";

const files = Object.entries(monitoringFiles());
rmSync(packagePath(FOLDER), { recursive: true, force: true });
mkdirSync(packagePath(`${FOLDER}/dashboards`), { recursive: true });
for (const [name, text] of files) writeFileSync(packagePath(`${FOLDER}/${name}`), text);
