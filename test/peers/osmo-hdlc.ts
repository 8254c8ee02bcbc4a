/** libosmocore as the HDLC controller at the far end of a B-channel. */
import { execFileSync } from "node:child_process";
import { compiled } from "./compiled.ts";

const run = (mode, input) => execFileSync(compiled("hdlc-peer", "osmocore"), [mode], { input, maxBuffer: 2 ** 26 });

export const osmoLine = (frames) =>
  run("encode", Buffer.concat(frames.flatMap((frame) => [Buffer.of(frame.length >> 8, frame.length), frame])));

/** A damaged frame is an empty one. */
export function osmoFrames(line) {
  const frames = [];
  for (let rest = run("decode", line); rest.length > 0; rest = rest.subarray(2 + frames.at(-1).length))
    frames.push(rest.subarray(2, 2 + rest.readUInt16BE(0)));
  return frames;
}
