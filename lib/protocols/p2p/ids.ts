/** A subscriber is an address and a main port. */
import ipaddr from "ipaddr.js";
import { formatAddress, splitAddress, type Address } from "../leg/media.ts";

/** Canonical, as in `192.0.2.1:7100` or `[2001:db8::1]:7100`, so that ids can be compared and sorted as text. */
export type Id = string;

/** Reading 15: the parts of an IPv4 address may be padded with zeros, and are decimal all the same. */
export function canonicalHost(text: string): string | undefined {
  if (/^\d{1,3}(\.\d{1,3}){3}$/.test(text)) {
    const parts = text.split(".").map(Number);
    return parts.every((part) => part < 256) ? parts.join(".") : undefined;
  }
  return text.length <= 45 && !text.includes("%") && ipaddr.IPv6.isValid(text)
    ? ipaddr.process(text).toString()
    : undefined;
}

export const isPort = (port: number): boolean => Number.isInteger(port) && port > 0 && port <= 65535;

export const idOf = ({ host, port }: Address): Id => formatAddress({ host: canonicalHost(host) ?? host, port });

export const addressOf: (id: Id) => Address = splitAddress;

export function parseId(text: string): Id | undefined {
  if (!/^(\[[^\]]+\]|[\d.]+):\d+$/.test(text)) return undefined;
  const { host, port } = addressOf(text);
  return canonicalHost(host) !== undefined && isPort(port) ? idOf({ host, port }) : undefined;
}
