import { stringify } from "yaml";
import { Directory } from "../../lib/platform/directory/directory.ts";
import { readTenant } from "../../services/api/tenant-file/schema.ts";
import { Source } from "../../services/api/tenant-file/source.ts";

export const tenantOf = (document) =>
  readTenant(new Source("test.yaml", Buffer.from(stringify({ tenant: "acme", domain: "acme.test", ...document }))));

export const directoryOf = (...documents) => new Directory(documents.map(tenantOf), []);
