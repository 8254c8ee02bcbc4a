import { fileURLToPath } from "node:url";

const { url } = import.meta;

/** This code runs from somewhere in dist/, except under the tests. */
const root = url.endsWith(".ts") ? new URL("../../", url) : url.slice(0, url.lastIndexOf("/dist/") + 1);

/** The path of a file that ships with the package. */
export const packagePath = (relative: string): string => fileURLToPath(new URL(relative, root));
