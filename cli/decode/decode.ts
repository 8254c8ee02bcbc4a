import { Failure } from "../failure.ts";
import { readInput } from "../input.ts";
import { print, printable, printJson } from "../output.ts";
import type { Decoded, Explained, Explanation } from "../../lib/protocols/explain/explanation.ts";
import { explainH225 } from "../../lib/protocols/explain/h225.ts";
import { explainIua } from "./iua.ts";
import { explainJj2024 } from "../../lib/protocols/explain/jj-20.24.ts";
import { explainLapd } from "./lapd.ts";
import { explainMgcp, looksLikeMgcp } from "./mgcp.ts";
import { explainQ931 } from "../../lib/protocols/explain/q931.ts";
import { explainSip } from "../../lib/protocols/explain/sip.ts";

export const decodable = ["sip", "qsig", "dss1", "ecma-106", "jj-20.24", "lapd", "iua", "mgcp", "h225"] as const;

type Protocol = (typeof decodable)[number];

/** Windows editors and shells add a mark, or write UTF-16. */
function withoutMark(octets: Buffer): Buffer {
  const encoding = { fffe: "utf-16le", feff: "utf-16be", efbb: "utf-8" }[octets.toString("hex", 0, 2)];
  return encoding ? Buffer.from(new TextDecoder(encoding).decode(octets)) : octets;
}

/** Blanks, colons, commas and 0x may stand between the octets, and # starts a comment. */
function decodeHexLines(text: string, explain: (octets: Buffer) => Explained): Decoded[] {
  return text.split(/\r\n?|\n/).flatMap((line, index) => {
    const hex = line.replace(/#.*|\b0x|[\s:,]/gi, "");
    if (hex === "") return [];
    const isHex = /^[0-9a-f]+$/i.test(hex) && hex.length % 2 === 0;
    return {
      line: index + 1,
      result: isHex ? explain(Buffer.from(hex, "hex")) : { problem: "this is not a whole number of octets in hex" },
    };
  });
}

const readers: Record<Protocol, (input: Buffer) => Decoded[]> = {
  sip: (input) => [{ line: 1, result: explainSip(input) }],
  mgcp: (input) => explainMgcp(input.toString()),
  qsig: (input) => decodeHexLines(input.toString(), (octets) => explainQ931(octets, "qsig")),
  dss1: (input) => decodeHexLines(input.toString(), (octets) => explainQ931(octets, "dss1")),
  "ecma-106": (input) => decodeHexLines(input.toString(), (octets) => explainQ931(octets, "ecma-106")),
  "jj-20.24": (input) => decodeHexLines(input.toString(), explainJj2024),
  h225: (input) => decodeHexLines(input.toString(), explainH225),
  lapd: (input) => decodeHexLines(input.toString(), explainLapd),
  iua: (input) => decodeHexLines(input.toString(), explainIua),
};

function show({ title, sections }: Explanation): void {
  print(printable(title));
  for (const { name, fields } of sections)
    print(`  ${name}`, ...Object.entries(fields).map(([field, value]) => printable(`    ${field}: ${value}`)));
}

/** A message that cannot be read is reported in its place, and the others are still shown. */
export function decode(file: string, { as, json }: { as?: Protocol; json?: boolean }): void {
  const octets = withoutMark(readInput(file));
  const protocol = as ?? (octets.includes("SIP/") ? "sip" : looksLikeMgcp(octets.toString()) ? "mgcp" : "qsig");
  const messages = readers[protocol](octets);
  if (messages.length === 0) throw new Failure(`${file}: there is no message in it`);
  for (const { line, result } of messages) {
    if ("problem" in result) {
      process.stderr.write(`${file}:${line}: ${result.problem}\n`);
      process.exitCode = 1;
      if (json) printJson({ line, error: result.problem });
    } else if (json) {
      printJson({ ...result.facts, elements: result.sections });
    } else {
      show(result);
    }
  }
}
