/**
 * The packet handler's CPU per frame, beside a bare TCP relay of the same traffic in the same run. Then a receiver that
 * stops reading, and bad frames. `npm run bench:packet -- --seconds 2 --rounds 5 --links 100,10000 --only X.25 --step 1`
 */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { cpus, loadavg } from "node:os";
import { parseArgs } from "node:util";
import { PacketServiceService } from "../../lib/platform/gen/centralka/v1/packets.ts";
import { DChannel } from "../../lib/protocols/frames/line.ts";
import { Link } from "../../lib/protocols/frames/link.ts";
import { Wire } from "../../lib/protocols/frames/wire.ts";
import { Bundle } from "../../lib/protocols/phi/bundle.ts";
import { tpkt } from "../../lib/protocols/tpkt.ts";
import { Echo } from "../../lib/protocols/x25/party.ts";
import { hex, terminalOn } from "../support/packet-net.ts";
import { Peers } from "../support/packet-peers.ts";
import { Stack } from "../support/stack.ts";
import { sleep, until } from "../support/wait.ts";
import { median, sum } from "./figures.ts";
import { meter } from "./usage.ts";

const text = (value) => ({ type: "string", default: value });
const { values } = parseArgs({
  options: { seconds: text("2"), rounds: text("5"), links: text("100,10000"), only: text(""), step: text("1") },
});
const [seconds, sizes] = [Number(values.seconds), values.links.split(",").map(Number)];
const TARGET = 3;
const IN_FLIGHT = 500;
/** The machine's speed drifts, so a path and its bare relay take turns. A pause lets the last frames arrive. */
const [TURN_MS, DRAIN_MS] = [500, 20];
/** The timers that setting 10,000 links up leaves behind are gone by then. Its garbage may still spoil a round. */
const WARM_UP_SECONDS = 2.5;
/** About as many I frames as 200 full Bd channels carry. */
const PACED_PER_MS = 12;
/** On one D-channel. */
const TEIS = 64;
const PAYLOAD = Buffer.alloc(128, 0x55);
const LAPD = { t200Ms: 5000, t203Ms: 600_000, n200: 10, window: 7 };
const PHI = { protocol: "phi", n200: 10, timers: { T200: 5, T203: 600, Tcc: 0.2 } };
const BARE_RELAY = `let first;
require("net").createServer({ noDelay: true }, (socket) => {
  socket.on("error", () => {});
  if (first) first.pipe(socket).pipe(first);
  first = first ? undefined : socket;
}).listen(4999, process.argv[1], () => console.log("ready"));`;

const stack = await Stack.start({ env: { PBX_PACKET_FRAMES_PER_SECOND: "1000000000" } });
const bare = spawn(process.execPath, ["-e", BARE_RELAY, stack.host], { stdio: ["ignore", "pipe", "inherit"] });
const [handler, edge] = ["packet-handler", "signalling-edge"].map((service) => stack.processes(service)[0].pid);
const numbers = (count) => Array.from({ length: count }, (_, n) => n + 1);
const apply = (file) => stack.apply({ tenant: "bench", domain: "bench.test", ...file });
const nothing = () => {};

/** Gives each in turn. A large prime as `--step` makes an order that the processor cannot read ahead in. */
function inTurn(all) {
  const step = Number(values.step);
  let next = 0;
  return () => all[(next = (next + step) % all.length)];
}

async function bundleAt(peers, address, from, isNetwork) {
  const bundle = new Bundle(peers.engine, { ...LAPD, isNetwork, tccMs: 200, switchover: false });
  const { socket } = await peers.dial(address, from, (port) => bundle.add(new Wire(peers.engine, port)).wire);
  return Object.assign(bundle, { socket });
}

async function inService(...ours) {
  await until("the Bd channels", async () => {
    const { bundles } = await stack.api.call(PacketServiceService.listBundles, { tenant: "bench" });
    return (
      ours.every((bundle) => bundle.best()) &&
      bundles.every(({ channels }) => channels.length === 0 || channels[0].inService)
    );
  });
}

/** Gives the function that sends a frame on the next data link. At full speed, each that arrives sends another. */
async function dataLinks(peers, from, to) {
  const send = () => nextSender().send(PAYLOAD);
  const senders = from.map((lane) => new Link(lane, LAPD, { up: nothing, down: nothing, data: nothing }));
  const nextSender = inTurn(senders);
  const receivers = to.map(
    (lane) => new Link(lane, LAPD, { up: nothing, down: nothing, data: () => peers.isSaturating && send() }),
  );
  peers.act(() => senders.forEach((link) => link.open()));
  await until("the data links", () => [...senders, ...receivers].every((link) => link.isEstablished), 60_000);
  return send;
}

const lanes = (bundle, sapi, count) => numbers(count).map((lic) => bundle.lane(sapi, lic));

async function betweenBundles(peers, count, technique) {
  await apply({
    links: ["town", "centre"].map((name, n) => ({
      name,
      ...PHI,
      role: "packet-handler",
      technique,
      peer: stack.address(2 + n),
    })),
    teleaction: {
      pollSeconds: 3600,
      providers: [{ name: "guard", link: "centre", lic: 100_000 }],
      terminals: numbers(count).map((lic) => ({ name: `t${lic}`, link: "town", lic, provider: "guard" })),
    },
  });
  const ends = [
    await bundleAt(peers, stack.port("phi"), stack.address(2), false),
    await bundleAt(peers, stack.port("phi"), stack.address(3), false),
  ];
  await inService(...ends);
  return { ends, baseline: "bundle", send: await dataLinks(peers, ...ends.map((bundle) => lanes(bundle, 12, count))) };
}

/** As `dataLinks`, with an X.25 call on each of `from`. The terminals on `to` send back what they get. */
async function calls(peers, from, to, calledBy) {
  const callers = [];
  const nextCaller = inTurn(callers);
  const send = () => nextCaller().end.send(PAYLOAD);
  for (const lane of to) terminalOn(lane, {}, LAPD).onCall = (_call, caller) => new Echo().answer(caller);
  for (const lane of from) {
    const call = peers.act(() => terminalOn(lane, {}, LAPD).dial(calledBy(lane.number)));
    call.onMessage = () => ((call.messages.length = 0), peers.isSaturating && send());
    if (callers.push(call) % 1000 === 0) await sleep(300);
  }
  await until("the calls", () => callers.every(({ events }) => events.join() === "connected"), 60_000);
  return send;
}

async function throughBareRelay(peers, sapi, count) {
  const address = { host: stack.host, port: 4999 };
  const ends = [await bundleAt(peers, address, stack.host, false), await bundleAt(peers, address, stack.host, true)];
  await until("the Bd channels", () => ends.every((bundle) => bundle.best()));
  return ends.map((bundle) => lanes(bundle, sapi, count));
}

/** A terminal's address is the number of its bundle, and its LIC. */
async function packetBundles(peers, count, bundleCount) {
  const all = numbers(bundleCount);
  await apply({
    links: all.map((n) => ({ name: `b${n}`, ...PHI, role: "packet-handler", peer: stack.address(1 + n) })),
    packet: {
      echo: "0",
      terminals: all.flatMap((n) => numbers(count).map((lic) => ({ address: `${n}${lic}`, link: `b${n}`, lic }))),
    },
  });
  const ends = await Promise.all(all.map((n) => bundleAt(peers, stack.port("phi"), stack.address(1 + n), false)));
  await inService(...ends);
  return ends.map((bundle) => lanes(bundle, 16, count));
}

const bareRelays = {
  bundle: async (peers, count) => dataLinks(peers, ...(await throughBareRelay(peers, 12, count))),
  calls: async (peers, count) => calls(peers, ...(await throughBareRelay(peers, 16, count)), () => "0"),
  /** It has a pair of connections for each D-channel, since it cannot put several into one. */
  async dChannels(peers, count) {
    const sides = [[], []];
    for (let first = 0; first < count; first += TEIS)
      for (const [side, all] of sides.entries()) {
        const line = new DChannel(peers.engine, side === 1);
        line.attach(
          await peers.dial({ host: stack.host, port: 4999 }, stack.host, (port) => new Wire(peers.engine, port)),
        );
        all.push(...numbers(Math.min(TEIS, count - first)).map((n) => line.lane(16, n % TEIS)));
      }
    return dataLinks(peers, ...sides);
  },
};

/** `baseline` carries the same frames from the same kind of peers. */
const paths = {
  "frame relaying, Bd to Bd": (peers, count) => betweenBundles(peers, count, "relaying"),
  "frame switching, Bd to Bd": (peers, count) => betweenBundles(peers, count, "switching"),
  async "frame relaying, edge to Bd"(peers, count) {
    const lines = numbers(Math.ceil(count / TEIS));
    const placeOf = (lic) => ({ link: `d${Math.ceil(lic / TEIS)}`, tei: lic % TEIS });
    const lapd = (n) => ({
      name: `d${n}`,
      protocol: "dss1",
      transport: "lapd",
      rate: "basic",
      peer: stack.address(10 + n),
    });
    await apply({
      links: [{ name: "telco", ...PHI, technique: "relaying", peer: stack.address(2) }, ...lines.map(lapd)],
      packet: {
        terminals: numbers(count).map((lic) => ({ address: String(lic), ...placeOf(lic), lic, via: "telco" })),
      },
    });
    const bundle = await bundleAt(peers, stack.port("phi"), stack.address(2), true);
    const dChannels = await Promise.all(lines.map((n) => peers.line(stack.port("lapd"), stack.address(10 + n))));
    await inService(bundle);
    const near = numbers(count).map((lic) => dChannels[Math.ceil(lic / TEIS) - 1].lane(16, lic % TEIS));
    return {
      baseline: "dChannels",
      pids: { handler, edge },
      send: await dataLinks(peers, near, lanes(bundle, 16, count)),
    };
  },
  "X.25, Bd to Bd": async (peers, count) => ({
    baseline: "calls",
    send: await calls(peers, ...(await packetBundles(peers, count, 2)), (lic) => `2${lic}`),
  }),
  "X.25, Bd to the echo": async (peers, count) => ({
    baseline: "calls",
    send: await calls(peers, ...(await packetBundles(peers, count, 1)), [], () => "0"),
  }),
};

/** Each starts its load, and gives the function that stops it. */
const loads = {
  "full speed"({ peers, send }) {
    peers.isSaturating = true;
    peers.act(() => numbers(IN_FLIGHT).forEach(send));
    return () => (peers.isSaturating = false);
  },
  paced({ peers, send }) {
    const pacer = setInterval(() => peers.act(() => numbers(PACED_PER_MS).forEach(send)), 1);
    return () => clearInterval(pacer);
  },
};

/** Gives each process's ns for a frame that its rig receives: data, or an acknowledgement. */
async function byTurns(rigs, load, secondsEach) {
  const tallies = rigs.map((rig) => ({ rig, before: rig.peers.engine.counts.sent, used: {} }));
  for (let turn = 0; turn < (1000 * secondsEach) / TURN_MS; turn++)
    for (const { rig, used } of tallies) {
      const [cpu, stop] = [meter(rig.pids), loads[load](rig)];
      await sleep(TURN_MS);
      stop();
      await sleep(DRAIN_MS);
      for (const [name, spent] of Object.entries(cpu())) used[name] = (used[name] ?? 0) + spent;
    }
  return tallies.map(({ rig, before, used }) => {
    const frames = rig.peers.engine.counts.sent - before;
    return Object.fromEntries(Object.entries(used).map(([name, spent]) => [name, (1e9 * spent) / frames]));
  });
}

async function measure(path, count) {
  const [peers, barePeers] = [new Peers(), new Peers()];
  const ours = { peers, pids: { handler }, ...(await paths[path](peers, count)) };
  const send = await bareRelays[ours.baseline](barePeers, count);
  const rigs = [ours, { peers: barePeers, pids: { bare: bare.pid }, send }];
  const rows = [];
  await byTurns(rigs, "full speed", WARM_UP_SECONDS);
  for (const load of Object.keys(loads)) {
    const [parts, { bare: bareNs }] = await byTurns(rigs, load, seconds);
    const [name, ns] = [`${load}, ${count} links: ${path}`, sum(parts)];
    rows.push({ name, load, ns, edgeNs: parts.edge ?? 0, bareNs, ratio: ns / bareNs });
  }
  for (const rig of rigs) rig.peers.close();
  return rows;
}

/** A sender that ignores its window floods a relayed link, whose receiver has stopped reading. */
async function slowReceiver() {
  const peers = new Peers();
  const [{ socket }, sink] = (await betweenBundles(peers, 100, "relaying")).ends;
  const mebibytes = (octets) => (octets / 2 ** 20).toFixed(1);
  const resident = () => 1024 * Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${handler}/status`, "utf8"))[1]);
  const dropped = (reason) => stack.total("packet-handler", "centralka_packet_dropped_total", reason);
  socket.write(Buffer.concat(Array(10_000).fill(tpkt(hex("31000003 0000")))));
  await until("the count of bad frames", async () => (await dropped("malformed")) === 10_000);
  console.log("\n10,000 frames with a bad address were sent, and 10,000 were counted as dropped.");
  const flood = Buffer.concat(Array(500).fill(tpkt(Buffer.concat([hex("30000003 0000"), PAYLOAD]))));
  const [before, lost, written] = [resident(), await dropped("congested"), socket.bytesWritten];
  sink.socket.pause();
  const accepted = [];
  for (let half = 0; half < 2; half++) {
    for (const endMs = Date.now() + 2000; Date.now() < endMs; await sleep(1))
      while (!socket.writableNeedDrain) socket.write(flood);
    accepted.push(socket.bytesWritten - written);
  }
  const unsent = await stack.total("packet-handler", "centralka_packet_unsent_octets");
  console.log(
    `With the receiver stopped, the sender got ${mebibytes(accepted[0])} MiB out in 2 s, and ${mebibytes(accepted[1] - accepted[0])} MiB in the next 2 s.`,
    `The packet handler held ${Math.round(unsent / 1024)} KiB, grew by ${mebibytes(resident() - before)} MiB,`,
    `and dropped ${(await dropped("congested")) - lost} frames.`,
  );
  peers.close();
}

try {
  await once(bare.stdout, "data");
  console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}, load ${loadavg()[0].toFixed(1)}`);
  const chosen = Object.keys(paths).filter((path) => new RegExp(values.only).test(path));
  const rows = [];
  for (let round = 0; round < Number(values.rounds); round++)
    for (const count of sizes) for (const path of chosen) rows.push(...(await measure(path, count)));
  const names = new Set(rows.toSorted((a, b) => a.load.localeCompare(b.load)).map(({ name }) => name));
  const table = [...names].map((name) => {
    const rounds = rows.filter((row) => row.name === name);
    const middle = (key) => median(rounds.map((row) => row[key]));
    const [ns, edgeNs, bareNs, ratio] = ["ns", "edgeNs", "bareNs", "ratio"].map(middle);
    const figures = {
      ...{ "ns a frame": Math.round(ns), "of which edge": Math.round(edgeNs), "bare ns": Math.round(bareNs) },
      "frames/s a core": Math.round(1e9 / ns),
      ...{ "x bare": Number(ratio.toFixed(2)), rounds: rounds.map((row) => row.ratio.toFixed(2)).join(" ") },
      target: ratio <= TARGET ? "met" : "missed",
    };
    return [name, figures];
  });
  console.table(Object.fromEntries(table));
  await slowReceiver();
} finally {
  bare.kill();
  await stack.stop();
}
process.exit();
