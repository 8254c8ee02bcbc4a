/** Where a port's connections come from. */
import { once } from "node:events";
import { createServer, type AddressInfo, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { Address } from "../../protocols/leg/media.ts";
import { canonicalHost } from "../../protocols/p2p/ids.ts";

/** A peer's connection: a socket, or a stream that stands for one in another process. */
export type Incoming = Duplex & Partial<Pick<Socket, "remoteAddress" | "localPort" | "setKeepAlive">>;

export interface Listener {
  port: number;
  close(): void;
}

export const hostOf = ({ remoteAddress = "" }: Incoming): string => canonicalHost(remoteAddress) ?? "";

/** The system chooses the port if it is 0. */
export async function listenOn(
  address: Address,
  admit: (socket: Socket) => void,
  warn: (text: string) => void,
): Promise<Listener> {
  const server = createServer({ noDelay: true }, admit);
  await once(server.listen({ ...address, exclusive: true }), "listening");
  server.on("error", (error) => warn(`a connection could not be accepted: ${error.message}`));
  return { port: (server.address() as AddressInfo).port, close: () => void server.close() };
}
