import type { Socket } from "node:dgram";
import { every, systemClock } from "../../../lib/platform/clock.ts";
import { isWildcard } from "../../../lib/platform/settings.ts";
import { sendUdp } from "../../../lib/platform/udp.ts";

const INTERVAL_MS = 25;
const OCTETS = 4;
const MAX_PROBES = 200;

/**
 * Measures how long a datagram waits in a socket's buffer, by sending the socket one of its own now and then. Node reads
 * only so many in each turn of its loop, so under load the queue grows there and nowhere else.
 */
export function probeQueue(socket: Socket, noteDelay: (delayMs: number) => void): void {
  const { address, port } = socket.address();
  const self = { host: isWildcard(address) ? "127.0.0.1" : address, port };
  /** Oldest first. One that comes out has outlived those before it, which were lost. */
  let queued: { number: number; sentMs: number }[] = [];
  let count = 0;
  socket.on("message", (octets, source) => {
    if (octets.length === OCTETS && source.port === port && source.address.endsWith(self.host))
      queued = queued.slice(queued.findIndex(({ number }) => number === octets.readUInt32BE()) + 1);
  });
  // The age of the oldest tells of a long queue at once, not when that probe comes out.
  every(systemClock, INTERVAL_MS, () => {
    const [sentMs, probe] = [Date.now(), Buffer.alloc(OCTETS)];
    noteDelay(sentMs - (queued[0]?.sentMs ?? sentMs));
    probe.writeUInt32BE((count = (count + 1) >>> 0));
    queued = [...queued.slice(-MAX_PROBES), { number: count, sentMs }];
    sendUdp(socket, self, probe);
  });
}
