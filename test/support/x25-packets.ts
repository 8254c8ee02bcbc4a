/** Any X.25 packet. Those of a window are the reference for the module's own, and tshark checks them. */
import { encodePacket } from "../../lib/protocols/x25/packet.ts";

const flowCodes = { rr: 0x01, rnr: 0x05, rej: 0x09 };

export function anyPacket(modulo, channel, body) {
  if (!("pr" in body)) return encodePacket(modulo, channel, body);
  const { type, ps, pr, more = false, qualified = false, userData = [] } = body;
  const code = type === "data" ? ps << 1 : flowCodes[type];
  const numbers = modulo === 128 ? [code, (pr << 1) | more] : [code | (pr << 5) | (more << 4)];
  const first = (qualified ? 0x80 : 0) | (modulo === 128 ? 0x20 : 0x10) | (channel >> 8);
  return Buffer.of(first, channel, ...numbers, ...userData);
}
