// Compiles the packet protocols' steady path to WebAssembly. It is written out as source, so that the protocol code needs
// no file to load it.
import { Buffer } from "node:buffer";
import { mkdirSync, writeFileSync } from "node:fs";
import asc from "assemblyscript/asc";

const FOLDER = "lib/protocols/steady";
/** 1 GiB. The host takes places for signed numbers, so it cannot be over twice that. */
const MAX_PAGES = 16_384;
/** The first cache line stands for no row. */
const MEMORY_BASE = 64;

/** @type {(name: string, contents: Uint8Array | string) => void} */
function writeFile(_name, contents) {
  mkdirSync(`${FOLDER}/gen`, { recursive: true });
  writeFileSync(
    `${FOLDER}/gen/binary.ts`,
    `export const BINARY: string = "${Buffer.from(contents).toString("base64")}";\n`,
  );
}

const { error } = await asc.main(
  [
    ...[`${FOLDER}/assembly/main.ts`, "--outFile", "steady.wasm", "-O3", "--debug", "--runtime", "stub", "--use", "abort="],
    ...["--memoryBase", String(MEMORY_BASE), "--maximumMemory", String(MAX_PAGES)],
  ],
  { stderr: process.stderr, writeFile },
);
process.exitCode = Number(error !== null);
