/** A backup is lines of JSON: a header, the entries, and a trailer. Stored values stand in it as they are. */
import { createHash } from "node:crypto";

export type BackupEntry =
  | { format: "centralka-backup"; version: number; time: string }
  /** A Redis string, or with `field` one field of a hash. */
  | { key: string; field?: string; value: string }
  | { subject: string; value: string }
  /** A tenant, or the shared trunks. */
  | { document: string; value: string }
  | { count: number; sha256: string };

/** Version 1 has carriers' passwords in clear, and is read too. */
export const BACKUP_VERSION = 2;

/** Of the lines before the trailer. */
export class Checksum {
  private readonly hash = createHash("sha256");
  private count = 0;

  add(line: string): string {
    this.hash.update(`${line}\n`);
    this.count++;
    return line;
  }

  trailer(): string {
    return JSON.stringify({ count: this.count, sha256: this.hash.copy().digest("hex") } satisfies BackupEntry);
  }
}
