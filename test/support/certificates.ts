/** Certificates for a test, made by OpenSSL. */
import { execFileSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { copyFileSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "./stack.ts";

export class Authority {
  root = scratchFolder();

  constructor() {
    this.request("ca", "ca.key", "ca.crt");
    this.file = join(this.root, "ca.crt");
    this.ca = readFileSync(this.file);
  }

  request(name, key, certificate, ...more) {
    const curve = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"];
    const files = ["-keyout", key, "-out", certificate, "-subj", `/CN=${name}`, "-days", "2"];
    execFileSync("openssl", ["req", "-x509", ...curve, ...files, ...more], { cwd: this.root, stdio: "pipe" });
  }

  /** Writes a folder as Kubernetes mounts a TLS secret. Issuing a name again replaces its files. */
  issue(name, alternatives = `DNS:${name}`) {
    const folder = join(this.root, name);
    mkdirSync(folder, { recursive: true });
    const extensions = ["-addext", `subjectAltName=${alternatives}`, "-addext", "basicConstraints=CA:FALSE"];
    this.request(name, `${name}/tls.key`, `${name}/tls.crt`, "-CA", "ca.crt", "-CAkey", "ca.key", ...extensions);
    copyFileSync(this.file, join(folder, "ca.crt"));
    const [key, cert] = ["tls.key", "tls.crt"].map((file) => readFileSync(join(folder, file)));
    return { folder, key, cert, ca: this.ca, fingerprint: new X509Certificate(cert).fingerprint256 };
  }

  close() {
    rmSync(this.root, { recursive: true });
  }
}
