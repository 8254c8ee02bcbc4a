/** A folder with `tls.crt`, `tls.key` and perhaps `ca.crt`, as Kubernetes mounts a TLS secret. Changes are picked up. */
import { X509Certificate } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createSecureContext, rootCertificates, type SecureContext } from "node:tls";
import type { Log } from "./log.ts";
import { SettingError } from "./settings.ts";

export interface Identity {
  cert: Buffer;
  key: Buffer;
  ca?: Buffer;
  /** It trusts `ca`, and with `trustsPublic` the public authorities too. */
  context: SecureContext;
  expiresMs: number;
}

const POLL_MS = 1000;

export class Certificates {
  current: Identity;
  private readonly listeners = new Set<() => void>();
  private complaint = "";

  constructor(
    private readonly folder: string,
    private readonly use: { variable: string; trustsPublic: boolean },
    private readonly log: Log,
  ) {
    try {
      this.current = this.load(this.read());
    } catch (error) {
      throw new SettingError(`${use.variable} must be a folder with ${this.wanted}: ${(error as Error).message}`);
    }
    setInterval(() => this.refresh(), POLL_MS).unref();
  }

  /** Gives a function that stops the calls. */
  onChange(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  private get wanted(): string {
    return this.use.trustsPublic ? "tls.crt and tls.key" : "tls.crt, tls.key and ca.crt";
  }

  private read(): Pick<Identity, "cert" | "key" | "ca"> {
    const file = (name: string): Buffer => readFileSync(join(this.folder, name));
    const hasCa = !this.use.trustsPublic || existsSync(join(this.folder, "ca.crt"));
    return { cert: file("tls.crt"), key: file("tls.key"), ca: hasCa ? file("ca.crt") : undefined };
  }

  private load({ cert, key, ca }: Pick<Identity, "cert" | "key" | "ca">): Identity {
    const trusted = ca && this.use.trustsPublic ? [...rootCertificates, ca] : ca;
    // OpenSSL fails a resumed session that asks for a client certificate, unless it has this context.
    const context = createSecureContext({ cert, key, ca: trusted, sessionIdContext: "centralka" });
    return { cert, key, ca, context, expiresMs: Date.parse(new X509Certificate(cert).validTo) };
  }

  /** A key that does not fit its certificate, as between two writes, leaves the old pair in use. */
  private refresh(): void {
    try {
      const files = this.read();
      if ((["cert", "key", "ca"] as const).every((name) => String(files[name]) === String(this.current[name]))) return;
      this.current = this.load(files);
    } catch (error) {
      const cause = (error as Error).message;
      if (cause !== this.complaint) this.log.warn({ cause }, `${this.use.variable} is unusable; the old files serve`);
      this.complaint = cause;
      return;
    }
    this.complaint = "";
    this.log.info({}, `the certificate in ${this.use.variable} was reloaded`);
    for (const listener of this.listeners) listener();
  }
}
