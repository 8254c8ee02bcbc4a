/** @module-tag long */
/** Two edges on addresses of their own, behind one balanced address, with mutual TLS between them. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { createInterface } from "node:readline";
import { credentials } from "@grpc/grpc-js";
import { afterAll, beforeAll, expect, test } from "vitest";
import { P2pServiceClient } from "../../lib/platform/gen/centralka/internal/v1/p2p.ts";
import { packagePath } from "../../lib/platform/package-path.ts";
import { fromStored } from "../../lib/platform/stored.ts";
import { PythonPeer } from "../peers/p2p-peer.ts";
import { Authority } from "../support/certificates.ts";
import { Office } from "../support/office.ts";
import { sdp } from "../support/sip-agent.ts";
import { SipParty } from "../support/sip-party.ts";
import { Stack } from "../support/stack.ts";
import { until } from "../support/wait.ts";

const MAINS = [7100, 7101, 7102, 7103, 7104, 7105];
const LINES = [7106, 7107, 7108, 7109];
const [authority, stack] = [new Authority(), new Stack()];
const office = Object.assign(new Office(), { stack });
const at = (n) => stack.address(n);
const [FIRST, SECOND, PUBLIC] = [at(1), at(2), at(5)];
const ours = (port) => ({ ip: PUBLIC, port });
const peerAt = (main) => at(main - 7100 + 32);

/** Where the balancer sends new connections. */
let landing = FIRST;
let second;
/** Of each edge, the main port of a link that it owns. */
const owned = {};

/** It connects from the peer's own address, as a balancer that only rewrites the destination would appear to. */
function balance(port) {
  const server = createServer({ allowHalfOpen: true }, (outer) => {
    const inner = connect({ host: landing, port, localAddress: outer.remoteAddress, allowHalfOpen: true });
    outer.on("error", () => inner.destroy()).pipe(inner);
    inner.on("error", () => outer.destroy()).pipe(outer);
  });
  return once(server.listen(port, PUBLIC).unref(), "listening");
}

const holders = () =>
  stack.withRedis(async (redis) => {
    const edges = await Promise.all(MAINS.map((port) => redis.hget(`p2p-port:${port}`, "edge")));
    return edges.map((edge) => edge && (fromStored(edge).startsWith("second~") ? SECOND : FIRST));
  });

beforeAll(async () => {
  const env = {
    PBX_ADVERTISED_HOST: PUBLIC,
    PBX_P2P_PORTS: "7100-7109",
    PBX_P2P_BALANCED: "on",
    PBX_INNER_TLS_DIR: authority.issue("inner").folder,
  };
  await stack.launch({ env });
  const child = spawn(process.execPath, [packagePath("dist/services/signalling-edge/main.js")], {
    stdio: ["ignore", "pipe", "inherit"],
    env: {
      ...{ ...stack.env, PBX_NAME: "second", PBX_HOST: SECOND, PBX_INNER_HOST: SECOND, PBX_INNER_PORT: "9465" },
      ...{ PBX_REDIS_URL: stack.processes("redis")[0].url, PBX_NATS_URL: stack.processes("nats")[0].url },
      // Unknown to the API, as when the list has grown since a tenant's file was applied.
      PBX_FORBIDDEN: at(64) + "/29",
    },
  });
  createInterface({ input: child.stdout }).on("line", (line) => stack.logs.push(JSON.parse(line)));
  second = { child, exited: once(child, "close") };
  await Promise.all([...MAINS, ...LINES].map(balance));
  await until("the second edge's share", async () => {
    const text = await fetch(`http://${SECOND}:9464/metrics`).then((response) => response.text(), String);
    return /^centralka_partitions_owned\S* 16$/m.test(text) && (await fetch(`http://${SECOND}:9464/readyz`)).ok;
  });
  await configure();
  const edges = await until("each main port", async () => (await holders()).every(Boolean) && holders());
  for (const edge of [FIRST, SECOND]) owned[edge] = MAINS[edges.indexOf(edge)];
  expect(Object.values(owned)).not.toContain(undefined);
});

afterAll(async () => {
  second?.child.kill("SIGKILL");
  await Promise.all([second?.exited, stack.stop(), ...office.open.map((peer) => peer.close())]);
  authority.close();
  expect(stack.logs.filter(({ level }) => level === "error")).toEqual([]);
});

const numberOf = (main) => String(main - 7100 + 800);

function configure(changes = {}) {
  const link = (main) => ({
    ...{ name: `desk${main}`, protocol: "p2p", peer: peerAt(main), connect: `${peerAt(main)}:7001` },
    ...{ numbers: [numberOf(main)], expose: { [main]: "601" }, ...changes[main] },
  });
  return office.configure({ more: MAINS.map(link) });
}

const desks = {};
const desk = async (main) => (desks[main] ??= office.keep(await PythonPeer.start(peerAt(main))));

let mark = 0x10;

/** The relay advertises the public address too, and the test does that NAT's work for the SIP side. */
async function talk(peer, { audio, to }) {
  await peer.expect("voice");
  const [said, sent] = [Buffer.alloc(160, mark++), Buffer.alloc(160, mark++)];
  await until("audio both ways", () => {
    peer.say(said);
    audio.send({ host: FIRST, port: to.port }, sent);
    return peer.heard.includes(sent) && audio.packets.some(({ payload }) => payload.equals(said));
  });
}

test("a passed connection is judged by the peer's own address, and only an edge may pass one", async () => {
  const [main, other] = [owned[FIRST], await desk(owned[SECOND])];
  landing = SECOND;
  expect(await (await desk(main)).send(ours(main), "zyje")).toBe(true);
  expect(await other.send(ours(main), "zyje")).not.toBe(true);
  await stack.log(new RegExp(`desk${main}: a connection from ${other.id.ip} was refused: it is not allowed`));

  const anonymous = credentials.createSsl(authority.ca, null, null, { checkServerIdentity: () => undefined });
  const options = { "grpc.enable_http_proxy": 0, "grpc.ssl_target_name_override": "inner" };
  const client = new P2pServiceClient(`${SECOND}:9465`, anonymous, options);
  const [error] = await once(client.pass(), "error");
  client.close();
  expect(error.message).toContain("UNAVAILABLE");
});

test("the operator's forbidden list holds for a link that was applied before it", async () => {
  let connections = 0;
  const server = office.keep(createServer((socket) => (connections++, socket.destroy())));
  await once(server.listen(7001, at(64)), "listening");
  await configure({
    [owned[SECOND]]: { peer: at(64), connect: undefined, group: { members: [`${at(64)}:7001`], lines: 1 } },
  });
  await stack.log(new RegExp(`${at(64)}:7001 is forbidden by the operator`));
  expect(connections).toBe(0);
});

test("control and voice reach the edge that has the port, no port is given twice, and ports move with a link", async () => {
  // The link above is still leaving its group, so another of that edge's is used.
  const main = MAINS[(await holders()).lastIndexOf(SECOND)];
  const [peer, trunk] = [await desk(main), await SipParty.open(office, "carrier")];
  landing = FIRST;
  const reply = peer.send(ours(main), "rozmowa", peer.line);
  const callee = await trunk.rings();
  expect(await reply).toEqual([ours(main)]);
  await callee.answer(sdp(callee.audio));
  const [, line] = await peer.expect("rozmawiamy");
  await talk(peer, callee);
  expect(await peer.send(ours(line), "zawieszenie", [peer.id])).toBe(true);
  await peer.expect("voiceClosed");

  const lines = [line];
  while (lines.length < LINES.length) {
    await trunk.dial(numberOf(owned[FIRST]));
    lines.push((await (await desk(owned[FIRST])).expect("rozmowa"))[1]);
  }
  expect(lines.sort()).toEqual(LINES);
  for (const port of [owned[FIRST], main])
    expect((await (await trunk.dial(numberOf(port))).refused()).header("Reason")).toContain("cause=47");

  second.child.kill("SIGKILL");
  await until("the line's port on the first edge", () =>
    stack.withRedis(async (redis) => !(await redis.hget(`p2p-port:${line}`, "edge")).includes("second~")),
  );
  expect(await peer.send(ours(line), "odwieszenie", peer.line)).toBe(true);
  await talk(peer, callee);
  expect(await peer.send(ours(line), "zakonczenie")).toBe(true);
  await callee.hungUp();
});
