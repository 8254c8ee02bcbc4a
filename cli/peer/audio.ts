/** A peer's microphone and earpiece: files or named pipes of raw A-law. */
import { constants, createReadStream, createWriteStream, openSync, statSync } from "node:fs";
import { Socket } from "node:net";
import type { Readable, Writable } from "node:stream";
import { pace, writeAudio } from "../../lib/platform/p2p/pacing.ts";
import { Failure } from "../failure.ts";

const isPipe = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isFIFO() === true;

/** A pipe is opened for both directions, so that opening it does not wait and its other end may come and go. */
function open(path: string, flags: "r" | "w"): number {
  try {
    return openSync(path, isPipe(path) ? constants.O_RDWR | constants.O_NONBLOCK : flags);
  } catch (error) {
    throw new Failure(`Cannot ${flags === "r" ? "read" : "write"} ${path}: ${(error as Error).message}`);
  }
}

export class Audio {
  private readonly source: (() => Readable) | undefined;
  private readonly pipe: Socket | undefined;
  private readonly sink: Writable | undefined;
  /** Only the latest has the audio. */
  private channels: Socket[] = [];
  private stopPlaying: (() => void) | undefined;

  constructor(play: string | undefined, record: string | undefined) {
    const failed = (error: Error): void => void process.stderr.write(`Audio has failed: ${error.message}\n`);
    if (play !== undefined) {
      const fd = open(play, "r");
      const pipe = (this.pipe = isPipe(play) ? new Socket({ fd, writable: false }).on("error", failed) : undefined);
      const start = statSync(play).isFile() ? 0 : undefined;
      this.source = () => pipe ?? createReadStream("", { fd, start, autoClose: false }).on("error", failed);
    }
    if (record !== undefined) {
      const fd = open(record, "w");
      this.sink = isPipe(record) ? new Socket({ fd, readable: false }) : createWriteStream("", { fd });
      this.sink.on("error", failed);
    }
  }

  /** A file plays from its start on each voice channel. Gives a function that lets go of the channel. */
  attach(channel: Socket): () => void {
    channel.on("data", (octets: Buffer) => {
      if (this.sink && channel === this.channels.at(-1)) writeAudio(this.sink, octets);
    });
    this.use([...this.channels, channel.resume()]);
    return () => this.use(this.channels.filter((other) => other !== channel));
  }

  close(): void {
    this.use([]);
    this.pipe?.destroy();
    if (this.sink instanceof Socket) this.sink.destroy();
    else this.sink?.end();
  }

  private use(channels: Socket[]): void {
    const [before, latest] = [this.channels.at(-1), channels.at(-1)];
    this.channels = channels;
    if (latest === before) return;
    this.stopPlaying?.();
    this.stopPlaying = latest && this.source && pace(this.source(), (octets) => writeAudio(latest, octets));
  }
}
