/** @module-tag long */
/** Two instances: `near`, with two replicas of each service, has the subscribers, and `far` is an outside packet handler. */
import { randomBytes } from "node:crypto";
import { status } from "@grpc/grpc-js";
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from "vitest";
import { AlarmServiceService, TerminalAction } from "../../lib/platform/gen/centralka/v1/alarms.ts";
import { PacketServiceService } from "../../lib/platform/gen/centralka/v1/packets.ts";
import { TenantServiceService } from "../../lib/platform/gen/centralka/v1/tenants.ts";
import { lapbLane } from "../../lib/protocols/frames/line.ts";
import { Wire } from "../../lib/protocols/frames/wire.ts";
import { Bundle } from "../../lib/protocols/phi/bundle.ts";
import { NO_FACTS } from "../../lib/protocols/x25/packet.ts";
import { Xot } from "../../lib/protocols/x25/xot.ts";
import { Random } from "../simulation/virtual-time.ts";
import { tshark } from "../support/capture.ts";
import { alarmTerminalOn, hex, LAPD, program, terminalOn } from "../support/packet-net.ts";
import { Peers } from "../support/packet-peers.ts";
import { Stack } from "../support/stack.ts";
import { LIMIT_MS, sleep, until } from "../support/wait.ts";

const TEN_MB = randomBytes(10 * 2 ** 20);
const WIDE = { modulo: 128, packetSize: 256, window: 100 };
/** With T200 under the round trip, each late answer to a poll repeats a window, and the data link chokes on them. */
const QUICK = { window: 100, n200: 100, timers: { T200: 0.5 } };
const SIZES = { packetSizes: { fromCalled: 256, fromCalling: 256 }, windows: { fromCalled: 100, fromCalling: 100 } };
let near, far, peers;

beforeAll(async () => {
  [near, far] = [new Stack(), new Stack()];
  await Promise.all([near.launch({ replicas: 2 }), far.launch()]);
});
afterAll(() => Promise.all([near.stop(), far.stop()]));
beforeEach(() => void (peers = new Peers()));
afterEach(() => peers.close());

const lapd = (name, n) => ({ name, protocol: "dss1", transport: "lapd", peer: near.address(n), ...QUICK });
const bank = (address) => ({
  name: "bank",
  protocol: "xot",
  peer: address,
  connect: address,
  numbers: ["3."],
  modulo: 128,
});
const wideTerminal = (line) => terminalOn(line.lane(16, 1), WIDE, { t200Ms: 500, n200: 100, window: 100 });
const received = ({ messages }) => messages.reduce((sum, { length }) => sum + length, 0);
const bundleOf = async (stack, tenant) =>
  (await stack.api.call(PacketServiceService.listBundles, { tenant })).bundles[0];
const inService = (stack, tenant, count) =>
  until(
    "Bd channels",
    async () => (await bundleOf(stack, tenant)).channels.filter((one) => one.inService).length === count,
  );

async function ownerOf(tenant) {
  const owner = await until("an owner", () =>
    near.withRedis((redis) => redis.hget(`{packet:${tenant}}:lease`, "owner")),
  );
  const [name] = owner.split("~");
  return { replica: Number(name.at(-1)), pid: near.processes(name)[0].pid };
}

async function connected(terminal, called) {
  // On a busy machine SABME may be repeated, and a repeat that came after the call would rightly clear it.
  peers.act(() => terminal.link.open());
  for (let before = -1; before !== peers.engine.counts.received || !terminal.link.isEstablished; await sleep(700))
    before = peers.engine.counts.received;
  const call = peers.act(() => terminal.dial(called, SIZES));
  await until("the call", () => call.events.length > 0);
  expect(call.events).toEqual(["connected"]);
  return call;
}

async function transfer(line, host, during = async () => {}) {
  const [call, random] = [await connected(wideTerminal(line), "311"), new Random(1)];
  const callee = await host.next();
  line.loses = () => random.chance(0.002);
  peers.act(() => call.end.send(TEN_MB));
  const progress = () => `${received(callee)} octets came, with ${call.events} and ${callee.events}`;
  await until(
    () => `a third: ${progress()}`,
    () => received(callee) > TEN_MB.length / 3,
    3 * LIMIT_MS,
  );
  await during();
  await until(
    () => `all of it: ${progress()}`,
    () => received(callee) === TEN_MB.length,
    3 * LIMIT_MS,
  );
  expect([callee.octets().equals(TEN_MB), call.events, callee.events]).toEqual([true, ["connected"], []]);
  expect(line.lost).toBeGreaterThan(50);
  console.log(`${line.lost} frames were lost`);
  return { call, callee };
}

test("10 MB go from a lapd terminal to an XOT host while frames are lost, and tshark reads both sides", async () => {
  await near.apply({
    ...{ tenant: "own", domain: "own.test", links: [lapd("shop", 11), bank(near.address(12))] },
    packet: { terminals: [{ address: "2601", link: "shop", tei: 1, ...WIDE }] },
  });
  const line = await peers.line(near.port("lapd"), near.address(11));
  const { call, callee } = await transfer(line, await peers.host(near.address(12)));
  const frames = line.heard.slice(0, 20).map((frame) => ["lapd", frame]);
  const fields = ["lapd.sapi", "lapd.tei", "x25.mod", "x25.lcn", "x25.type", "_ws.malformed"];
  const [seen, xot] = await Promise.all([
    tshark(frames, "x25 || _ws.malformed", fields),
    tshark([["xot", callee.heard[0]]], "xot", [
      "xot.version",
      "x25.called_address",
      "x25.calling_address",
      "x25.facility.packet_size.calling_dte",
      "x25.window_size.calling_dte",
    ]),
  ]);
  // A frame may have been repeated.
  expect([...new Map(seen.map((row) => [row.join(), row])).values()]).toEqual([
    ["16", "1", "2", "", "0xfb", ""],
    ["16", "1", "2", "16", "0x0f", ""],
    ["16", "1", "2", "16", "0x01", ""],
  ]);
  expect(xot).toEqual([["0", "311", "2601", "8", "100"]]);
  peers.act(() => call.end.close({ cause: 0, diagnostic: 9 }));
  await until("the clearing", () => callee.events.includes("cleared 0/9"));
  expect(await near.total("packet-handler", "centralka_packet_calls_total", 'answered="true"')).toBe(1);
});

test.each([
  ["switching", 20],
  ["relaying", 30],
])(
  "frame %s: 10 MB cross a bundle between two instances while frames are lost and a Bd channel fails",
  async (technique, n) => {
    const phi = { name: "phi", protocol: "phi", technique, channels: 2, ...QUICK, timers: { T200: 0.5, Tcc: 0.2 } };
    const terminal = { address: "2601", lic: 5, ...WIDE };
    const cords = await peers.patchPanel({ host: near.address(n + 1), port: 4032 }, far.port("phi"), far.address(n));
    const tenant = { tenant: technique, domain: `${technique}.test` };
    await far.apply({
      ...{ ...tenant, links: [{ ...phi, role: "packet-handler", peer: far.address(n) }, bank(far.address(n + 1))] },
      packet: { terminals: [{ ...terminal, link: "phi" }] },
    });
    await near.apply({
      ...{ ...tenant, links: [lapd("shop", n), { ...phi, peer: near.address(n + 1), connect: near.address(n + 1) }] },
      packet: { terminals: [{ ...terminal, link: "shop", tei: 1, via: "phi" }] },
    });
    await Promise.all([inService(near, technique, 2), inService(far, technique, 2)]);
    const moves = () => far.total("packet-handler", "centralka_packet_switchovers_total");
    const before = await moves();
    const line = await peers.line(near.port("lapd", 1), near.address(n));
    await transfer(line, await peers.host(far.address(n + 1)), () =>
      cords.toSorted((a, b) => b.octets - a.octets)[0].cut(),
    );
    expect(await moves()).toBeGreaterThan(before);
    expect(cords.filter(({ octets }) => octets > 2 ** 20)).toHaveLength(2);
    const loop = await far.api.call(PacketServiceService.testLoop, {
      tenant: technique,
      terminal: "2601",
      frameHandler: true,
    });
    expect(loop).toEqual({ diagnostic: 0, responder: 0x80 });
  },
);

test("with rebalance, half the links move to a Bd channel that is added, and their calls go on", async () => {
  const [lics, peer] = [[1, 2, 3, 4, 5, 6], far.address(90)];
  const phi = {
    name: "phi",
    protocol: "phi",
    role: "packet-handler",
    peer,
    n200: 100,
    timers: { T200: 0.5, Tcc: 0.2 },
  };
  const file = (link) => ({
    ...{ tenant: "even", domain: "even.test", links: [{ ...phi, rebalance: true, ...link }] },
    packet: { echo: "600", terminals: lics.map((lic) => ({ address: `10${lic}`, link: "phi", lic })) },
  });
  await expect(far.apply(file({ switchover: false }))).rejects.toThrow(/rebalance.*needs role: packet-handler and/);
  await far.apply(file());
  const bundle = new Bundle(peers.engine, { ...LAPD, n200: 100, isNetwork: false, tccMs: 200, switchover: true });
  const addChannel = () => peers.dial(far.port("phi"), peer, (port) => bundle.add(new Wire(peers.engine, port)).wire);
  await addChannel();
  await Promise.all([inService(far, "even", 1), until("our channel", () => bundle.best())]);
  const calls = peers.act(() => lics.map((lic) => terminalOn(bundle.lane(16, lic), {}, { n200: 100 }).dial("600")));
  await until("the calls", () => calls.every(({ events }) => events.length > 0));
  const added = await addChannel();
  await until("the moves", () => added.load === 3);
  peers.act(() => calls.forEach(({ end }, n) => end.send(Buffer.of(n))));
  await until("the echoes", () => calls.every(({ messages }) => messages.length > 0));
  expect(calls.map(({ events, messages }) => [events, messages])).toEqual(
    lics.map((_, n) => [["connected"], [Buffer.of(n)]]),
  );
});

test("between two instances: a dynamic Bd channel, a switched link, a registration, and LAPB on a time slot", async () => {
  const d64 = { frameHandler: "4800", packetHandler: "4900" };
  const phi = { name: "phi", protocol: "phi", channels: 0, d64, n200: 100, timers: { Tcc: 0.1 } };
  const tenant = { tenant: "dynamic", domain: "dynamic.test" };
  await far.apply({
    ...{ ...tenant, links: [{ ...phi, role: "packet-handler", peer: near.host }] },
    packet: { terminals: [{ address: "777", link: "phi", bearer: "case-b", access: "semi-permanent", slot: 5 }] },
  });
  await near.apply({
    ...{
      ...tenant,
      links: [
        { ...lapd("shop", 35), defaultNumber: "500" },
        { ...phi, peer: far.host, connect: far.host },
      ],
    },
    packet: { terminals: [{ address: "503", link: "shop", tei: 3, lic: 3, via: "phi", register: true }] },
  });
  let onSlot;
  await peers.dial(far.port("phi"), near.host, (port) => {
    const wire = new Wire(peers.engine, port);
    wire.send(hex("ff05"));
    onSlot = terminalOn(lapbLane(wire, false));
    return wire;
  });
  const line = await peers.line(near.port("lapd"), near.address(35));
  const [switched, registered] = [70, 3].map((tei) => terminalOn(line.lane(16, tei)));
  await Promise.all([inService(near, "dynamic", 1), inService(far, "dynamic", 1)]);
  await until("the registration", () => far.withRedis((redis) => redis.hlen("{packet:dynamic}:registrations")));
  await connected(switched, "777");
  await connected(onSlot, "503");
  expect([onSlot, registered].map(({ answered }) => answered[0].call.calling)).toEqual(["500", "777"]);
});

test("an application is the host, and a caller; one that does not read holds its sender back", async () => {
  const terminals = [{ address: "2601", link: "shop", tei: 1, ...WIDE }];
  const links = [lapd("shop", 41), bank(near.address(42))];
  await near.apply({ tenant: "app", domain: "app.test", links, packet: { applications: ["7xx"], terminals } });
  const terminal = wideTerminal(await peers.line(near.port("lapd"), near.address(41)));
  const host = peers.circuit(near, { tenant: "app", listen: "701" });
  await host.next("listening");
  const calling = connected(terminal, "701");
  expect(await host.next("incoming")).toMatchObject({ called: "701", calling: "2601" });
  host.send({ accept: true });
  const call = await calling;
  host.stream.pause();
  let taken = 0;
  const sendNext = () =>
    call.end.waiting === 0 && taken < 160 && call.end.send(TEN_MB.subarray(65_536 * taken, 65_536 * ++taken));
  call.onDrain = sendNext;
  peers.act(sendNext);
  for (let before = -1; before !== taken; await sleep(500)) before = taken;
  expect(taken).toBeLessThan(100);
  console.log(`${taken * 64} KiB were taken from the sender before it had to wait`);
  host.stream.resume();
  const got = () => host.box.all.flatMap(({ data }) => (data ? [data.octets] : []));
  await until("the rest", () => got().length === 160, 3 * LIMIT_MS);
  expect(Buffer.concat(got()).equals(TEN_MB)).toBe(true);
  host.send({ data: { octets: hex("0102"), more: false, qualified: false } });
  host.send({ clear: { cause: 0, diagnostic: 0 } });
  expect((await host.next("status")).code).toBe(status.OK);
  await until("the clearing", () => call.events.includes("cleared 0/0"));
  expect(call.messages).toEqual([hex("0102")]);

  const caller = peers.circuit(near, { tenant: "app", call: { called: "2601", calling: "702", userData: hex("c0") } });
  await caller.next("connected");
  expect(terminal.answered[0].call).toMatchObject({ calling: "702", userData: hex("c0") });
  caller.stream.cancel();
  await until("the clearing", () => terminal.answered[0].events.includes("cleared 9/0"));

  const { secret } = await near.api.call(TenantServiceService.createKey, { tenant: "demo" });
  const refused = [
    peers.circuit(near, { tenant: "app", listen: "" }, "wrong"),
    peers.circuit(near, { tenant: "app", listen: "" }, secret),
    peers.circuit(near, { tenant: "app", call: { called: "311", calling: "2601", userData: hex("") } }),
  ];
  expect(await Promise.all(refused.map(async (one) => (await one.next("status")).code))).toEqual([
    status.UNAUTHENTICATED,
    status.PERMISSION_DENIED,
    status.INVALID_ARGUMENT,
  ]);
});

test("an XOT host may land on either replica; bad frames are counted, and a stranger is refused", async () => {
  await near.apply({
    tenant: "xot",
    domain: "xot.test",
    links: [lapd("shop", 51), bank(near.address(52))],
    packet: { echo: "600" },
  });
  for (const replica of [0, 1]) {
    const [xot, caller] = [
      await peers.dial(near.port("xot", replica), near.address(52), (port) => new Xot(peers.engine, port, {})),
      program(),
    ];
    peers.act(() => xot.call({ ...NO_FACTS, called: "600" }, caller.end));
    await until("the call", () => caller.events.includes("connected"));
    peers.act(() => caller.end.send(TEN_MB.subarray(0, 5000)));
    await until("the echo", () => caller.octets().equals(TEN_MB.subarray(0, 5000)));
  }
  const line = await peers.line(near.port("lapd"), near.address(51));
  peers.act(() => ["40", "4002 7f", "4003 00"].forEach((frame) => line.wire.send(hex(frame))));
  await until(
    "the count",
    async () => (await near.total("packet-handler", "centralka_packet_dropped_total", "malformed")) === 3,
  );
  const stranger = await peers.dial(near.port("phi"), near.address(59), (port) => new Wire(peers.engine, port));
  await until("the refusal", () => !stranger.isOpen);
});

test("the demo tenant: pbx packet-terminal reaches the echo, and pbx alarm-terminal the API", async () => {
  const from = ["--from", "127.0.0.1"];
  expect(await far.pbx(["packet-terminal", ...from, "600"], { input: "hello\n" })).toMatchObject({
    code: 0,
    stdout: "hello\n",
  });
  expect(await far.pbx(["alarm-terminal", ...from], { input: "alarm back door\n" })).toMatchObject({ code: 0 });
  expect((await far.pbx(["alarms", "demo"])).stdout).toMatch(/alarm +panel +4 +back door/);
});

test("when the owner is killed, a virtual call is cleared, a permanent one is reset, and the links come back", async () => {
  const terminals = [{ address: "2601", link: "shop", tei: 1, access: "semi-permanent", ...WIDE }];
  const circuits = [{ name: "till", terminal: "2601", channel: 1 }];
  const links = [lapd("shop", 61), bank(near.address(62))];
  await near.apply({ tenant: "kill", domain: "kill.test", links, packet: { terminals, circuits } });
  const [terminal, permanent] = [wideTerminal(await peers.line(near.port("lapd"), near.address(61))), program()];
  terminal.x25.permanent(1).join(permanent.end);
  const host = await peers.host(near.address(62));
  const [call, callee] = [await connected(terminal, "311"), await host.next()];
  const application = peers.circuit(near, { tenant: "kill", permanent: "till" });
  await application.next("connected");
  peers.act(() => call.end.send(TEN_MB));
  await until("some of it", () => received(callee) > 0);
  permanent.events.length = 0;
  process.kill((await ownerOf("kill")).pid, "SIGKILL");
  const killedMs = Date.now();
  await until(
    "both ends to be told",
    () => call.events.length > 1 && callee.events.length > 0 && permanent.events.length > 0,
  );
  expect([call.events[1], callee.events, permanent.events[0]]).toEqual(["cleared 9/0", ["cleared 9/0"], "reset 1/0"]);
  expect(callee.octets().equals(TEN_MB.subarray(0, received(callee)))).toBe(true);
  expect((await application.next("status")).code).toBe(status.UNAVAILABLE);
  await connected(terminal, "311");
  console.log(`a new call was through ${Date.now() - killedMs} ms after the kill`);
  const again = peers.circuit(near, { tenant: "kill", permanent: "till" });
  await again.next("connected");
  again.send({ data: { octets: hex("2a"), more: false, qualified: false } });
  await until("data on the permanent circuit", () => permanent.messages.length > 0);
  await until("the restart", () => near.processes("packet-handler").every(({ ready }) => ready));
});

test("of 1,000 terminals, an alarm reaches the API, a silent one is reported, and a crash loses no stored alarm", async () => {
  const phi = {
    name: "phi",
    protocol: "phi",
    role: "packet-handler",
    peer: near.address(71),
    n200: 30,
    timers: { Tcc: 0.1 },
  };
  const terminals = Array.from({ length: 1000 }, (_, n) => ({ name: `t${n}`, link: "phi", lic: n + 1 }));
  const file = (pollSeconds) => ({
    tenant: "guard",
    domain: "guard.test",
    links: [phi],
    teleaction: { terminals, pollSeconds, loopSeconds: 0.5 },
  });
  await near.apply(file(3600));
  const owner = await ownerOf("guard");
  const bundle = new Bundle(peers.engine, { ...LAPD, isNetwork: false, switchover: true, n200: 30, tccMs: 100 });
  const panels = terminals.map(({ lic }) => alarmTerminalOn(bundle.lane(12, lic)));
  panels[13].isMute = true;
  await near.apply(file(1.5));
  // It lands on the replica that is not the owner.
  await peers.dial(
    near.port("phi", 1 - owner.replica),
    near.address(71),
    (port) => bundle.add(new Wire(peers.engine, port)).wire,
  );
  const list = (more = {}) =>
    near.api.call(AlarmServiceService.listAlarms, {
      tenant: "guard",
      standingOnly: true,
      pageSize: 0,
      pageToken: "",
      ...more,
    });
  const brief = ({ kind, name }) => `${kind.replace("ALARM_KIND_", "")} ${name}`;
  await until("each to be polled", () => panels.every(({ seen, isMute }) => isMute || seen.polls > 0));
  await until("only the silent one to stand", async () => (await list()).alarms.map(brief).join() === "SILENT t13");
  const { cursor } = await list();
  const nextAfter = async (after, name) => {
    for await (const event of near.api.watch(AlarmServiceService.watchAlarms, { tenant: "guard", cursor: after }))
      if (event.alarm.name === name && event.alarm.kind.endsWith("ALARM")) return event;
  };
  peers.act(() => panels[777].report({ reportType: 0, diagnostic: 4, terminalData: hex("f1") }));
  const first = await nextAfter(cursor, "t777");
  expect(first.alarm).toMatchObject({ diagnostic: 4, data: hex("f1") });
  const order = { tenant: "guard", action: TerminalAction.BROADCAST, terminal: "", data: hex("b0") };
  expect(await near.api.call(AlarmServiceService.sendToTerminals, order)).toEqual({ reached: 1000 });
  await until("the broadcast", () =>
    panels.every(({ seen }) => seen.reports.some(({ reportType }) => reportType === 2)),
  );
  const page = await list({ pageSize: 1 });
  expect([
    page.standing,
    [...page.alarms, ...(await list({ pageToken: page.nextPageToken })).alarms].map(brief),
  ]).toEqual([2, ["SILENT t13", "ALARM t777"]]);

  const redis = near.processes("redis")[0].pid;
  const lastReport = () => panels[999].seen.reports.at(-1);
  process.kill(redis, "SIGSTOP");
  await until("the network's own alarm", () => lastReport().diagnostic === 3).finally(() =>
    process.kill(redis, "SIGCONT"),
  );
  await until("its clearance", () => lastReport().reportType === 1);
  expect(await ownerOf("guard")).toEqual(owner);

  // With NATS dead, the alarm is in Redis and nowhere else when its owner dies.
  const nats = near.processes("nats")[0].pid;
  process.kill(nats, "SIGSTOP");
  peers.act(() => panels[500].report({ reportType: 0, diagnostic: 0x81 }));
  const outbox = () => near.withRedis((redis) => redis.hvals("{packet:guard}:outbox"));
  await until("the alarm to be stored", async () => (await outbox()).join().includes("t500")).finally(() => {
    for (const pid of [owner.pid, nats]) process.kill(pid, "SIGKILL");
  });
  await until("a new owner to publish it", async () => !(await outbox()).join().includes("t500"), 2 * LIMIT_MS);
  await until("the API", () => list().catch(() => false));
  expect((await nextAfter(first.cursor, "t500")).alarm).toMatchObject({ diagnostic: 0x81 });
  const history = await near.api.list(AlarmServiceService.listAlarms, { tenant: "guard" }, ({ alarms }) => alarms);
  expect(history.find(({ id }) => id === first.alarm.id).standing).toBe(true);
});
