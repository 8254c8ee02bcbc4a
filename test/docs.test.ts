/** Keeps the docs true where a program can tell. */
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { settingTable } from "../lib/platform/settings.ts";
import { isOperatorFile, readOperator, readTenant } from "../services/api/tenant-file/schema.ts";
import { Source } from "../services/api/tenant-file/source.ts";

const read = (path) => readFileSync(path, "utf8");

test("each test that the conformance table names exists", () => {
  const files = ["lib", "services", "test", "cli"].flatMap((folder) =>
    readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`),
  );
  const tables = read("docs/conformance.md") + read("docs/conformance-services.md") + read("docs/h323.md");
  const named = [...tables.matchAll(/\| `([\w/.-]+)`: (.*) \|$/gm)];
  expect(named.length).toBeGreaterThan(50);
  expect(
    named
      .filter(([, file, title]) => !read(files.find((path) => path.endsWith(`/${file}.test.ts`))).includes(`"${title}`))
      .map(([row]) => row),
  ).toEqual([]);
});

test("each setting is described", () => {
  expect(
    Object.values(settingTable).filter(({ variable }) => !read("docs/operating.md").includes(`\`${variable}\``)),
  ).toEqual([]);
});

test("each example of a tenant file is read", () => {
  const pages = read("docs/tenant-file.md") + read("docs/isdn.md") + read("docs/services.md") + read("docs/groups.md");
  const sources = [...pages.matchAll(/```yaml\n([^`]*)/g)].map(([, text]) => new Source("example", Buffer.from(text)));
  expect(
    sources.map((source) => (isOperatorFile(source) ? readOperator(source).trunks[0] : readTenant(source)).name),
  ).toEqual(["acme", "telco", "globex", "works", "clinic", "shop"]);
});
