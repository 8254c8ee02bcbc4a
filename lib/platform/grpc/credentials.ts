/** TLS for gRPC, with certificates that may change while the server runs. */
import type { ConnectionOptions } from "node:tls";
import { credentials, experimental, ServerCredentials, type ChannelCredentials } from "@grpc/grpc-js";
import type { Certificates, Identity } from "../certificates.ts";

let inner: Certificates | undefined;

/** From now on, this process proves itself to the other services and has them do the same. */
export function secureInnerCalls(certificates: Certificates): void {
  inner = certificates;
}

/** Replicas are found by address, so a peer is known by its authority alone, which must sign for nobody else. */
export function innerCredentials(): ChannelCredentials {
  return inner
    ? credentials.createFromSecureContext(inner.current.context, { checkServerIdentity: () => undefined })
    : credentials.createInsecure();
}

/** The same, for a connection that is not gRPC's. */
export const innerTls = (): ConnectionOptions | undefined =>
  inner && { secureContext: inner.current.context, checkServerIdentity: (): undefined => undefined };

/** Server Name Indication may not be an address. */
export const INNER_NAME = { "grpc.ssl_target_name_override": "centralka" };

function provider(certificates: Certificates): experimental.CertificateProvider {
  const stops = new Map<unknown, () => void>();
  const add =
    <Update>(pick: (identity: Identity) => Update) =>
    (listener: (update: Update) => void): void => {
      const tell = (): void => listener(pick(certificates.current));
      stops.set(listener, certificates.onChange(tell));
      // The server starts to listen for updates only once this has returned.
      process.nextTick(tell);
    };
  const remove = (listener: unknown): void => stops.get(listener)?.();
  return {
    addCaCertificateListener: add(({ ca }) => (ca ? { caCertificate: ca } : null)),
    addIdentityCertificateListener: add(({ cert, key }) => ({ certificate: cert, privateKey: key })),
    removeCaCertificateListener: remove,
    removeIdentityCertificateListener: remove,
  };
}

export function serverCredentials(certificates: Certificates | undefined, isMutual: boolean): ServerCredentials {
  if (!certificates) return ServerCredentials.createInsecure();
  const files = provider(certificates);
  // Despite the names of its parameters, the first provides the identity and the second the authority.
  return experimental.createCertificateProviderServerCredentials(files, isMutual ? files : null, isMutual);
}
