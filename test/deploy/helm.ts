/** Real Helm 4: the one that HELM names, or else the one on the PATH. */
import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { parseAllDocuments } from "yaml";
import { packagePath } from "../../lib/platform/package-path.ts";
import { onPath } from "../peers/installed.ts";
import { run, scratchFolder } from "../support/stack.ts";

export const CHART = packagePath("charts/centralka");

function program() {
  const { HELM } = process.env;
  assert.ok(HELM || onPath("helm"), "helm not found: install Helm 4 (conda-forge's kubernetes-helm), or set HELM");
  return HELM || "helm";
}

/** It sees none of this machine's clusters or settings. */
export async function helm(args, values = {}, env = {}) {
  const HOME = scratchFolder();
  const own = { HOME, PATH: process.env.PATH, KUBECONFIG: "/dev/null", ...env };
  try {
    return await run(program(), args, { input: JSON.stringify(values), env: own });
  } finally {
    rmSync(HOME, { recursive: true });
  }
}

export async function render(values, { chart = CHART, release = "pbx", flags = [], env = {} } = {}) {
  const args = ["template", release, chart, "--namespace", "voice", "--values", "-", ...flags];
  const { code, stdout, stderr } = await helm(args, values, env);
  if (code !== 0) throw new Error(stderr);
  // Kubernetes reads YAML 1.1, in which a bare `on` is a boolean.
  return parseAllDocuments(stdout, { version: "1.1" }).flatMap((document) => {
    assert.deepEqual(document.errors, []);
    return document.toJS() ?? [];
  });
}

export const ofKind = (objects, ...kinds) => objects.filter(({ kind }) => kinds.includes(kind));

export const named = (objects, kind, suffix) =>
  ofKind(objects, kind).find(({ metadata }) => metadata.name.endsWith(suffix));

export const workloadsOf = (objects) => ofKind(objects, "Deployment", "StatefulSet");
