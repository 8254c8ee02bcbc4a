/** A private Redis and NATS on loopback, with their files in the data folder. */
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, openSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import type { ChildSpec } from "./child.ts";
import { findServer } from "./server-programs.ts";

const HOST = "127.0.0.1";

/** Above the RTP range, and below the one from which the kernel picks source ports: a restart needs the port again. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(20_000, 32_000);
    const server = createServer();
    if (await once(server.listen(port, HOST), "listening").catch(() => undefined))
      return once(server.close(), "close").then(() => port);
  }
}

export async function answers(port: number, greeting: string, expected: string): Promise<boolean> {
  const socket = connect(port, HOST, () => socket.write(greeting));
  const [reply] = await (once(socket, "data", { signal: AbortSignal.timeout(1000) }) as Promise<Buffer[]>).catch(
    () => [],
  );
  socket.on("error", () => undefined).destroy();
  return reply?.toString().startsWith(expected) ?? false;
}

async function server(
  service: "redis" | "nats",
  dataFolder: string,
  args: (port: string, folder: string) => string[],
  probe: [string, string],
): Promise<ChildSpec> {
  const { path, environment } = await findServer(`${service}-server`);
  const port = await freePort();
  const folder = join(dataFolder, service);
  mkdirSync(folder, { recursive: true });
  const logFile = join(dataFolder, `${service}.log`);
  const log = openSync(logFile, "w");
  return {
    ...{ service, name: service, command: path, args: args(String(port), folder), environment, logFile },
    stdio: ["ignore", log, log],
    url: `${service}://${HOST}:${port}`,
    probe: () => answers(port, ...probe),
  };
}

export function redisServer(dataFolder: string): Promise<ChildSpec> {
  return server(
    "redis",
    dataFolder,
    (port, folder) => ["--port", port, "--bind", HOST, "--dir", folder, "--appendonly", "yes", "--save", ""],
    ["PING\r\n", "+PONG"],
  );
}

export async function natsServer(dataFolder: string): Promise<ChildSpec> {
  const spec = await server(
    "nats",
    dataFolder,
    (port, folder) => ["--port", port, "--addr", HOST, "--jetstream", "--store_dir", folder],
    ["", "INFO"],
  );
  // One thread carries more than the services can send, and several spend a third of their time waking each other.
  return { ...spec, environment: { GOMAXPROCS: process.env.GOMAXPROCS ?? "1", ...spec.environment } };
}
