/** A YAML file as people save it, and the line on which each of its values stands. */
import { isUtf8 } from "node:buffer";
import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, type Document } from "yaml";
import type { Violation } from "../error-details.ts";

export type Path = readonly PropertyKey[];

export interface Problem {
  path: Path;
  text: string;
}

/** A file that is refused. Its message has one `file:line: cause` per line. */
export class FileError extends Error {
  violations: Violation[] = [];
}

/** What a tenant is read from. */
export interface Readable {
  /** Every scalar is a string, so that a number such as 0210 keeps its zero. A key with no value is left out. */
  readonly value: unknown;
  refuse(problems: readonly Problem[]): Error;
}

/** Such as links[0].peer. */
export const fieldOf = (path: Path): string =>
  path
    .map((step, n) => (typeof step === "number" ? `[${step}]` : `${n > 0 ? "." : ""}${String(step).slice(0, 60)}`))
    .join("");

export const MAX_FILE_OCTETS = 8 * 2 ** 20;
const MAX_PROBLEMS = 20;

function decodeText(name: string, octets: Buffer): string {
  if (octets.length > MAX_FILE_OCTETS)
    throw new FileError(`${name}:1: the file is larger than ${MAX_FILE_OCTETS / 2 ** 20} MiB`);
  // YAML 1.2, 5.2: a mark, or else the zero beside the first ASCII character, gives UTF-16 away.
  const isLittle = (octets[0] === 0xff && octets[1] === 0xfe) || (octets[0] !== 0 && octets[1] === 0);
  const isBig = (octets[0] === 0xfe && octets[1] === 0xff) || octets[0] === 0;
  if (isLittle || isBig) return new TextDecoder(isLittle ? "utf-16le" : "utf-16be").decode(octets);
  if (isUtf8(octets)) return new TextDecoder().decode(octets);
  const line = octets
    .toString("latin1")
    .split("\n")
    .findIndex((text) => !isUtf8(Buffer.from(text, "latin1")));
  throw new FileError(`${name}:${line + 1}: this line is not UTF-8; save the file as UTF-8`);
}

export class Source implements Readable {
  readonly value: unknown;
  private readonly document: Document;
  private readonly lines = new LineCounter();

  constructor(
    private readonly name: string,
    octets: Buffer,
  ) {
    const text = decodeText(name, octets).replace(/\r\n?/g, "\n");
    this.document = parseDocument(text, {
      schema: "failsafe",
      lineCounter: this.lines,
      prettyErrors: false,
      merge: true,
      logLevel: "error",
    });
    const [error] = this.document.errors;
    if (error) {
      const cause =
        error.code === "MULTIPLE_DOCS" ? "a file holds one tenant, and this is a second document" : error.message;
      throw new FileError(`${name}:${this.lines.linePos(error.pos[0]).line}: ${cause}`);
    }
    try {
      this.value = this.document.toJS({
        reviver: (_key, value) => (value === "" || value === null ? undefined : value),
      });
    } catch (cause) {
      throw new FileError(
        `${name}:${this.lineOfAlias(text)}: ${(cause as Error).message}; put a number that starts with * in quotes`,
      );
    }
  }

  refuse(problems: readonly Problem[]): FileError {
    const sorted = problems
      .map(({ path, text }) => ({ line: this.lineOf(path), text }))
      .sort((a, b) => a.line - b.line);
    const lines = sorted.slice(0, MAX_PROBLEMS).map(({ line, text }) => `${this.name}:${line}: ${text.slice(0, 200)}`);
    const error = new FileError(
      [...lines, ...(sorted.length > MAX_PROBLEMS ? [`and ${sorted.length - MAX_PROBLEMS} more`] : [])].join("\n"),
    );
    error.violations = problems
      .slice(0, MAX_PROBLEMS)
      .map(({ path, text }) => ({ field: fieldOf(path), description: text }));
    return error;
  }

  private lineOfAlias(text: string): number {
    return this.lines.linePos(Math.max(0, text.search(/(?<=[\s[,])\*/))).line;
  }

  /** The line of the deepest part of the path that the file has. */
  private lineOf(path: Path): number {
    let node: unknown = this.document.contents;
    let offset = isNode(node) ? (node.range?.[0] ?? 0) : 0;
    for (const step of path) {
      const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
      const place = isSeq(node) ? node.items[Number(step)] : pair?.key;
      if (!isNode(place)) break;
      offset = place.range?.[0] ?? offset;
      node = pair ? pair.value : place;
    }
    return this.lines.linePos(offset).line;
  }
}
