/** CPU per call and per relayed packet, beside Kamailio with rtpengine. docs/performance.md gives the method. */
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { missing } from "../peers/installed.ts";
import { sipp } from "../peers/sipp.ts";
import { rtpPacket } from "../support/rtp-agent.ts";
import { sdp, SipAgent } from "../support/sip-agent.ts";
import { sleep } from "../support/wait.ts";
import { meter } from "./cpu.ts";
import { CALLEE, CALLER, startBaseline, startCentralka, startWithoutFastPath } from "./systems.ts";

const text = (value) => ({ type: "string", default: value });
const { values } = parseArgs({ options: { rate: text("200"), rounds: text("3"), only: text("") } });
const RATE = Number(values.rate);
/** The ramp and SIP's 32 s transaction timers, so that the measured time also pays for clearing up after earlier calls. */
const WARM_UP_SECONDS = 42;
const CALL_SECONDS = 15;
const STREAMS = 400;
const MEDIA_SECONDS = 8;
/** Kamailio's two workers now and then deliver a 180 after its 200. */
const TOLERANT = ["-default_behaviors", "all,-abortunexp"];
const TARGETS = { call: 4, packet: 1.3 };

const sum = (parts) => Object.values(parts).reduce((a, b) => a + b, 0);
const median = (figures) => figures.toSorted((a, b) => a - b)[Math.floor(figures.length / 2)];

async function callCost(system) {
  const calls = RATE * (WARM_UP_SECONDS + CALL_SECONDS - 3);
  const callee = sipp(CALLEE.host, ["-sn", "uas"], { port: CALLEE.port });
  await sleep(500);
  const caller = sipp(CALLER, [
    "-sn",
    "uac",
    `${system.sip.host}:${system.sip.port}`,
    "-s",
    600,
    // A process that has just started runs unoptimised code, so the rate comes up in four steps.
    ...["-r", RATE / 4, "-rate_increase", RATE / 4, "-rate_interval", 3, "-rate_max", RATE, "-no_rate_quit"],
    "-l",
    calls,
    "-m",
    calls,
    "-timeout",
    120,
    ...TOLERANT,
  ]);
  await sleep(1000 * WARM_UP_SECONDS);
  const [read, startMs] = [meter(system.everything), performance.now()];
  await sleep(1000 * CALL_SECONDS);
  const [seconds, measured] = [read(), (RATE * (performance.now() - startMs)) / 1000];
  const { successful, errors } = await caller.done;
  await callee.close();
  if (successful !== calls)
    throw new Error(`${system.name}: only ${successful} of ${calls} calls succeeded\n${errors.slice(0, 1500)}`);
  const parts = Object.entries(seconds).map(([name, spent]) => `${name} ${((1000 * spent) / measured).toFixed(2)}`);
  const cost = (1000 * sum(seconds)) / measured;
  console.log(`  ${system.name}: ${cost.toFixed(2)} ms a call (${parts.join(", ")})`);
  return cost;
}

async function udp(host) {
  const socket = createSocket("udp4");
  await once(socket.bind(0, host), "listening");
  return socket;
}

async function packetCost(system) {
  const caller = await SipAgent.open({ server: system.sip, host: CALLER });
  const callee = await SipAgent.open({ ...CALLEE, server: system.sip });
  const streams = [];
  let arrived = 0;
  for (let n = 0; n < STREAMS; n++) {
    const [sender, receiver] = [await udp(CALLER), await udp(CALLEE.host)];
    receiver.on("message", () => arrived++);
    const outgoing = await caller.call("600", sdp({ host: CALLER, port: sender.address().port }, [8]));
    const incoming = await callee.incoming();
    incoming.respond(incoming.invite, 200, {}, sdp({ host: CALLEE.host, port: receiver.address().port }, [8]));
    const { audio } = await outgoing.answered();
    await once((sender.connect(audio.port, audio.host), sender), "connect");
    streams.push({ sender, receiver });
  }

  // Twenty streams send in each millisecond, so that the load is even.
  let slot = 0;
  const payload = Buffer.alloc(160, 0xd5);
  async function stream(seconds) {
    for (const [startMs, first] = [performance.now(), slot]; slot < first + 1000 * seconds; await sleep(1)) {
      for (; slot - first <= performance.now() - startMs && slot < first + 1000 * seconds; slot++) {
        const tick = Math.floor(slot / 20);
        for (let n = slot % 20; n < STREAMS; n += 20)
          streams[n].sender.send(rtpPacket({ sequence: tick, timestamp: 160 * tick, ssrc: n + 1 }, payload));
      }
    }
    await sleep(100);
  }
  await stream(3);
  arrived = 0;
  const read = meter({ relay: system.relay });
  await stream(MEDIA_SECONDS);
  const cost = (1e6 * read().relay) / arrived;
  for (const socket of [caller, callee, ...streams.flatMap(({ sender, receiver }) => [sender, receiver])])
    socket.close();
  console.log(
    `  ${system.name}: ${cost.toFixed(1)} µs a packet (${arrived} of ${STREAMS * 50 * MEDIA_SECONDS} arrived)`,
  );
  return cost;
}

/** Each system is started afresh for each measurement, and they take turns. */
async function compare(what, measure) {
  const ratios = [];
  for (let round = 1; round <= Number(values.rounds); round++) {
    console.log(`CPU per ${what}, round ${round}`);
    const costs = [];
    for (const start of [startBaseline, startCentralka, ...(what === "packet" ? [startWithoutFastPath] : [])]) {
      const system = await start();
      costs.push(await measure(system).finally(() => system.stop()));
    }
    ratios.push(costs[1] / costs[0]);
  }
  const ratio = median(ratios);
  const all = ratios.map((figure) => figure.toFixed(2)).join(", ");
  return `Per ${what}: ${ratio.toFixed(2)} times the baseline (rounds: ${all}); the target of ${TARGETS[what]} is ${ratio <= TARGETS[what] ? "met" : "missed"}.`;
}

const absent = missing("sipp", "kamailio", "rtpengine");
if (absent) {
  console.error(absent);
  process.exit(1);
}
console.log(
  `${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}, ${RATE} calls a second, ${STREAMS} streams`,
);
const results = [];
for (const [what, measure] of Object.entries({ call: callCost, packet: packetCost }))
  if (["", what].includes(values.only)) results.push(await compare(what, measure));
console.log(results.join("\n"));
