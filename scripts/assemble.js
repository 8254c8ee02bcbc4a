// Compiles the packet protocols' steady path to WebAssembly. It is written out as source, so that the protocol code needs
// no file to load it.
import { Buffer } from "node:buffer";
import { mkdirSync, writeFileSync } from "node:fs";
import asc from "assemblyscript/asc";
import binaryen from "assemblyscript/binaryen";

const FOLDER = "lib/protocols/steady";
/** 1 GiB. The host takes places for signed numbers, so it cannot be over twice that. */
const MAX_PAGES = 16_384;
/** The first cache line stands for no row. */
const MEMORY_BASE = 64;
/** In Binaryen's nodes. Node 20 inlines no WebAssembly itself, and AssemblyScript only the smallest functions. */
const INLINED_SIZE = 150;

/** @type {(name: string, contents: Uint8Array | string) => void} */
function writeFile(_name, contents) {
  const module = binaryen.readBinary(Buffer.from(contents));
  module.setFeatures(binaryen.Features.SIMD128 | binaryen.Features.BulkMemory | binaryen.Features.BulkMemoryOpt | binaryen.Features.SignExt | binaryen.Features.MutableGlobals | binaryen.Features.NontrappingFPToInt);
  binaryen.setAlwaysInlineMaxSize(INLINED_SIZE);
  // The functions keep their names, for stack traces and profiles.
  binaryen.setDebugInfo(true);
  module.optimize();
  mkdirSync(`${FOLDER}/gen`, { recursive: true });
  const base64 = Buffer.from(module.emitBinary()).toString("base64");
  writeFileSync(`${FOLDER}/gen/binary.ts`, `export const BINARY: string = "${base64}";\n`);
}

const { error } = await asc.main(
  [
    ...[`${FOLDER}/assembly/main.ts`, "--outFile", "steady.wasm", "-O3", "--debug", "--runtime", "stub", "--use", "abort="],
    ...["--enable", "simd", "--memoryBase", String(MEMORY_BASE), "--maximumMemory", String(MAX_PAGES)],
  ],
  { stderr: process.stderr, writeFile },
);
process.exitCode = Number(error !== null);
