import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import type { Address } from "../protocols/leg/media.ts";

/** A socket that listens on `::` gives IPv4 peers in mapped form. */
export const plainHost = (host: string): string =>
  host.startsWith("::ffff:") && host.includes(".") ? host.slice(7) : host;

/** Binds a socket that takes IP addresses only, which spares each packet a pass through the resolver. */
export async function bindUdp(host: string, port: number, recvBufferSize?: number): Promise<Socket> {
  const family = host.includes(":") ? 6 : 4;
  const socket = createSocket({
    type: `udp${family}`,
    recvBufferSize,
    lookup: (address, _options, done) =>
      done(null, family === 6 && !address.includes(":") ? `::ffff:${address}` : address, family),
  });
  const listening = once(socket, "listening");
  socket.bind({ address: host, port, exclusive: true });
  await listening.catch((error: unknown) => {
    socket.close();
    throw error;
  });
  // A datagram that cannot be sent is one that was lost.
  return socket.on("error", () => undefined);
}

/** Port 0 can be the source of a datagram, and Node throws when it is the destination. */
export function sendUdp<Data>(
  socket: { send(data: Data, port: number, host: string): void },
  { host, port }: Address,
  data: Data,
): void {
  if (port !== 0) socket.send(data, port, host);
}
