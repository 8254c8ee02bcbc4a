/** RFC 3261, 18.3: finds the messages in a TCP stream. */
import { CR, findBlankLine, LF, MAX_MESSAGE_OCTETS } from "./message.ts";

export interface StreamPieces {
  messages: Buffer[];
  /** Keep-alives of RFC 5626, 4.4.1, each of which wants a CRLF back. */
  pings: number;
  rest: Buffer;
  /** The stream cannot be delimited any further. `rest` starts with the message at fault. */
  problem?: { text: string; status: number };
}

export function splitStream(stream: Buffer): StreamPieces {
  const pieces: StreamPieces = { messages: [], pings: 0, rest: stream };
  const tooLong = { text: `a message is longer than ${MAX_MESSAGE_OCTETS} octets`, status: 513 };
  for (;;) {
    let blanks = 0;
    while (pieces.rest[blanks] === CR || pieces.rest[blanks] === LF) blanks++;
    pieces.pings += Math.floor(blanks / 4);
    const rest = (pieces.rest = pieces.rest.subarray(blanks));
    const blankLine = findBlankLine(rest);
    if (!blankLine) return rest.length > MAX_MESSAGE_OCTETS ? { ...pieces, problem: tooLong } : pieces;
    const length = /\n(?:content-length|l)[ \t]*:[ \t]*(\d{1,10})[ \t]*\r?$/im.exec(
      rest.toString("latin1", 0, blankLine.headEnd),
    );
    if (!length) return { ...pieces, problem: { text: "Content-Length is missing or malformed", status: 400 } };
    const end = blankLine.bodyStart + Number(length[1]);
    if (end > MAX_MESSAGE_OCTETS) return { ...pieces, problem: tooLong };
    if (end > rest.length) return pieces;
    pieces.messages.push(rest.subarray(0, end));
    pieces.rest = rest.subarray(end);
  }
}
