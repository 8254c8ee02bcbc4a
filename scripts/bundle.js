// Puts each program and what it imports into its main.js. Node then starts it in under half the time, which is most of
// what a restart costs.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { buildSync } from "esbuild";

/** Those that read files of their own, and OpenTelemetry's API with the parts that are loaded only on demand. */
const LEFT_OUT = [
  "grpc-health-check",
  "@grpc/reflection",
  "@grpc/proto-loader",
  "@opentelemetry/api",
  "@opentelemetry/sdk-node",
  "@opentelemetry/exporter-metrics-otlp-proto",
];

const programs = ["cli", ...readdirSync("services").map((name) => `services/${name}`)].map(
  (at) => `dist/${at}/main.js`,
);

buildSync({
  entryPoints: programs,
  ...{ outdir: "dist", outbase: "dist", allowOverwrite: true, logLevel: "warning" },
  ...{ bundle: true, platform: "node", format: "esm", external: LEFT_OUT, legalComments: "eof" },
  banner: { js: 'const require = (await import("node:module")).createRequire(import.meta.url);' },
});

// esbuild turns each top-level `const` into `var`, which V8 must read anew at each use. The frames' path is up to a
// tenth faster with its numbers as constants. A comment with its path starts each module.
for (const program of programs) {
  const modules = readFileSync(program, "utf8")
    .split(/^(?=\/\/ (?:dist|node_modules)\/)/m)
    .map((text) => (text.startsWith("// dist/") ? text.replace(/^var (?=[A-Z\d_]+ = [-\w ]+;$)/gm, "const ") : text));
  writeFileSync(program, modules.join(""));
}
