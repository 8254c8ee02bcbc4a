/** Checks objects against Kubernetes' schemas, and the Prometheus Operator's. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packagePath } from "../../lib/platform/package-path.ts";
import { run } from "../support/stack.ts";

const moduleOf = ({ apiVersion, kind }) =>
  `${apiVersion.startsWith("monitoring.") ? "@kubernetes-models/prometheus-operator" : "kubernetes-models"}/${apiVersion}/${kind}`;

export async function validate(object) {
  const Model = (await import(/* @vite-ignore */ moduleOf(object)))[object.kind];
  try {
    new Model(object).validate();
  } catch (error) {
    throw new Error(`${object.kind} ${object.metadata.name}: ${error.message}`, { cause: error });
  }
}

/** The schemas let a misspelt optional field pass, and the compiler does not. Gives its complaints. */
export async function unknownFields(objects) {
  const folder = mkdtempSync(packagePath("node_modules/.manifests-"));
  const lines = objects.map(
    (object, index) =>
      `export const object${index}: import("${moduleOf(object)}").I${object.kind} = ${JSON.stringify(object)};`,
  );
  writeFileSync(join(folder, "objects.mts"), lines.join("\n"));
  const flags = ["--ignoreConfig", "--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext"];
  const { stdout, stderr } = await run(packagePath("node_modules/.bin/tsc"), [...flags, join(folder, "objects.mts")]);
  rmSync(folder, { recursive: true });
  return (stdout + stderr).split("\n").filter(Boolean);
}
