// Compiles the packet protocols' steady path to WebAssembly. It is written out as source, so that the protocol code needs
// no file to load it.
import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import binaryen from "assemblyscript/binaryen";

const FOLDER = "lib/protocols/steady";
/** 1 GiB. The host takes places for signed numbers, so it cannot be over twice that. */
const MAX_PAGES = 16_384;
/** The first cache line stands for no row. */
const MEMORY_BASE = 64;
/** In Binaryen's nodes. Node 20 inlines no WebAssembly itself, and AssemblyScript only the smallest functions. */
const INLINED_SIZE = 400;

const wasm = `${FOLDER}/gen/steady.wasm`;
mkdirSync(`${FOLDER}/gen`, { recursive: true });
// It is run as a program, since its library's types would loosen those of the standard arrays for the whole project.
execFileSync("node_modules/.bin/asc", [
  ...[`${FOLDER}/assembly/main.ts`, "--outFile", wasm, "-O3", "--debug", "--enable", "simd"],
  // A failed check of its own is a trap, which needs no import.
  ...["--runtime", "stub", "--use", "abort="],
  ...["--memoryBase", String(MEMORY_BASE), "--maximumMemory", String(MAX_PAGES)],
]);

const module = binaryen.readBinary(readFileSync(wasm));
const { SIMD128, BulkMemory, BulkMemoryOpt, SignExt, NontrappingFPToInt } = binaryen.Features;
module.setFeatures(SIMD128 | BulkMemory | BulkMemoryOpt | SignExt | NontrappingFPToInt);
binaryen.setOptimizeLevel(3);
binaryen.setShrinkLevel(0);
binaryen.setAlwaysInlineMaxSize(INLINED_SIZE);
// The functions keep their names, for stack traces and profiles.
binaryen.setDebugInfo(true);
module.optimize();
const base64 = Buffer.from(module.emitBinary()).toString("base64");
writeFileSync(`${FOLDER}/gen/binary.ts`, `export const BINARY: string = "${base64}";\n`);
rmSync(wasm);
