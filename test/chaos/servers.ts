/** Redis and NATS in their replicated forms, on loopback. Each server is started again a while after it is killed. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Redis } from "ioredis";
import { connect } from "nats";
import { findServer } from "../../cli/dev/server-programs.ts";
import { answers, freePort } from "../../cli/dev/servers.ts";
import { scratchFolder } from "../support/stack.ts";
import { sleep, until } from "../support/wait.ts";

const HOST = "127.0.0.1";
const AWAY_MS = 6000;
const ports = (count) => Promise.all(Array.from({ length: count }, freePort));

async function ask(port, ...command) {
  const redis = new Redis(port, HOST, { protocol: 2, maxRetriesPerRequest: 0, retryStrategy: null }).on(
    "error",
    () => {},
  );
  return redis
    .call(...command)
    .catch(() => "")
    .finally(() => redis.disconnect());
}

class Group {
  folder = scratchFolder();
  servers = new Map();

  async add(program, port, configuration, args) {
    const { path, environment } = await findServer(program);
    const cwd = join(this.folder, String(port));
    mkdirSync(cwd);
    writeFileSync(join(cwd, "server.conf"), configuration.join("\n"));
    const server = {
      start: () =>
        (server.child = spawn(path, args, {
          cwd,
          env: { GOMAXPROCS: "1", ...process.env, ...environment },
          stdio: "ignore",
        })),
    };
    this.servers.set(port, server);
    server.start();
    await until(`${program} on ${port}`, () =>
      program === "nats-server" ? answers(port, "", "INFO") : answers(port, "PING\r\n", "+PONG"),
    );
  }

  redis(port, ...lines) {
    return this.add(
      "redis-server",
      port,
      [`port ${port}`, `bind ${HOST}`, "appendonly yes", 'save ""', "repl-diskless-sync-delay 0", ...lines],
      ["server.conf"],
    );
  }

  async kill(port) {
    const server = this.servers.get(Number(port));
    server.child.kill("SIGKILL");
    await sleep(AWAY_MS);
    server.start();
  }

  async close() {
    for (const { child } of this.servers.values()) if (child.kill("SIGKILL")) await once(child, "close");
    rmSync(this.folder, { recursive: true });
  }
}

const isReplicating = async (port) => (await ask(port, "INFO", "replication")).includes("master_link_status:up");

export const topologies = {
  single: async () => ({ env: {}, faults: {}, close: () => {} }),

  async sentinel() {
    const [group, [master, replica, ...sentinels]] = [new Group(), await ports(5)];
    await group.redis(master);
    await group.redis(replica, `replicaof ${HOST} ${master}`);
    await until("replication", () => isReplicating(replica));
    const watch = [
      `sentinel monitor main ${HOST} ${master} 2`,
      "sentinel down-after-milliseconds main 1000",
      "sentinel failover-timeout main 2000",
    ];
    for (const port of sentinels)
      await group.add("redis-server", port, [`port ${port}`, `bind ${HOST}`, ...watch], ["server.conf", "--sentinel"]);
    for (const port of sentinels)
      await until("the sentinels to meet", async () =>
        (await ask(port, "INFO", "sentinel")).includes("slaves=1,sentinels=3"),
      );
    return {
      env: {
        PBX_REDIS_URL: `redis+sentinel://${sentinels.map((port) => `${HOST}:${port}`)}/main`,
        PBX_REDIS_WAIT_REPLICAS: process.env.PBX_REDIS_WAIT_REPLICAS ?? "0",
      },
      faults: { "SIGKILL the Redis master": () => group.kill(master) },
      close: () => group.close(),
    };
  },

  async cluster() {
    const [group, nodes, buses] = [new Group(), await ports(6), await ports(6)];
    for (const [n, port] of nodes.entries())
      await group.redis(port, "cluster-enabled yes", `cluster-port ${buses[n]}`, "cluster-node-timeout 1000");
    for (const n of [0, 1, 2])
      await ask(nodes[n], "CLUSTER", "ADDSLOTSRANGE", Math.ceil((16384 * n) / 3), Math.ceil((16384 * (n + 1)) / 3) - 1);
    for (const port of nodes.slice(1)) await ask(port, "CLUSTER", "MEET", HOST, nodes[0], buses[0]);
    for (const n of [0, 1, 2]) {
      const master = await ask(nodes[n], "CLUSTER", "MYID");
      await until("a replica", async () => (await ask(nodes[n + 3], "CLUSTER", "REPLICATE", master)) === "OK");
      await until("replication", () => isReplicating(nodes[n + 3]));
    }
    for (const port of nodes)
      await until("the cluster", async () => (await ask(port, "CLUSTER", "INFO")).includes("cluster_state:ok"));
    return {
      env: { PBX_REDIS_URL: `redis+cluster://${nodes.map((port) => `${HOST}:${port}`)}` },
      faults: Object.fromEntries(
        [0, 1, 2].map((n) => [`SIGKILL Redis Cluster master ${n + 1}`, () => group.kill(nodes[n])]),
      ),
      close: () => group.close(),
    };
  },

  async jetstream() {
    const [group, nodes, routes] = [new Group(), await ports(3), await ports(3)];
    const others = routes.map((port) => `"nats://${HOST}:${port}"`);
    for (const [n, port] of nodes.entries()) {
      const cluster = `cluster { name: chaos, listen: "${HOST}:${routes[n]}", routes: [${others}] }`;
      await group.add(
        "nats-server",
        port,
        [`server_name: "n${port}"`, `listen: "${HOST}:${port}"`, 'jetstream { store_dir: "." }', cluster],
        ["-c", "server.conf"],
      );
    }
    const servers = nodes.map((port) => `nats://${HOST}:${port}`);
    async function killLeaderOf(stream) {
      const connection = await connect({ servers });
      const { cluster } = await (await connection.jetstreamManager()).streams.info(stream);
      await connection.close();
      await group.kill(cluster.leader.slice(1));
    }
    return {
      env: { PBX_NATS_URL: servers.join(","), PBX_NATS_REPLICAS: "3" },
      // At the usual rate these nodes and the services leave nothing of two cores for a restart.
      rates: { sipToSip: 3 },
      faults: Object.fromEntries(
        ["CALLS", "LEGS"].map((stream) => [`SIGKILL the JetStream leader of ${stream}`, () => killLeaderOf(stream)]),
      ),
      close: () => group.close(),
    };
  },
};
