import type { Bind, MediaSocket } from "./socket.ts";

export interface PortPair {
  port: number;
  rtp: MediaSocket;
  rtcp: MediaSocket;
}

/** How many pairs that other programs hold are passed over before the range counts as full. */
const MAX_BIND_FAILURES = 100;

/** Even ports with the odd one after each. The one that was free the longest goes first, so that late packets die. */
export class Ports {
  private readonly free = new Set<number>();

  constructor(
    private readonly host: string,
    { first, last }: { first: number; last: number },
    private readonly bind: Bind,
  ) {
    for (let port = first + (first % 2); port < last; port += 2) this.free.add(port);
  }

  get available(): number {
    return this.free.size;
  }

  async take(): Promise<PortPair | undefined> {
    let failures = 0;
    for (const port of this.free) {
      const pair = await this.takeExactly(port);
      if (pair || ++failures >= MAX_BIND_FAILURES) return pair;
    }
    return undefined;
  }

  async takeExactly(port: number): Promise<PortPair | undefined> {
    if (!this.free.delete(port)) return undefined;
    const [rtp, rtcp] = [await this.bind(this.host, port), await this.bind(this.host, port + 1)];
    if (rtp && rtcp) return { port, rtp, rtcp };
    (rtp ?? rtcp)?.close();
    this.free.add(port);
    return undefined;
  }

  giveBack(port: number): void {
    this.free.add(port);
  }
}
