/** RFC 5621: the parts of a message's body. A body that is not multipart is its own one part. */
import { parseParameters } from "./grammar.ts";
import { header, parseHeaders, type Message } from "./message.ts";

export interface Part {
  type: string;
  /** Content-ID of one that we send, without its brackets. */
  id?: string;
  body: string;
}

const partOf = (holder: Pick<Message, "headers">, body: string): Part => ({
  type: header(holder, "content-type") ?? "",
  body,
});

export function partsOf(message: Message): Part[] {
  if (message.body === "") return [];
  const whole = partOf(message, message.body);
  const { boundary } = /^multipart\//i.test(whole.type) ? parseParameters(whole.type) : {};
  if (!boundary) return [whole];
  return message.body.split(`--${boundary}`).flatMap((text) => {
    const blank = /\r?\n\r?\n/.exec(text);
    if (!blank) return [];
    const body = text.slice(blank.index + blank[0].length);
    return partOf(parseHeaders(text.slice(0, blank.index).split(/\r?\n/)), body);
  });
}

/** `boundary` must be in none of the parts. */
export function multipart(parts: readonly Part[], boundary: string): Part {
  const texts = parts.map(({ type, id, body }) => {
    // A peer that cannot use a part with an id is to pass over it, and not to refuse the request.
    const own = id ? `Content-ID: <${id}>\r\nContent-Disposition: by-reference;handling=optional\r\n` : "";
    return `--${boundary}\r\nContent-Type: ${type}\r\n${own}\r\n${body}\r\n`;
  });
  return { type: `multipart/mixed;boundary=${boundary}`, body: `${texts.join("")}--${boundary}--\r\n` };
}
