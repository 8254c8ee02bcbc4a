/**
 * Lets a service's inner port take plain connections beside gRPC, under the same mutual TLS. Their first octet, which comes
 * before any handshake, begins neither HTTP/2 nor TLS.
 */
import { once } from "node:events";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";
import { connect as connectTls, createServer as createTlsServer } from "node:tls";
import type { Server } from "@grpc/grpc-js";
import { formatAddress, type Address } from "../../protocols/leg/media.ts";
import type { Certificates } from "../certificates.ts";
import { listenError } from "../settings.ts";
import { innerTls, serverCredentials } from "./credentials.ts";

export const KNOCK = 0xc1;
const LIMIT_MS = 3000;
const OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 };

function securing(certificates: Certificates, accept: (socket: Socket) => void): (socket: Socket) => void {
  const server = createTlsServer({ requestCert: true, rejectUnauthorized: true, handshakeTimeout: LIMIT_MS }, accept);
  const renew = (): void => server.setSecureContext(certificates.current);
  renew();
  certificates.onChange(renew);
  server.on("tlsClientError", (_error, socket) => socket.destroy());
  return (socket) => void server.emit("connection", socket);
}

/** Gives the address that it listens on. */
export async function listenWithSideDoor(
  grpc: Server,
  { host, port }: Address,
  certificates: Certificates | undefined,
  accept: (socket: Socket) => void,
): Promise<string> {
  const injector = grpc.createConnectionInjector(serverCredentials(certificates, true));
  const enter = certificates ? securing(certificates, accept) : accept;
  const server = createServer(OPTIONS, (socket) => {
    const limit = setTimeout(() => socket.destroy(), LIMIT_MS);
    socket.on("error", () => undefined);
    socket.once("readable", () => {
      clearTimeout(limit);
      const first = socket.read(1) as Buffer | null;
      if (!first) return void socket.destroy();
      if (first[0] === KNOCK) return enter(socket);
      socket.unshift(first);
      injector.injectConnection(socket);
    });
  });
  await once(server.listen(port, host), "listening").catch((error: unknown) => {
    throw listenError(error, "gRPC", port, "innerPort");
  });
  return formatAddress({ host, port: (server.address() as AddressInfo).port });
}

export async function dialSideDoor(address: Address): Promise<Socket | undefined> {
  const signal = AbortSignal.timeout(LIMIT_MS);
  const tls = innerTls();
  let socket = connect({ ...address, ...OPTIONS }).on("error", () => undefined);
  try {
    await once(socket, "connect", { signal });
    await new Promise((resolve) => socket.write(Buffer.of(KNOCK), resolve));
    if (tls)
      await once((socket = connectTls({ socket, ...tls }).on("error", () => undefined)), "secureConnect", { signal });
    return socket;
  } catch {
    return void socket.destroy();
  }
}
