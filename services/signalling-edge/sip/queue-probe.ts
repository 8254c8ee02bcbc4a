import type { Socket } from "node:dgram";
import { every, systemClock } from "../../../lib/platform/clock.ts";
import { isWildcard } from "../../../lib/platform/settings.ts";
import { sendUdp } from "../../../lib/platform/udp.ts";

const INTERVAL_MS = 25;
const OCTETS = 4;

/**
 * Measures how long a datagram waits in a socket's buffer, by sending the socket one of its own now and then. Node reads
 * only so many in each turn of its loop, so under load the queue grows there and nowhere else.
 */
export function probeQueue(socket: Socket, noteDelay: (delayMs: number) => void): void {
  const { address, port } = socket.address();
  const self = { host: isWildcard(address) ? "127.0.0.1" : address, port };
  let [sent, received] = [0, 0];
  socket.on("message", (octets, source) => {
    if (octets.length === OCTETS && source.port === port && source.address.endsWith(self.host))
      received = octets.readUInt32BE();
  });
  // Counting the probes that are still in the queue tells of a long one at once, not when the first of them comes out.
  every(systemClock, INTERVAL_MS, () => {
    noteDelay(INTERVAL_MS * ((sent - received) >>> 0));
    const probe = Buffer.alloc(OCTETS);
    probe.writeUInt32BE((sent = (sent + 1) >>> 0));
    sendUdp(socket, self, probe);
  });
}
