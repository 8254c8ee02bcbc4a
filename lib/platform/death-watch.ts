/**
 * Finds out at once that another replica's process has ended, so that its partitions need not wait out their leases.
 * The proof is a port that took a connection, dropped it, and now refuses one. Silence proves nothing, and is left to
 * the leases.
 */
import { connect, type Socket } from "node:net";
import { splitAddress } from "../protocols/leg/media.ts";
import type { Member, Membership, ServiceName } from "./members.ts";

const RETRY_MS = 50;
const SLOW_RETRY_MS = 5000;

export function watchForDeaths(members: Membership, service: ServiceName, self: string): void {
  const watched = new Map<string, Socket>();

  function watch(member: Member, hasAnswered: boolean): void {
    const { instance, grpcAddress } = member;
    const socket = connect(splitAddress(grpcAddress));
    let isOpen = false;
    watched.set(instance, socket.unref().resume());
    socket.on("connect", () => (isOpen = true));
    socket.on("error", ({ code }: NodeJS.ErrnoException) => {
      if (hasAnswered && code === "ECONNREFUSED") members.declareDead(instance);
    });
    socket.on("close", () => {
      const again = (): void => {
        if (watched.get(instance) === socket) watch(member, isOpen);
      };
      setTimeout(again, isOpen ? RETRY_MS : SLOW_RETRY_MS).unref();
    });
  }

  members.onChange(() => {
    const others = members.of(service).filter(({ instance }) => instance !== self);
    for (const [instance, socket] of watched) {
      if (others.some((other) => other.instance === instance)) continue;
      watched.delete(instance);
      socket.destroy();
    }
    for (const member of others) if (!watched.has(member.instance)) watch(member, false);
  });
}
