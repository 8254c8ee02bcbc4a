/** An address as ECMA-336 and JJ-20.24 write it: its type, the host and the port. */
import ipaddr from "ipaddr.js";
import type { Address } from "../leg/media.ts";

const AddressType = { ipv4: 0, ipv6: 2 } as const;

/** How many octets the address takes that these start with. Infinity for an unknown type. */
export const addressLength = ([type]: Buffer): number =>
  type === AddressType.ipv4 ? 7 : type === AddressType.ipv6 ? 19 : Infinity;

export function readAddress(octets: Buffer): Address | undefined {
  if (octets.length !== addressLength(octets)) return undefined;
  return {
    host: ipaddr.fromByteArray([...octets.subarray(1, -2)]).toString(),
    port: octets.readUInt16BE(octets.length - 2),
  };
}

export function addressOctets({ host, port }: Address): number[] {
  const octets = ipaddr.parse(host).toByteArray();
  return [octets.length === 4 ? AddressType.ipv4 : AddressType.ipv6, ...octets, port >> 8, port & 0xff];
}
