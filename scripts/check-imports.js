// Checks that imports point one way, and that the protocol code has no way to do I/O or to read a clock.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import ts from "typescript";

/** What the protocol code may take from outside the project. None of it does I/O. */
const PURE_PACKAGES = ["node:crypto", "alawmulaw", "ipaddr.js", "sax", "sdp-transform"];

/** @type {(path: string) => string} */
const layerOf = (path) => path.split("/", path.startsWith("cli/") ? 1 : 2).join("/");

/** @type {(file: string, specifier: string) => boolean} */
function isAllowed(file, specifier) {
  const from = layerOf(file);
  if (!specifier.startsWith(".")) return from !== "lib/protocols" || PURE_PACKAGES.includes(specifier);
  const to = layerOf(join(dirname(file), specifier));
  return to === from || to === "lib/protocols" || (to === "lib/platform" && from !== "lib/protocols");
}

const faults = ["cli", "client", "lib", "services"]
  .flatMap((folder) => readdirSync(folder, { recursive: true, encoding: "utf8" }).map((name) => join(folder, name)))
  .filter((file) => /(?<!\.test)\.ts$/.test(file))
  .flatMap((file) => {
    const text = readFileSync(file, "utf8");
    const imports = ts.preProcessFile(text).importedFiles.filter(({ fileName }) => !isAllowed(file, fileName));
    const impure =
      layerOf(file) === "lib/protocols" &&
      /\b(Date\.now|Math\.random|setTimeout|setInterval|process\.\w+)\b/.exec(text);
    return [
      ...imports.map(({ fileName }) => `${file} may not import ${fileName}`),
      ...(impure ? [`${file} may not use ${impure[0]}`] : []),
    ];
  });

for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
