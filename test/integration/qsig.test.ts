import { connect } from "node:net";
import { expect, test } from "vitest";
import { At, testWithTshark, useOffice } from "../support/office.ts";
import { ascii, ie, QsigAgent, rci, tlv, tpkt } from "../support/qsig-agent.ts";
import { samplesOf, shareOf } from "../support/rtp-agent.ts";
import { sdp } from "../support/sip-agent.ts";
import { until } from "../support/wait.ts";

const office = useOffice();

async function sites() {
  return {
    plant: await office.exchange("plant"),
    depot: await office.exchange("depot"),
    a: await office.audio("plant"),
    b: await office.audio("depot"),
  };
}

async function transit() {
  const { plant, depot, a, b } = await sites();
  const caller = plant.dial("401", a);
  const callee = await depot.incoming();
  callee.proceed(b);
  await callee.answer();
  const { audio } = await caller.expect("CALL PROCEEDING");
  await caller.answered();
  return { plant, depot, a, b, caller, callee, audio };
}

async function fromSip(headers = {}, fields = {}) {
  const [gateway, plant, a, b] = [
    await office.trunk("gateway", { user: "701" }),
    await office.exchange("plant"),
    await office.audio("gateway"),
    await office.audio("plant"),
  ];
  const caller = await gateway.call("301", sdp(a, [0, 101]), headers, fields);
  const callee = await plant.incoming();
  callee.proceed(b);
  return { caller, callee, a, b };
}

async function toSip(options = {}) {
  const [plant, carrier, a, b] = [
    await office.exchange("plant"),
    await office.trunk("carrier"),
    await office.audio("plant"),
    await office.audio("carrier"),
  ];
  const caller = plant.dial("601", a, options);
  return { caller, callee: await carrier.incoming(), a, b };
}

test("8.5: a transit call passes on its elements and names, and counts the transit", async () => {
  const { plant, depot, a, b } = await sites();
  const last = [tlv("71", "805031"), tlv("7d", "9181"), ie.transit(3), tlv("32", "82")];
  const caller = plant.dial("401", a, { more: [ie.name(0, "Foundry"), ie.progress(3)], last, codec: 3, packetMs: 30 });
  const callee = await depot.incoming();
  expect(callee.setup).toMatchObject({
    called: "401",
    calling: "301",
    progress: [3],
    audio: { codec: 3, packetMs: 30 },
  });
  for (const part of [ascii("Foundry"), last[0], last[1], ie.transit(4), last[3]])
    expect(callee.setup.hex).toContain(part);
  callee.proceed(b);
  const proceeding = await caller.expect("CALL PROCEEDING");
  expect(proceeding.hex).toContain(ie.channel(proceeding.channel, true));
  callee.send("ALERTING", [ie.progress(8)]);
  expect((await caller.expect("ALERTING")).progress).toEqual([8]);
  await b.reaches(callee.setup.audio, a, 0, Buffer.alloc(240));
  await callee.answer([ie.name(2, "Stores"), ie.connected("402")]);
  const connect = await caller.answered();
  expect([connect.connected, connect.hex.includes(ascii("Stores")), connect.elements["29"], connect.audio]).toEqual([
    "402",
    true,
    undefined,
    undefined,
  ]);
  callee.send("PROGRESS", [ie.progress(8)]);
  await caller.expect("PROGRESS");
  await callee.hangUp(17, 4);
  expect((await caller.hungUp()).hex).toContain(ie.cause(17, 4));
  expect([...caller.seen, ...callee.seen].filter((label) => label.startsWith("STATUS"))).toEqual([]);
});

test("8.5.1: a call at the transit limit is refused", async () => {
  const { plant, a } = await sites();
  await plant.dial("401", a, { last: [ie.transit(31)] }).expect("RELEASE COMPLETE #25");
});

test("8.8.2: the caller hears ringback where the far end gives none, until the answer", async () => {
  const { caller, callee, a, b } = await toSip();
  callee.respond(callee.invite, 180);
  expect((await caller.expect("ALERTING")).progress).toEqual([8]);
  expect(shareOf(425, samplesOf((await a.receive(10)).slice(0, 2)))).toBeGreaterThan(0.9);
  await callee.answer(sdp(b));
  await caller.answered();
  const first = await b.reaches(callee.invite.audio, a);
  await b.reaches(callee.invite.audio, a);
  expect(a.packets.slice(a.packets.indexOf(first)).every(({ ssrc }) => ssrc === b.ssrc)).toBe(true);
  await Promise.all([caller.hangUp(), callee.hungUp()]);
});

test("8.5.5: in transit, ringback outlasts the far end's silence, and gives way to its audio", async () => {
  const { plant, depot, a, b } = await sites();
  const caller = plant.dial("401", a);
  const callee = await depot.incoming();
  callee.proceed(b);
  callee.send("ALERTING");
  await caller.expect("ALERTING");
  b.send(callee.setup.audio, Buffer.alloc(160, 0xd5));
  expect((await a.receive(5)).some(({ ssrc }) => ssrc === b.ssrc)).toBe(false);
  await b.reaches(callee.setup.audio, a, 8, Buffer.alloc(160, 0xaa));
  await Promise.all([caller.hangUp(), callee.hungUp()]);
});

test.each([
  [[], "70"],
  [[ie.transit(4)], "27"],
  [[ie.transit(31, 4)], "0"],
])("8.10.1: a gateway refuses no call for its transit count, and %j gives Max-Forwards %s", async (last, hops) => {
  const { caller, callee } = await toSip({ last });
  expect(callee.invite.header("Max-Forwards")).toBe(hops);
  callee.respond(callee.invite, 486);
  await caller.hungUp();
});

test("a connected name that comes later does not give a restricted number away", async () => {
  const { caller, callee } = await fromSip();
  await callee.answer([ie.connected("3777777", "a3")]);
  await caller.answered();
  callee.send("FACILITY", [ie.name(2, "Secret")]);
  const update = await caller.expect("INVITE");
  expect([update.header("Privacy"), update.header("P-Asserted-Identity")]).toEqual([
    "id",
    '"Anonymous" <sip:anonymous@anonymous.invalid>',
  ]);
  caller.respond(update, 488);
  await Promise.all([caller.hangUp(), callee.hungUp()]);
});

test("8.1.3: digits are collected until the dial plan has the whole number", async () => {
  const [plant, phone, a] = [await office.exchange("plant"), await office.phone("201"), await office.audio("plant")];
  const caller = plant.dial("2", a, { complete: false });
  expect((await caller.expect("SETUP ACKNOWLEDGE")).audio).toBeDefined();
  for (const digit of "01") caller.send("INFORMATION", [ie.called(digit)]);
  expect((await caller.expect("CALL PROCEEDING")).audio).toBeUndefined();
  const callee = await phone.incoming();
  await callee.answer(sdp(await office.audio()));
  expect(await caller.answered()).toMatchObject({ connected: "201", hex: expect.stringContaining(ascii("Reception")) });
  await Promise.all([callee.hangUp(), caller.hungUp()]);
});

test("8.1.3: T302 ends a short number with cause 28, and sends an open one on", async () => {
  await office.configure({ plant: { timers: { T302: 0.5 } }, carrier: { numbers: ["0."] } });
  const [plant, carrier, a] = [
    await office.exchange("plant"),
    await office.trunk("carrier"),
    await office.audio("plant"),
  ];
  expect((await plant.dial("20", a, { complete: false }).hungUp()).cause).toBe(28);
  await plant.dial("20", a).expect("RELEASE COMPLETE #28");
  await plant.dial("888", a).expect("RELEASE COMPLETE #1");
  const caller = plant.dial("012", a, { complete: false });
  caller.send("INFORMATION", [ie.called("34")]);
  const callee = await carrier.incoming();
  expect(callee.invite.uri).toMatch(/^sip:01234@/);
  callee.respond(callee.invite, 404);
  await caller.hungUp();
});

test("8.5.3 and 8.5.4: overlap goes on across a transit, with digits held until SETUP ACKNOWLEDGE", async () => {
  await office.configure({ depot: { numbers: ["4."] } });
  const { plant, depot, a, b } = await sites();
  const caller = plant.dial("41", a, { complete: false });
  const callee = await depot.incoming();
  expect([callee.setup.called, callee.setup.elements.a1]).toEqual(["41", undefined]);
  caller.send("INFORMATION", [ie.called("2")]);
  await until("the digit to arrive", async () => (await office.stack.calls("acme"))[0].to === "412");
  callee.proceed(b, "SETUP ACKNOWLEDGE");
  expect((await callee.expect("INFORMATION")).called).toBe("2");
  caller.send("INFORMATION", [ie.called("3")]);
  expect((await callee.expect("INFORMATION")).called).toBe("3");
  expect(caller.seen).toEqual(["SETUP ACKNOWLEDGE"]);
  callee.send("CALL PROCEEDING");
  await caller.expect("CALL PROCEEDING");
  await callee.answer();
  await caller.answered();
  await a.reaches(caller.inbox.all[0].audio, b);
  await Promise.all([caller.hangUp(), callee.hungUp()]);
});

test("8.3: in a channel collision side A keeps its channel, and offers another", async () => {
  const [gateway, plant, a] = [
    await office.trunk("gateway"),
    await office.exchange("plant"),
    await office.audio("plant"),
  ];
  const sip = await gateway.call("301", sdp(a));
  const ours = await plant.incoming();
  const theirs = plant.call();
  theirs.send("SETUP", [ie.complete, ie.speech, ie.channel(ours.setup.channel), ie.called("299")], rci(a));
  expect([ours.setup.channel, (await theirs.expect("CALL PROCEEDING")).channel]).toEqual([1, 2]);
  await theirs.answered();
  ours.send("RELEASE COMPLETE", [ie.cause(17)]);
  await Promise.all([sip.refused(), theirs.hangUp()]);
});

test("9.1.2: RESTART clears the call on its channel, on both legs", async () => {
  const { plant, caller, callee } = await transit();
  plant.call(0).send("RESTART", [ie.channel(caller.inbox.all[0].channel, true), tlv("79", "80")]);
  await plant.call(0).expect("RESTART ACKNOWLEDGE");
  expect((await callee.hungUp()).cause).toBe(41);
});

test("7.3.9: a call outlives its connection, and is reconciled on the next one", async () => {
  const { plant, a, b, caller, callee, audio } = await transit();
  plant.close();
  await a.reaches(audio, b);
  await plant.connect(office.stack.qsig());
  await caller.expect("STATUS ENQUIRY");
  caller.send("STATUS", [ie.cause(30), ie.state(10)]);
  await Promise.all([callee.hangUp(), caller.hungUp()]);
});

test("7.3.9: when T309 runs out, the other leg is cleared with cause 27", async () => {
  await office.configure({ plant: { timers: { T309: 0.3 } } });
  const { plant, callee } = await transit();
  plant.close();
  expect((await callee.hungUp()).cause).toBe(27);
});

test("ECMA-336, 10: on demand, each call has a connection, which ends with it", async () => {
  const host = office.stack.address(At.depot);
  await office.configure({ depot: { connection: "on-demand", connect: host } });
  const [listener, gateway, audio] = [
    office.keep(await QsigAgent.listen(host)),
    await office.trunk("gateway"),
    await office.audio("depot"),
  ];
  const callers = [await gateway.call("401", sdp(audio)), await gateway.call("402", sdp(audio))];
  for (const connection of [await listener.next(), await listener.next()]) {
    const callee = await connection.incoming();
    callee.proceed(audio);
    await callee.hangUp(17);
    await connection.closed;
  }
  for (const caller of callers) expect((await caller.refused()).status).toBe(486);
});

test("ECMA-336, 10: a peer's on-demand connections may use the same reference and channel", async () => {
  await office.configure({ plant: { connection: "on-demand" } });
  const [one, two, audio] = [
    await office.exchange("plant"),
    await office.exchange("plant"),
    await office.audio("plant"),
  ];
  const [kept, dropped] = [one.dial("299", audio), two.dial("299", audio)];
  await Promise.all([kept.answered(), dropped.answered()]);
  two.close();
  await until("one call to end", async () => (await office.stack.calls("acme")).length === 1);
  await audio.reaches(kept.inbox.all[0].audio, audio);
  await kept.hangUp();
});

test("ECMA-336, 10: a semi-permanent link is dialled once, and one that is away gives 502", async () => {
  const host = office.stack.address(At.depot);
  await office.configure({ depot: { connect: `${host}:4029` } });
  const [gateway, audio] = [await office.trunk("gateway"), await office.audio("depot")];
  for (const number of ["401", "301"])
    expect((await (await gateway.call(number, sdp(audio))).refused()).status).toBe(502);
  const listener = office.keep(await QsigAgent.listen(host));
  for (const number of ["401", "402"]) {
    const caller = await gateway.call(number, sdp(audio));
    (await (listener.agents.all[0] ?? (await listener.next())).incoming()).send("RELEASE COMPLETE", [ie.cause(1)]);
    expect((await caller.refused()).status).toBe(404);
  }
  expect(listener.agents.all).toHaveLength(1);
});

test("RFC 4497, 8.3: SIP to QSIG, with in-band tones and a connected name", async () => {
  const { caller, callee, a, b } = await fromSip({}, { local: '"Ann" <sip:701@x>' });
  expect(callee.setup).toMatchObject({ calling: "701", audio: { codec: 0, packetMs: 20 } });
  for (const part of [tlv("04", "9090a3"), ascii("Ann"), ie.calling("701", "80")])
    expect(callee.setup.hex).toContain(part);
  callee.send("PROGRESS", [ie.progress(8)]);
  expect((await caller.expect("183 INVITE")).audio.types).toEqual([0, 101]);
  expect((await b.reaches(callee.setup.audio, a)).type).toBe(0);
  callee.send("ALERTING");
  await caller.expect("180 INVITE");
  await callee.answer([ie.name(2, 'Bo "B"\r\nVia: x'), ie.connected("302")]);
  expect((await caller.answered()).header("P-Asserted-Identity")).toBe('"Bo \\"B\\" Via: x" <sip:302@acme.test>');
  await caller.hangUp();
  expect((await callee.hungUp()).cause).toBe(16);
});

test.each([
  [17, 1, 486],
  [21, 0, 603],
  [21, 1, 403],
  [34, 1, 503],
  [16, 1, 500],
])("RFC 4497, table 1: cause %i at location %i gives %i", async (cause, location, status) => {
  const { caller, callee } = await fromSip();
  await callee.hangUp(cause, location);
  expect((await caller.refused()).status).toBe(status);
});

test.each([
  [486, 17, 5],
  [603, 21, 0],
  [480, 18, 5],
  [499, 31, 5],
])("RFC 4497, table 2: %i gives cause %i at location %i", async (status, cause, location) => {
  const { caller, callee } = await toSip();
  callee.respond(callee.invite, status);
  expect((await caller.hungUp()).hex).toContain(ie.cause(cause, location));
});

test("RFC 4497, 8.2.1.3: 183 gives one PROGRESS, with description 1", async () => {
  const { caller, callee } = await toSip();
  for (const status of [183, 181, 486]) callee.respond(callee.invite, status);
  await caller.hungUp();
  expect(caller.inbox.all.filter(({ type }) => type === "PROGRESS").map(({ progress }) => progress)).toEqual([[1]]);
});

test.each([false, true])(
  "RFC 4497, 9.1.2: a restricted number goes only to a trusted trunk (trusted: %s)",
  async (trusted) => {
    await office.configure({ carrier: { trusted } });
    const { caller, callee } = await toSip({ from: "3777777", privacy: "a3", more: [ie.name(0, "Secret")] });
    expect([callee.invite.header("From"), callee.invite.header("Privacy")]).toEqual([
      expect.stringContaining("anonymous@anonymous.invalid"),
      "id",
    ]);
    expect(callee.invite.text.match(/.*(3777777|Secret).*/g) ?? []).toEqual(
      trusted ? ['P-Asserted-Identity: "Secret" <sip:3777777@acme.test>'] : [],
    );
    callee.respond(callee.invite, 486);
    await caller.hungUp();
  },
);

test("RFC 4497, 9.2.2 and 9.1.3: privacy crosses from SIP, and a restricted connected number stays hidden", async () => {
  await office.configure({ gateway: { trusted: true, public: true } });
  const { caller, callee } = await fromSip(
    { Privacy: "id", "P-Asserted-Identity": "<tel:702>" },
    { local: "<sip:anonymous@anonymous.invalid>" },
  );
  expect(callee.setup.hex).toContain(ie.calling("702", "a3"));
  expect(callee.setup.hex).toContain(tlv("1e", "a190"));
  await callee.hangUp(17);
  await caller.refused();
  await office.configure({});
  const second = await caller.agent.call("301", sdp(await office.audio()));
  const hidden = await callee.agent.incoming();
  hidden.proceed(await office.audio("plant"));
  await hidden.answer([ie.name(2, "Secret"), ie.connected("3777777", "a3")]);
  const ok = await second.answered();
  expect([ok.header("Privacy"), /3777777|Secret/.test(ok.text)]).toEqual(["id", false]);
  await Promise.all([second.hangUp(), hidden.hungUp()]);
});

test("a name in the SEQUENCE form that comes later, in FACILITY, reaches SIP and QSIG", async () => {
  const late = ie.invoke(0, tlv("30", tlv("80", ascii("Late name"))));
  const { caller, callee } = await toSip();
  callee.respond(callee.invite, 180, { Allow: "INVITE, UPDATE" });
  await caller.expect("ALERTING");
  caller.send("FACILITY", [late]);
  const update = await callee.expect("UPDATE");
  expect(update.header("P-Asserted-Identity")).toBe('"Late name" <sip:301@acme.test>');
  callee.respond(update, 200);
  await Promise.all([caller.hangUp(), callee.cancelled()]);
  const other = await transit();
  other.caller.send("FACILITY", [late]);
  expect((await other.callee.expect("FACILITY")).hex).toContain(tlv("80", ascii("Late name")));
  await Promise.all([other.caller.hangUp(), other.callee.hungUp()]);
});

test("each malformed message gets the answer of 7.3, and a call beside them goes on", async () => {
  const { plant, a, b, caller, callee, audio } = await transit();
  for (const ignored of ["0902000105", "0802", "0803000001ff", "080062"]) plant.write(tpkt(ignored));
  plant.write("0300000800ff0802");
  const setup = [ie.complete, ie.speech, ie.channel(9), ie.called("401")];
  const cases = [
    ["RELEASE COMPLETE #81", "ALERTING", []],
    ["RELEASE COMPLETE #96", "SETUP", setup.slice(2), rci(a)],
    ["RELEASE COMPLETE #96", "SETUP", setup],
    ["RELEASE COMPLETE #100", "SETUP", setup, rci(a, 0x77)],
    ["RELEASE COMPLETE #100", "SETUP", [ie.speech, tlv("18", "a3"), ie.called("401")], rci(a)],
    ["RELEASE COMPLETE #65", "SETUP", [tlv("04", "8890"), ...setup.slice(2)], rci(a, 0x0a)],
    ["RELEASE COMPLETE #65", "SETUP", [tlv("04", "8893"), ...setup.slice(2)], rci(a)],
  ];
  for (const [answer, ...message] of cases) {
    const call = plant.call();
    call.send(...message);
    await call.expect(answer);
  }
  for (const [answer, type] of [
    ["STATUS #97", "77"],
    ["STATUS #101", "ALERTING"],
    ["STATUS #96", "PROGRESS"],
    ["STATUS #30", "STATUS ENQUIRY"],
  ]) {
    caller.send(type);
    expect((await caller.expect(answer)).state).toBe(10);
  }
  expect(await office.stack.log(/^link plant: a message was ignored/)).toMatchObject({ tenant: "acme" });
  await a.reaches(audio, b);
  await Promise.all([caller.hangUp(), callee.hungUp()]);
});

test("a stream that is not TPKT is closed, and an unknown source is refused and logged", async () => {
  const plant = await office.exchange("plant");
  plant.write(ascii("GET / HTTP/1.0\r\n\r\n"));
  await plant.closed;
  const stranger = connect({ ...office.stack.qsig(), localAddress: office.stack.address(At.stranger) }).on(
    "error",
    () => {},
  );
  await new Promise((resolve) => stranger.on("close", resolve));
  await office.stack.log(new RegExp(`connection from ${office.stack.address(At.stranger)}:\\d+ was refused`));
  await office.stack.log(/link plant: .* the TPKT version is 71/);
});

testWithTshark();
