/** Two ways to read messages off a socket. */
import { Socket, type SocketConstructorOpts } from "node:net";
import { TLSSocket } from "node:tls";
import { copyOf, EMPTY, MAX_BATCH_OCTETS } from "../protocols/frames/batch.ts";

/** Takes what has come so far, and gives back the part that is not a whole message yet. */
export type Read = (octets: Buffer) => Buffer;

/** Gives the socket to use from now on, which is reading. */
export type Reading = (socket: Socket, read: Read) => Socket;

/** What a peer has written in one batch is read at once. */
const READ_OCTETS = MAX_BATCH_OCTETS;
/** A read lands in the second half, and what was left of the last one is put before it. */
const SHARED = Buffer.allocUnsafeSlow(2 * READ_OCTETS);

/** Gives the function that takes each chunk, and puts what `read` left of the last one before it. */
export function joining(read: Read): (chunk: Buffer) => void {
  let rest = EMPTY;
  return (chunk) => (rest = read(rest.length === 0 ? chunk : Buffer.concat([rest, chunk])));
}

/** `read` may keep what it is given. */
export const readToKeep: Reading = (socket, read) => socket.on("data", joining(read)).resume();

/**
 * What `read` is given is void once it returns, since all such sockets share a buffer. A buffer for each read counts toward
 * V8's limit for the old generation, and at full speed can cause several full collections a second.
 *
 * Node takes `onread` only for a new socket, so the connection's handle moves to one. The old one closes along with it.
 * The handle is private to Node: without one, and on TLS, each read has its own buffer after all.
 */
export const readInPlace: Reading = (socket, read) => {
  const old = socket as Socket & { _handle?: object | null };
  const handle = old._handle;
  if (!handle || socket instanceof TLSSocket) return readToKeep(socket, read);
  let rest = EMPTY;
  const take = (octets: Buffer): boolean => {
    rest = copyOf(read(octets));
    return true;
  };
  const callback = (length: number): boolean => {
    const end = READ_OCTETS + length;
    if (rest.length > READ_OCTETS) return take(Buffer.concat([rest, SHARED.subarray(READ_OCTETS, end)]));
    if (rest.length > 0) SHARED.set(rest, READ_OCTETS - rest.length);
    return take(SHARED.subarray(READ_OCTETS - rest.length, end));
  };
  const early: Buffer[] = [];
  for (let chunk; (chunk = old.read() as Buffer | null);) early.push(chunk);
  old._handle = null;
  const onread = { buffer: SHARED.subarray(READ_OCTETS), callback };
  const moved = new Socket({ handle, onread } as SocketConstructorOpts);
  moved.on("error", () => undefined).on("close", () => old.destroy());
  old.on("close", () => moved.destroy());
  if (early.length > 0) moved.unshift(Buffer.concat(early));
  // The handle may have stopped at an end that only the old socket has heard of.
  return moved.on("data", take).pause().resume();
};
