/** `pbx peer`: its options. */
import { InvalidArgumentError, type Command } from "commander";
import ipaddr from "ipaddr.js";
import { isWithin } from "../../lib/platform/p2p/gate.ts";
import { isWildcard } from "../../lib/platform/settings.ts";
import { addressOf, canonicalHost, parseId, type Id } from "../../lib/protocols/p2p/ids.ts";
import { MAX_LINES, MAX_MEMBERS } from "../../lib/protocols/p2p/messages.ts";
import { configOf } from "../../lib/protocols/p2p/subscriber.ts";
import { Failure } from "../failure.ts";
import { Audio } from "./audio.ts";
import { COMMANDS, runPrompt } from "./prompt.ts";

interface Options {
  listen: Id;
  member?: Id[];
  allow?: string[];
  lines: number;
  firstLine: number;
  play?: string;
  record?: string;
  autoAnswer?: boolean;
}

function invalid(cure: string): never {
  throw new InvalidArgumentError(cure);
}

const id = (text: string): Id =>
  parseId(text) ?? invalid("Give an IP address and a port, such as 192.0.2.1:7001 or [2001:db8::1]:7001.");

const range = (text: string): string =>
  canonicalHost(text) ?? (ipaddr.isValidCIDR(text) ? text : invalid("Give an IP address or a CIDR range."));

const listOf =
  (parse: (text: string) => string) =>
  (text: string, earlier: string[] = []): string[] => [...earlier, ...text.split(",").map(parse)];

const between =
  (min: number, max: number) =>
  (text: string): number =>
    /^\d+$/.test(text) && +text >= min && +text <= max ? +text : invalid(`Give a number from ${min} to ${max}.`);

async function peer({ listen, member = [], allow = [], lines, firstLine, ...options }: Options): Promise<void> {
  const config = configOf(listen, member, lines, firstLine);
  const { host } = addressOf(listen);
  if (isWildcard(host))
    throw new Failure(`--listen is this subscriber's id, so give the address that peers reach, not ${host}`);
  if (config.others.length >= MAX_MEMBERS) throw new Failure(`A group has at most ${MAX_MEMBERS} members`);
  const loopback = ["127.0.0.0/8", "::1"];
  const own = isWithin(loopback, host) && allow.length === 0 ? loopback : [host];
  const allowed = [...own, ...config.others.map((other) => addressOf(other).host), ...allow];
  await runPrompt(config, allowed, new Audio(options.play, options.record), options.autoAnswer === true);
}

export function addPeerCommand(program: Command): void {
  program
    .command("peer")
    .description("be a subscriber of the peer-to-peer protocol, with no server, until quit or Ctrl-C")
    .option("--listen <address:port>", "this subscriber's id and main port", id, "127.0.0.1:7001")
    .option("--member <address:port,...>", "the group's members; all must list the same", listOf(id))
    .option("--lines <count>", "how many lines the subscriber or its group has", between(1, MAX_LINES), 2)
    .option("--first-line <number>", "whether lines count from 0 or 1", between(0, 1), 0)
    .option("--allow <range,...>", "addresses or CIDR ranges that may call and be called", listOf(range))
    .option("--play <file>", "a file or named pipe to send in calls")
    .option("--record <file>", "a file or named pipe for what is heard")
    .option("--auto-answer", "answer each call at once")
    .addHelpText(
      "after",
      `
Commands at the prompt:
${COMMANDS}

The protocol has no authentication. Only this address, the members' and those
in --allow are accepted or connected to. On a loopback address, --allow
defaults to all of loopback. Audio is raw G.711 A-law, 8000 octets a second.

A group of two, and a caller:
  pbx peer --listen 127.0.0.1:7001 --member 127.0.0.1:7002
  pbx peer --listen 127.0.0.1:7002 --member 127.0.0.1:7001 --record heard.al
  pbx peer --listen 127.0.0.1:7003 --play hello.al     then: call 127.0.0.1:7001`,
    )
    .action(peer);
}
