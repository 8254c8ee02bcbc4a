/** DSS1, ECMA-106 and JJ-20.24 through the real services, with scripted peers. */
import { randomBytes } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect, test } from "vitest";
import { At, testWithTshark, useOffice } from "../support/office.ts";
import { ascii, hex, ie, QsigAgent, rci, tlv } from "../support/qsig-agent.ts";
import { sdp } from "../support/sip-agent.ts";
import { Mailbox, until } from "../support/wait.ts";

const office = useOffice();
const at = (name) => office.stack.address(At[name]);
const DIGITAL = tlv("04", "8890");
const userUser = (text) => tlv("7e", `04${ascii(text)}`);
const textOf = ({ elements }) => elements["7e"][0].subarray(1).toString();

/** A bare connection from the link "plant". Its inbox has the payloads of the TPKTs that come, in hex. */
async function wire(transport) {
  const socket = connect({ ...office.stack.port(transport), localAddress: at("plant"), noDelay: true });
  await once(
    socket.on("error", () => {}),
    "connect",
  );
  const inbox = new Mailbox();
  let held = Buffer.alloc(0);
  socket.on("data", (chunk) => {
    const lengthAt = transport === "iua" ? 6 : 2;
    const lengthOf = () => (held.length < lengthAt + 2 ? Infinity : held.readUInt16BE(lengthAt));
    for (held = Buffer.concat([held, chunk]); held.length >= lengthOf(); held = held.subarray(lengthOf()))
      inbox.put(held.toString("hex", transport === "iua" ? 0 : 4, lengthOf()));
  });
  const write = (octets) => socket.write(Buffer.from(octets, "hex"));
  return office.keep({
    ...{ socket, write, close: () => socket.destroy() },
    send: (payload) => write(`0300${hex(4 + payload.length / 2, 2)}${payload}`),
    expect: (pattern) => inbox.take(String(pattern), (payload) => pattern.test(payload)),
  });
}

async function ecma106(name) {
  const agent = Object.assign(new QsigAgent(), { host: at(name) });
  const socket = connect({ ...office.stack.qsig(), localAddress: at(name), noDelay: true });
  await once(socket, "connect");
  await office.stack.link("acme", name, ({ state }) => state === "UP");
  return office.keep(agent.adopt(socket));
}

test("D14: user-to-user information crosses between two DSS1 links, in the call's messages and once it is active", async () => {
  await office.configure({ plant: { protocol: "dss1" }, depot: { protocol: "dss1" } });
  const [plant, depot] = [await office.exchange("plant"), await office.exchange("depot")];
  const service3 = tlv("1c", `91${tlv("a1", `020105020101${tlv("30", "8101038201ff")}`)}`);
  const caller = plant.dial("401", await office.audio("plant"), { more: [service3], last: [userUser("hello")] });
  const callee = await depot.incoming();
  expect(textOf(callee.setup)).toBe("hello");
  callee.proceed(await office.audio("depot"));
  const invokeId = hex(callee.setup.elements["1c"][0][5]);
  await callee.answer([tlv("1c", `91a2030201${invokeId}`), userUser("welcome")]);
  const answer = await caller.answered();
  expect([textOf(answer), answer.elements["1c"][0].toString("hex")]).toEqual(["welcome", "91a203020105"]);
  caller.send("USER INFORMATION", [userUser("one")]);
  expect(textOf(await callee.expect("USER INFORMATION"))).toBe("one");
  callee.send("DISCONNECT", [ie.cause(16), userUser("bye")]);
  expect(textOf(await caller.hungUp())).toBe("bye");
});

test("D11 and D13: a suspended call is resumed under another call reference, and the far end is told of both", async () => {
  await office.configure({ plant: { protocol: "dss1", rate: "basic" } });
  const [plant, depot, a, b] = [
    await office.exchange("plant"),
    await office.exchange("depot"),
    await office.audio("plant"),
    await office.audio("depot"),
  ];
  const caller = plant.dial("401", a, { channel: tlv("18", "81") });
  const callee = await depot.incoming();
  callee.proceed(b);
  await callee.answer();
  const { audio } = await caller.expect("CALL PROCEEDING");
  await caller.answered();
  const notified = async () => (await callee.expect("NOTIFY")).elements["27"][0][0];
  caller.send("SUSPEND", [tlv("10", "31")]);
  await caller.expect("SUSPEND ACKNOWLEDGE");
  expect(await notified()).toBe(0x80);
  const resumed = plant.call();
  resumed.send("RESUME", [tlv("10", "31")]);
  await resumed.expect("RESUME ACKNOWLEDGE");
  expect(await notified()).toBe(0x81);
  await a.reaches(audio, b);
  await Promise.all([resumed.hangUp(), callee.hungUp()]);
});

test("E1: an ECMA-106 terminal's data call reaches SIP as clear mode, and a wrong number gets that standard's cause", async () => {
  await office.configure({ plant: { protocol: "ecma-106" } });
  const [terminal, carrier, a, b] = [
    await ecma106("plant"),
    await office.trunk("carrier"),
    await office.audio("plant"),
    await office.audio("carrier"),
  ];
  const dial = (to) => {
    const call = terminal.call();
    call.send("SETUP", [DIGITAL, tlv("18", "a3"), ie.called(to)], rci(a));
    return call;
  };
  const caller = dial("601");
  const callee = await carrier.incoming();
  await callee.answer(sdp(b, [97]));
  const { audio } = await caller.expect("CALL PROCEEDING");
  await caller.answered();
  const payload = randomBytes(160);
  expect(await a.reaches(audio, b, 8, payload)).toMatchObject({ type: 97, payload });
  caller.send("DISCONNECT", [ie.cause(16)]);
  await callee.hungUp();
  await caller.expect("RELEASE");
  caller.send("RELEASE COMPLETE", [ie.cause(16)]);
  await dial("888").expect("RELEASE COMPLETE #26");
});

test("E5 and E6: two ECMA-106 terminals exchange messages over a connection that takes no channel and no port", async () => {
  await office.configure({ plant: { protocol: "ecma-106" }, depot: { protocol: "ecma-106" } });
  const [plant, depot] = [await ecma106("plant"), await ecma106("depot")];
  const caller = plant.call();
  caller.send("SETUP", [DIGITAL, tlv("18", "ac"), ie.called("401")]);
  const callee = await depot.incoming();
  expect([callee.setup.elements["18"][0].toString("hex"), callee.setup.audio]).toEqual(["ac", undefined]);
  await callee.answer();
  await caller.answered();
  await until("no port to be open", async () => (await office.stack.leftovers()).ports === 0);
  caller.send("USER INFORMATION", [userUser("reading 42")]);
  expect(textOf(await callee.expect("USER INFORMATION"))).toBe("reading 42");
  caller.send("RELEASE", [ie.cause(16)]);
  await callee.expect("RELEASE #16");
  callee.send("RELEASE COMPLETE", [ie.cause(16)]);
});

test("a link with digital: false refuses a digital bearer both ways", async () => {
  await office.configure({ plant: { digital: false } });
  const [plant, carrier, a] = [
    await office.exchange("plant"),
    await office.trunk("carrier"),
    await office.audio("plant"),
  ];
  await plant.dial("601", a, { bearer: DIGITAL }).expect("RELEASE COMPLETE #65");
  expect((await (await carrier.call("301", sdp(a, [97]))).refused()).status).toBe(488);
});

test("JJ-20.24: a call each way with SIP, with audio, and keys as INFORMATION on one side and RTP events on the other", async () => {
  await office.configure({ plant: { transport: "jj-20.24" } });
  const [plant, carrier, a, b] = [
    await wire("jj-20.24"),
    await office.trunk("carrier"),
    await office.audio("plant"),
    await office.audio("carrier"),
  ];
  const address = ({ host, port }) => Buffer.from(host.split(".").map(Number)).toString("hex") + hex(port, 2);
  const media = tlv("7e", `40200001000104020114100700${address(a)}`);
  const portIn = (message) => ({
    host: office.stack.host,
    port: parseInt(/1007007f\w{6}(\w{4})/.exec(message)[1], 16),
  });

  plant.send(`0802000105a1${ie.speech}${ie.channel(1)}${ie.called("601")}${media}`);
  const callee = await carrier.incoming();
  await callee.answer(sdp(b));
  await a.reaches(portIn(await plant.expect(/^0802800107/)), b);
  plant.send("080200010f");
  plant.send("080200017b7e06402000600137");
  expect((await b.receive(3, ({ type }) => type === 101))[0].payload[0]).toBe(7);
  plant.send(`0802000145${ie.cause(16)}`);
  await callee.hungUp();

  const caller = await carrier.call("301", sdp(b));
  const setup = await plant.expect(/^08020...05/);
  const reference = `8${setup.slice(5, 8)}`;
  plant.send(`0802${reference}02${/1803a.838./.exec(setup)[0]}${media}`);
  plant.send(`0802${reference}07`);
  const { audio } = await caller.answered();
  await b.reaches(audio, a);
  b.press(audio, 11);
  await plant.expect(/7b7e06402000600123$/);
  await caller.hangUp();
});

test("the API, pbx and the metrics follow a link from down to connected to up", async () => {
  const { stack } = office;
  await office.configure({ plant: { protocol: "dss1", transport: "lapd" } });
  const isUp = () => stack.total("signalling-edge", "centralka_link_up", 'link="plant"');
  await stack.link("acme", "plant", ({ state }) => state === "DOWN");
  const plant = await wire("lapd");
  await stack.link("acme", "plant", ({ state }) => state === "CONNECTED");
  expect(await isUp()).toBe(0);
  await plant.expect(/^02017f$/);
  plant.send("020173");
  await stack.link("acme", "plant", ({ state }) => state === "UP");
  expect(await isUp()).toBe(1);
  expect((await stack.pbx(["links", "acme"])).stdout).toMatch(new RegExp(`plant +dss1 +lapd +up +${at("plant")}`));
});

test("with connect, we dial a gateway before any call needs it, and again when it hangs up", async () => {
  const sockets = new Mailbox(() => "a connection");
  const server = office.keep(createServer((socket) => sockets.put(socket.on("error", () => {}))));
  await once(server.listen(9900, at("plant")), "listening");
  await office.configure({ plant: { protocol: "dss1", transport: "iua", connect: at("plant") } });
  for (let n = 0; n < 2; n++) {
    const socket = await sockets.take("a connection", () => true);
    expect((await once(socket, "data"))[0].toString("hex")).toBe("0100030100000008");
    socket.destroy();
  }
});

test("bad frames get the standard's reaction and a log line that names the link, and no noise disturbs another call", async () => {
  const { stack } = office;
  const gateway = { address: at("plant"), endpoint: "ds/{slot}@gw" };
  const beside = await office.sipCall();
  const pids = stack.processes().map(({ pid }) => pid);

  await office.configure({ plant: { protocol: "dss1", transport: "iua" } });
  const iua = await wire("iua");
  iua.write("0200030300000008");
  await iua.expect(/^01000000\w{8}000c000800000001/);
  await stack.log(/^link plant: an IUA message was refused: invalid version/);

  await office.configure({ plant: { protocol: "dss1", transport: "lapd", gateway } });
  // Before the noise, which uses up the log's ration of warnings.
  (await wire("lapd")).write("ffffffffffffffff");
  await stack.log(/^link plant: the connection with .* was closed/);
  const lapd = await wire("lapd");
  await lapd.expect(/^02017f$/);
  lapd.send("020173");
  lapd.send(`000100000802000105${ie.called("601")}`);
  await lapd.expect(/080280015a080381e004$/);
  await stack.log(/^link plant: SETUP for call reference 1 was refused with cause 96/);
  lapd.send("0001ff");
  await lapd.expect(/^02017f$/);
  await stack.log(/^link plant: a frame was rejected: the control field 0xff is undefined/);

  const mgcp = office.keep(createSocket("udp4"));
  await once(mgcp.bind(0, at("plant")), "listening");
  const toAgent = (text) => mgcp.send(text, stack.port("mgcp").port, stack.host);
  toAgent("RSIP 5 ds/1@gw MGCP 2.0\r\n");
  expect(String((await once(mgcp, "message"))[0])).toMatch(/^528 5 /);
  await stack.log(/^link plant: MGCP from .* was refused: the protocol is not MGCP 1.0/);
  for (let n = 0; n < 300; n++) {
    lapd.send(`0001${randomBytes(1 + (n % 40)).toString("hex")}`);
    toAgent(randomBytes(1 + n));
  }
  lapd.write("ffffffffffffffff");
  await once(lapd.socket, "close");

  await beside.a.reaches(beside.toA, beside.b);
  await beside.end();
  expect(stack.processes().map(({ pid }) => pid)).toEqual(pids);
});

testWithTshark();
