/** XML-RPC over HTTP, one message to a connection. */
import { createServer, request, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { Address } from "../../protocols/leg/media.ts";
import {
  decodeMessage,
  decodeReply,
  EMPTY,
  encodeMessage,
  encodeReply,
  SILENCE,
} from "../../protocols/p2p/messages.ts";
import type { Message, Reply } from "../../protocols/p2p/messages.ts";
import { T } from "../../protocols/p2p/state.ts";
import { MAX_XML_OCTETS, type Unreadable } from "../../protocols/p2p/xml-rpc.ts";

const headersFor = (body: string): Record<string, string | number> => ({
  "Content-Type": "text/xml",
  "Content-Length": Buffer.byteLength(body),
  Connection: "close",
});

/** Gives `undefined` as soon as the body is known to be too long. The rest is then read and dropped. */
function readBody(incoming: IncomingMessage): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let length = 0;
    if (Number(incoming.headers["content-length"]) > MAX_XML_OCTETS) resolve(undefined);
    incoming.on("data", (chunk: Buffer) => {
      if ((length += chunk.length) > MAX_XML_OCTETS) resolve(undefined);
      else chunks.push(chunk);
    });
    incoming.on("end", () => resolve(Buffer.concat(chunks))).on("error", () => resolve(Buffer.alloc(0)));
  });
}

/** Never fails: whatever goes wrong is a kind of reply. */
export function callMethod(to: Address, message: Message, localAddress: string | undefined): Promise<Reply> {
  return new Promise((resolve) => {
    const body = encodeMessage(message);
    const headers = { ...headersFor(body), "User-Agent": "Centralka" };
    const outgoing = request({ ...to, localAddress, method: "POST", path: "/RPC2", headers, agent: false });
    const settle = (reply: Reply): void => {
      clearTimeout(timeout);
      resolve(reply);
      outgoing.destroy();
    };
    const timeout = setTimeout(() => settle(SILENCE), T.przedawnienie).unref();
    outgoing.on("error", ({ code }: NodeJS.ErrnoException) => settle(code === "ECONNRESET" ? EMPTY : SILENCE));
    outgoing.on("response", (incoming) => {
      void readBody(incoming).then((octets) =>
        settle(octets ? decodeReply(message.method, octets) : { kind: "garbled" }),
      );
    });
    outgoing.end(body);
  });
}

export type Respond = (reply: Reply) => void;

/** To close a connection with input unread would reset it, and the sender might never see the reply. */
function respond(incoming: IncomingMessage, response: ServerResponse, reply: Reply): void {
  const body = encodeReply(reply);
  response.writeHead(200, headersFor(body)).write(body);
  if (incoming.complete) response.end();
  else incoming.on("end", () => response.end());
}

/** A server that does not listen: it is given its connections. Reading 15: any path will do. */
export function rpcServer(
  take: (message: Message | Unreadable, socket: IncomingMessage["socket"], respond: Respond) => void,
): Server {
  const served = new WeakSet<object>();
  return createServer({ maxHeaderSize: 4096, requireHostHeader: false }, (incoming, response) => {
    const { socket } = incoming;
    // Requests in a pipeline would get round the limits on connections.
    if (served.has(socket)) return;
    served.add(socket);
    void readBody(incoming).then((octets) => {
      const message = octets ? decodeMessage(octets) : { problem: `it is longer than ${MAX_XML_OCTETS} octets` };
      take(message, socket, (reply) => respond(incoming, response, reply));
    });
  });
}
