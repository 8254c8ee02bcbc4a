import { once } from "node:events";
import { createServer } from "node:net";
import { expect, test } from "vitest";
import { systemClock } from "./clock.ts";
import { watchForDeaths } from "./death-watch.ts";
import { Membership } from "./members.ts";
import { toStored } from "./stored.ts";

async function replica(name) {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const grpcAddress = `127.0.0.1:${server.address().port}`;
  return { server, member: { service: "call-control", name, instance: `${name}~1`, grpcAddress, ready: true } };
}

test("a replica is dead once its port drops a connection and then refuses one, and not for either alone", async () => {
  const all = await Promise.all(["dies", "drops", "refuses", "self"].map(replica));
  const [dies, drops, refuses, self] = all;
  await once(refuses.server.close(), "close");
  const board = { renew: async () => all.map(({ member }) => toStored(member)) };
  const members = new Membership(board, systemClock, self.member, 60_000);
  watchForDeaths(members, "call-control", self.member.instance);
  const connections = Promise.all([dies, drops].map(({ server }) => once(server, "connection")));
  await members.refresh();
  const [[toDying], [toDropping]] = await connections;

  toDropping.destroy();
  await once(drops.server, "connection");
  dies.server.close();
  toDying.destroy();
  await expect.poll(() => members.dead, { timeout: 10_000 }).toEqual(["dies~1"]);
  expect(members.sharers()).toEqual(["drops~1", "refuses~1", "self~1"]);
  for (const { server } of [drops, self]) server.close();
});
