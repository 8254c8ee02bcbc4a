/** One thread of `npm run simulate`: plays each seed that it is sent. */
import { parentPort } from "node:worker_threads";
import { simulate } from "./simulation.ts";

parentPort.on("message", async (seed) => parentPort.postMessage(await simulate(seed)));
