/** Carriers' passwords at rest. We must be able to read them to answer a challenge, so they are encrypted and not hashed. */
import { createCipheriv, createDecipheriv, createHmac, hkdfSync } from "node:crypto";

const CIPHER = "aes-256-gcm";
const NONCE_OCTETS = 12;
const TAG_OCTETS = 16;

interface Key {
  cipher: Buffer;
  nonce: Buffer;
}

function derive(secret: string): Key {
  const octets = Buffer.from(hkdfSync("sha256", secret, "", "centralka passwords", 64));
  return { cipher: octets.subarray(0, 32), nonce: octets.subarray(32) };
}

function decryptWith(key: Key, owner: string, octets: Buffer): string | undefined {
  try {
    const nonce = octets.subarray(0, NONCE_OCTETS);
    const decipher = createDecipheriv(CIPHER, key.cipher, nonce, { authTagLength: TAG_OCTETS });
    decipher.setAAD(Buffer.from(owner)).setAuthTag(octets.subarray(-TAG_OCTETS));
    return Buffer.concat([decipher.update(octets.subarray(NONCE_OCTETS, -TAG_OCTETS)), decipher.final()]).toString();
  } catch {
    return undefined;
  }
}

/** A value is encrypted for one `owner`, a tenant or the operator, and is of no use to another. */
export class Secrets {
  private readonly keys: Key[];

  /** The first key encrypts. Each of them decrypts, so that a key can be replaced or a backup brought in. */
  constructor(secrets: readonly string[]) {
    this.keys = secrets.map(derive);
  }

  /**
   * `undefined` if there is no key. The nonce follows from the password, so the same password gives the same text, and
   * a file that is applied again changes nothing.
   */
  encrypt(owner: string, password: string): string | undefined {
    const [key] = this.keys;
    if (!key) return undefined;
    const nonce = createHmac("sha256", key.nonce).update(`${owner}\n${password}`).digest().subarray(0, NONCE_OCTETS);
    const cipher = createCipheriv(CIPHER, key.cipher, nonce).setAAD(Buffer.from(owner));
    return Buffer.concat([nonce, cipher.update(password), cipher.final(), cipher.getAuthTag()]).toString("base64url");
  }

  /** `undefined` if it is another's, or none of the keys fits. */
  decrypt(owner: string, encrypted: string): string | undefined {
    const octets = Buffer.from(encrypted, "base64url");
    return this.keys.map((key) => decryptWith(key, owner, octets)).find((password) => password !== undefined);
  }
}
