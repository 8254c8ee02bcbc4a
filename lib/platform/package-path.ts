import { fileURLToPath } from "node:url";

/** This file runs from dist/, except under the tests. */
const root = new URL(import.meta.url.endsWith(".ts") ? "../../" : "../../../", import.meta.url);

/** The path of a file that ships with the package. */
export const packagePath = (relative: string): string => fileURLToPath(new URL(relative, root));
