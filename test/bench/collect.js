// Loaded into each service by the memory benchmark. On SIGUSR2 it collects garbage, and writes down what is left.
import { renameSync, writeFileSync } from "node:fs";
import process from "node:process";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

process.on("SIGUSR2", () => {
  setFlagsFromString("--expose-gc");
  runInNewContext("gc(); gc();");
  const { heapUsed, external } = process.memoryUsage();
  const file = `${process.env.PBX_DATA_DIR}/live-${process.pid}`;
  writeFileSync(`${file}.new`, String(heapUsed + external));
  renameSync(`${file}.new`, file);
});
