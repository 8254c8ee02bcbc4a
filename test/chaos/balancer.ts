/**
 * A UDP load balancer in front of the edges, as a cluster has. A peer speaks to its `front`, and the edges see that
 * peer at its `back`. Each datagram goes to the next edge that is ready.
 */
import { createSocket } from "node:dgram";
import { once } from "node:events";

const HEALTH_MS = 250;

async function bound({ host, port }) {
  const socket = createSocket({ type: "udp4", recvBufferSize: 2 ** 22 });
  await once(socket.bind(port, host), "listening");
  return socket;
}

export class Balancer {
  sockets = [];
  ready = [];
  turn = 0;

  constructor(stack) {
    const check = async ({ metricsAddress }, replica) => {
      const response = await fetch(`http://${metricsAddress}/readyz`, {
        signal: AbortSignal.timeout(2 * HEALTH_MS),
      }).catch(() => undefined);
      return response?.ok ? stack.sip(replica) : [];
    };
    this.timer = setInterval(async () => {
      const ready = (await Promise.all(stack.processes("signalling-edge").map(check))).flat();
      if (ready.length > 0) this.ready = ready;
    }, HEALTH_MS);
  }

  async route({ peer, front, back }) {
    const [outside, inside] = [await bound(front), await bound(back)];
    this.sockets.push(outside, inside);
    outside.on("message", (octets) => {
      const edge = this.ready[this.turn++ % this.ready.length];
      inside.send(octets, edge.port, edge.host);
    });
    inside.on("message", (octets) => outside.send(octets, peer.port, peer.host));
  }

  close() {
    clearInterval(this.timer);
    for (const socket of this.sockets) socket.close();
  }
}
