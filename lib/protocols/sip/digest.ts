/** RFC 2617 and RFC 3261, 22: digest authentication, with nonces that need no stored state. */
import { createHmac, hash, timingSafeEqual } from "node:crypto";
import { parseParameters, quote, type Parameters } from "./grammar.ts";
import type { Request } from "./message.ts";

const NONCE_LIFE_MS = 60_000;

const md5 = (...parts: (string | undefined)[]): string => hash("md5", parts.join(":"));

/** All that is stored of a password. */
export const passwordHash = (user: string, realm: string, password: string): string => md5(user, realm, password);

/** What a nonce is good for: one method and Request-URI from one address, for a minute. */
export interface NonceScope {
  secret: string;
  source: string;
  request: Pick<Request, "method" | "uri">;
  nowMs: number;
}

function nonceAt(issuedMs: number, { secret, source, request }: NonceScope): string {
  const mac = createHmac("sha256", secret)
    .update(`${issuedMs} ${source} ${request.method} ${request.uri}`)
    .digest("hex");
  return `${issuedMs.toString(16)}.${mac.slice(0, 32)}`;
}

export function challenge(realm: string, scope: NonceScope, stale: boolean): string {
  const nonce = nonceAt(Math.floor(scope.nowMs), scope);
  return `Digest realm=${quote(realm)}, nonce="${nonce}", algorithm=MD5, qop="auth"${stale ? ", stale=true" : ""}`;
}

export function parseDigest(value: string): Parameters | undefined {
  return /^digest\s/i.test(value) ? parseParameters(value.slice("digest ".length), ",") : undefined;
}

export function credentialsIn({ headers }: Request): Parameters[] {
  return [...(headers.authorization ?? []), ...(headers["proxy-authorization"] ?? [])]
    .map(parseDigest)
    .filter((credentials) => credentials !== undefined);
}

export function digestResponse(
  storedHash: string,
  method: string,
  { uri, nonce, nc, cnonce, qop }: Parameters,
): string {
  return qop ? md5(storedHash, nonce, nc, cnonce, qop, md5(method, uri)) : md5(storedHash, nonce, md5(method, uri));
}

function same(a: string, b: string): boolean {
  const [left, right] = [Buffer.from(a), Buffer.from(b)];
  return left.length === right.length && timingSafeEqual(left, right);
}

export function verify(credentials: Parameters, storedHash: string, scope: NonceScope): "valid" | "stale" | "wrong" {
  const { nonce = "", response = "" } = credentials;
  if (!same(response.toLowerCase(), digestResponse(storedHash, scope.request.method, credentials))) return "wrong";
  const issuedMs = parseInt(nonce, 16);
  return Math.abs(scope.nowMs - issuedMs) <= NONCE_LIFE_MS && same(nonce, nonceAt(issuedMs, scope)) ? "valid" : "stale";
}
