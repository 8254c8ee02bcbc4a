import { readFileSync, writeFileSync } from "node:fs";
import { Failure } from "./failure.ts";

const causes: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file",
  EISDIR: "this is a folder",
  EACCES: "it may not be read or written",
};

export function fileFailure(file: string, error: unknown): Failure {
  const { code = "", message } = error as NodeJS.ErrnoException;
  return new Failure(`${file}: ${causes[code] ?? message}`);
}

/** `-` is standard input. */
export function readInput(file: string): Buffer {
  try {
    return readFileSync(file === "-" ? 0 : file);
  } catch (error) {
    throw fileFailure(file, error);
  }
}

/** `-` is standard output. */
export function writeOutput(file: string, octets: Uint8Array): void {
  try {
    if (file === "-") process.stdout.write(octets);
    else writeFileSync(file, octets);
  } catch (error) {
    throw fileFailure(file, error);
  }
}
