/** A peer's commands, and what it prints. */
import { createInterface } from "node:readline";
import { systemClock } from "../../lib/platform/clock.ts";
import { isWithin } from "../../lib/platform/p2p/gate.ts";
import { addressOf, parseId } from "../../lib/protocols/p2p/ids.ts";
import type { Config, Ending, Happening, Line, News, Phase, Subscriber, Wish } from "../../lib/protocols/p2p/state.ts";
import type { Input } from "../../lib/protocols/p2p/subscriber.ts";
import type { Audio } from "./audio.ts";
import { Peer } from "./peer.ts";

export const COMMANDS = `  call ADDRESS:PORT  call a subscriber, or its group
  answer [LINE]      answer a call that rings
  reject [LINE]      reject it, for the whole group
  hold [LINE]        put a call on hold
  resume [LINE]      resume a call that any member has put on hold
  hangup [LINE]      end a call
  lines              show each line's state
  quit               end the calls, leave the group and exit`;

const happenings: Record<Happening, string> = {
  incoming: "call from",
  ringing: "ringing",
  answered: "talking to",
  holding: "holding",
  holdRefused: "hold refused by",
  held: "held by",
  resumed: "talking to",
};

const endings: Record<Ending, string> = {
  hungUp: "hung up",
  peerHungUp: "the other side hung up",
  noLine: "no line is free",
  noPort: "no port is free",
  refused: "busy",
  rejected: "rejected",
  unreachable: "the other side cannot be reached",
  noAnswer: "no answer",
  takenByMember: "another member has it",
  gone: "the call is no longer there",
  voiceFailed: "the voice channel failed",
  interrupted: "interrupted",
};

const phaseTexts: Record<Phase, string> = {
  ...{ seizing: "being seized for", calling: "calling", waiting: "ringing", ringing: "call from" },
  ...{ talking: "talking to", holding: "holding", held: "held by" },
};

/** For each command on a call: the phases in which it applies, and the wish. */
const wishes = new Map<string, [Phase[], Wish]>([
  ["answer", [["ringing"], "talk"]],
  ["reject", [["ringing"], "end"]],
  ["hold", [["talking"], "hold"]],
  ["resume", [["holding"], "talk"]],
  ["hangup", [["talking", "seizing", "calling", "waiting", "held", "holding"], "end"]],
]);

function describeLine({ calls }: Subscriber, { number, holder, bidders, parked, quarantineMs = 0 }: Line): string {
  const call = calls.find(({ line }) => line === number);
  if (call) return `${phaseTexts[call.phase]} ${call.peer}`;
  if (holder !== undefined) return parked ? `${holder} has ${parked.on} on hold` : `in use by ${holder}`;
  if (bidders.length > 0) return `contended by ${bidders.join(", ")}`;
  return quarantineMs > systemClock.nowMs() ? "in quarantine" : "free";
}

/** What a typed line means: an input, or something to print. */
export function interpret(state: Subscriber, allowed: readonly string[], text: string): Input | string {
  const [word = "", argument] = text
    .trim()
    .replace(/^hang\s+up/, "hangup")
    .split(/\s+/);
  if (word === "quit") return { kind: "leave" };
  if (word === "lines")
    return state.lines.map((line) => `line ${line.number}: ${describeLine(state, line)}`).join("\n");
  if (word === "call") {
    const to = parseId(argument ?? "");
    if (to === undefined) return "call takes an address and a port, such as 127.0.0.1:7002";
    if (!isWithin(allowed, addressOf(to).host)) return `${addressOf(to).host} is not allowed: add it to --allow`;
    return state.phase === "serving" ? { kind: "dial", call: systemClock.newId(), to } : "not in the group yet";
  }
  const [phases, wish] = wishes.get(word) ?? [];
  if (!phases || !wish) return `${word === "help" ? "" : `${JSON.stringify(word)} is no command\n`}${COMMANDS}`;
  const isMeant = (line: number | undefined): boolean => argument === undefined || argument === String(line);
  const [call] = phases.flatMap((phase) => state.calls.filter((one) => one.phase === phase && isMeant(one.line)));
  if (call) return { kind: "wish", call: call.id, wish };
  const line = word === "resume" ? state.lines.find(({ parked, number }) => parked && isMeant(number)) : undefined;
  return line
    ? { kind: "pickUp", call: systemClock.newId(), line: line.number }
    : `there is no call for "${text.trim()}"`;
}

/** Resolves once the peer has left. Without a terminal it goes on after its input has ended, until a signal. */
export async function runPrompt(config: Config, allowed: string[], audio: Audio, autoAnswer: boolean): Promise<void> {
  const { stdin, stdout } = process;
  const terminal = stdin.isTTY && stdout.isTTY;
  const reader = createInterface({ input: stdin, output: terminal ? stdout : undefined, terminal });
  const typed = reader[Symbol.asyncIterator]();
  let [joined, left] = [(): void => undefined, (): void => undefined];
  const hasJoined = new Promise<void>((resolve) => (joined = resolve));
  const hasLeft = new Promise<void>((resolve) => (left = resolve));
  let prompts = terminal;

  function print(text: string): void {
    stdout.write(`${terminal ? "\r\x1b[K" : ""}${text}\n`);
    if (prompts) reader.prompt(true);
  }

  function ready(): void {
    print(`${config.me} is ready${config.others.length > 0 ? `, in a group of ${config.others.length + 1}` : ""}`);
    joined();
  }

  const peer = new Peer(config, allowed, audio, (news: News) => {
    if (!news.call) return news.what === "joined" ? ready() : left();
    const { id, line, peer: other } = news.call;
    const what = news.what === "ended" ? `ended: ${endings[news.why]}` : `${happenings[news.what]} ${other}`;
    print(line === undefined ? what : `line ${line}: ${what}`);
    if (news.what === "incoming") peer.take({ kind: "wish", call: id, wish: autoAnswer ? "talk" : "ring" });
  });

  /** A second Ctrl-C does not wait for the group. */
  const interrupt = (): void => (peer.state.phase === "leaving" ? left() : peer.take({ kind: "leave" }));

  async function obey(): Promise<void> {
    // A script's commands are meant for a peer that is ready.
    if (!terminal) await hasJoined;
    for await (const text of typed) {
      const meaning = text.trim() === "" ? undefined : interpret(peer.state, allowed, text);
      if (typeof meaning === "string") print(meaning);
      else if (meaning) peer.take(meaning);
      if (prompts) reader.prompt();
    }
    if (terminal) peer.take({ kind: "leave" });
  }

  reader.on("SIGINT", interrupt).on("close", () => (prompts = false));
  process.on("SIGINT", interrupt).on("SIGTERM", interrupt);
  try {
    await peer.start();
    if (config.others.length === 0) ready();
    else print("joining the group");
    void obey();
    await hasLeft;
  } finally {
    process.off("SIGINT", interrupt).off("SIGTERM", interrupt);
    reader.close();
    stdin.destroy();
    peer.close();
    audio.close();
  }
}
