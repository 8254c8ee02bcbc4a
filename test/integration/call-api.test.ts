/** Acting on calls through the API, their history, and their ladders. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { connect, Party, status } from "../../client/index.ts";
import { has } from "../peers/installed.ts";
import { At, testWithTshark, useOffice } from "../support/office.ts";
import { ie } from "../support/qsig-agent.ts";
import { sdp } from "../support/sip-agent.ts";
import { connect as answer, part, SipParty, talk } from "../support/sip-party.ts";
import { run } from "../support/stack.ts";
import { until } from "../support/wait.ts";

const office = useOffice();
const tenant = "acme";
const client = () => office.keep(connect({ address: office.stack.api.address, key: office.stack.key }));
const pbx = (...args) => office.stack.pbx(args);
const liveCall = async () => ({ tenant, callId: (await office.stack.calls(tenant))[0].id });

test("click to call rings the line, and then the number as that line", async () => {
  const [phone, carrier] = await SipParty.all(office, "201", "carrier");
  const { callId } = JSON.parse((await pbx("call", tenant, "201", "601", "--json")).stdout);
  const first = await phone.rings();
  expect(first.invite.header("From")).toContain('"Click to call" <sip:601@');
  expect(carrier.agent.calls.all).toEqual([]);
  await first.answer(sdp(first.audio));
  const second = await carrier.rings();
  expect(second.invite.header("From")).toContain('"Reception" <sip:201@');
  await first.audio.receive(3);
  await second.answer(sdp(second.audio));
  await talk(first, second);
  await part(second, first);
  expect((await office.stack.record(tenant, ({ call }) => call.id === callId)).call).toMatchObject({
    ...{ from: "201", to: "601", origin: "extension 201", destination: "link carrier", answerTime: expect.any(Date) },
  });
});

test("click to call from a QSIG line, and what it refuses", async () => {
  const { calls } = client();
  const [plant, audio] = [await office.exchange("plant"), await office.audio("plant")];
  const { callId } = await calls.originateCall({ tenant, from: "301", to: "299" });
  const offered = await plant.incoming();
  offered.proceed(audio);
  await expect(calls.holdCall({ tenant, callId, party: Party.CALLER })).rejects.toThrow("the call is not answered");
  await offered.answer();
  await audio.reaches(offered.setup.audio, audio);
  await offered.hangUp();
  await office.configure({ extensions: [{ number: "201", password: "secret-201", barred: ["6xx"] }] });
  for (const [from, to, why] of [
    ["201", "601", "is barred"],
    ["201", "999", "dial plan"],
    ["999", "201", "from must be"],
  ])
    await expect(calls.originateCall({ tenant, from, to })).rejects.toThrow(why);
  const absent = await calls.originateCall({ tenant, from: "201", to: "301" });
  expect((await office.stack.record(tenant, ({ call }) => call.id === absent.callId)).cause).toBe(20);
  await expect(calls.hangUpCall({ tenant, callId })).rejects.toMatchObject({ code: status.NOT_FOUND });
});

test("the API holds, resumes, sends digits, transfers and hangs up, between QSIG and SIP", async () => {
  const { calls } = client();
  const [plant, audio] = [await office.exchange("plant"), await office.audio("plant")];
  const [phone, carrier] = await SipParty.all(office, "201", "carrier");
  const caller = plant.dial("201", audio);
  const callee = await phone.rings();
  const toRelay = (await caller.expect("CALL PROCEEDING")).audio;
  await callee.answer(sdp(callee.audio));
  await caller.answered();
  const call = await liveCall();
  await expect(calls.hangUpCall({ ...call, tenant: "demo" })).rejects.toMatchObject({ code: status.NOT_FOUND });

  await calls.holdCall({ ...call, party: Party.CALLEE });
  expect((await calls.getCall(call)).call.held).toBe(Party.CALLEE);
  await callee.audio.receive(5);
  expect((await pbx("hold", tenant, call.callId, "callee", "--resume")).code).toBe(0);
  await audio.reaches(toRelay, callee.audio);
  await calls.sendDigits({ ...call, party: Party.CALLEE, digits: "5#" });
  await until(
    "both keys",
    () => new Set(callee.audio.packets.flatMap(({ type, payload }) => (type === 101 ? payload[0] : []))).size === 2,
  );

  await expect(calls.transferCall({ ...call, party: Party.CALLEE, to: "999" })).rejects.toThrow(
    "nothing has the number 999",
  );
  await calls.transferCall({ ...call, party: Party.CALLEE, to: "601" });
  const target = await carrier.rings();
  await target.answer(sdp(target.audio));
  await caller.hungUp();
  await talk(callee, target);
  await Promise.all([calls.hangUpCall(call), callee.hungUp(), target.hungUp()]);
  expect(await office.stack.record(tenant, ({ call: { id } }) => id === call.callId)).toMatchObject({
    reason: "hung up through the API",
  });
});

test("records are found by time and number, latest first too, and counted", async () => {
  const { calls } = client();
  const gateway = await SipParty.open(office, "gateway");
  const fromTime = new Date();
  for (const number of ["881", "882", "891", "883", "884"]) {
    await (await gateway.dial(number)).refused();
    await office.stack.record(tenant, ({ call }) => call.to === number);
  }
  async function found(filter) {
    const pages = [];
    for (let pageToken; pageToken !== "";) {
      const page = await calls.listCallRecords({ tenant, fromTime, pageSize: 2, pageToken, ...filter });
      pages.push(...page.records);
      pageToken = page.nextPageToken;
    }
    return pages;
  }
  const numbers = async (filter) => (await found(filter)).map(({ call }) => call.to).join();
  expect(await numbers({ number: "88x" })).toBe("881,882,883,884");
  expect(await numbers({ latestFirst: true })).toBe("884,883,891,882,881");
  expect(await numbers({ latestFirst: true, toTime: (await found({}))[2].endTime })).toBe("882,881");
  const { intervals } = await calls.getTraffic({ tenant, fromTime, intervalSeconds: 3600, intervals: 2 });
  expect(intervals).toMatchObject([{ answered: 0, unanswered: 5 }, { unanswered: 0 }]);
});

test("a caller's name stays text in SIP headers, in CSV and in a terminal", async () => {
  const [plant, phone, audio] = [
    await office.exchange("plant"),
    await SipParty.open(office, "201"),
    await office.audio("plant"),
  ];
  const names = ["<script>", "=1+1", 'a"\r\nX-Forged: 1\x1b[2J', "a;=1+1"];
  const headers = [];
  for (const name of names) {
    const caller = plant.dial("201", audio, { from: "377", more: [ie.name(0, name)] });
    const callee = await phone.rings();
    headers.push(callee.invite.header("From").replace(/ <sip:.*/, ""));
    expect(callee.invite.header("X-Forged")).toBeUndefined();
    const { callId } = await liveCall();
    expect((await pbx("trace", callId, "--fields")).stdout).not.toMatch(/[\r\x1b]/); // eslint-disable-line no-control-regex
    await Promise.all([caller.hangUp(), callee.cancelled()]);
    await office.stack.record(tenant, ({ call }) => call.id === callId);
  }
  expect(headers).toEqual(['"<script>"', '"=1+1"', '"a\\" X-Forged: 1 [2J"', '"a;=1+1"']);
  const { stdout } = await pbx("records", tenant, "--number", "377", "--csv");
  expect(parse(stdout, { columns: true, bom: true }).map((row) => row.from_name)).toEqual([
    "<script>",
    "'=1+1",
    'a" X-Forged: 1 [2J',
    "a;=1+1",
  ]);
  expect(stdout).toContain('"a;=1+1"');
});

test("a ladder has every leg and decision of a call over SIP, DSS1 and QSIG, and tshark reads its capture", async () => {
  await office.configure({ depot: { protocol: "dss1", transport: "ecma-336" } });
  const [phone, depot, plant] = [
    await SipParty.open(office, "201"),
    await office.exchange("depot"),
    await office.exchange("plant"),
  ];
  await pbx("forward", tenant, "401", "301", "--when", "no-reply", "--after", "1");
  const caller = await phone.dial("401");
  const silent = await depot.incoming();
  silent.proceed(await office.audio("depot"));
  silent.send("ALERTING");
  const [callee, audio] = [await plant.incoming(), await office.audio("plant")];
  callee.proceed(audio);
  await Promise.all([callee.answer(), silent.hungUp()]);
  await caller.audio.reaches((await caller.answered()).audio, audio);
  const { callId } = await liveCall();
  await Promise.all([caller.hangUp(), callee.hungUp()]);
  await office.stack.record(tenant, ({ call }) => call.id === callId);

  const ladder = await client().calls.explainCall({ callId });
  expect(ladder.legs.map(({ label, protocol }) => `${label} ${protocol}`)).toEqual([
    "extension 201 sip",
    "link depot dss1",
    "link plant qsig",
  ]);
  const of = (n) =>
    ladder.steps
      .filter(({ legId }) => legId === ladder.legs[n].id)
      .map(({ kind, title }) => `${kind.slice(10)} ${title}`);
  expect(of(0)).toEqual(expect.arrayContaining(["RECEIVED INVITE", "SENT 180 Ringing (INVITE)", "RECEIVED BYE"]));
  expect(of(1).slice(0, 3)).toEqual(["SENT SETUP", "RECEIVED CALL PROCEEDING", "RECEIVED ALERTING"]);
  expect(of(2).slice(0, 4)).toEqual([
    "SENT SETUP",
    "RECEIVED CALL PROCEEDING",
    "RECEIVED CONNECT",
    "SENT CONNECT ACKNOWLEDGE",
  ]);
  expect(JSON.stringify(ladder.steps)).toMatch(
    /"ALERTING"[^]*no reply after 1 s[^]*401 is not answered, and forwarded to 301[^]*divertingLegInformation2/,
  );
  expect(ladder.record.legs[0].packetsReceived).toBeGreaterThan(0);
  const { stdout } = await pbx("trace", callId);
  expect(stdout).toMatch(
    /extension 201 +Centralka +link depot +link plant[^]*\|- INVITE -+>\|[^]*\|<- CONNECT -+\|[^]*Audio from the caller: PCMA/,
  );

  const file = join(office.stack.folder, "call.pcap");
  await pbx("trace", callId, "--pcap", file);
  const [, digest] = /response="(\w+)"/.exec(caller.sent);
  expect([JSON.stringify(ladder).includes(digest), readFileSync(file).includes(digest)]).toEqual([false, false]);
  const { secret } = await client().tenants.createKey({ tenant: "demo" });
  expect((await office.stack.pbx(["trace", callId], { env: { PBX_KEY: secret } })).stderr).toContain(
    "there is no ladder",
  );
  if (!has("tshark")) return;
  const fields = ["ip.src", "_ws.col.Protocol", "_ws.col.Info", "_ws.malformed"].flatMap((field) => ["-e", field]);
  const rows = (await run("tshark", ["-n", "-r", file, "-T", "fields", ...fields])).stdout
    .trimEnd()
    .split("\n")
    .map((row) => row.split("\t"));
  expect(rows).toHaveLength(ladder.steps.filter(({ legId }) => legId).length);
  expect(rows.filter(([, protocol, , malformed]) => malformed || !/^(SIP|Q\.931)/.test(protocol))).toEqual([]);
  const from = (name) => rows.find(([source]) => source === office.stack.address(At[name]))[2];
  expect(["phones", "depot", "plant"].map(from)).toEqual([
    expect.stringContaining("INVITE sip:401@"),
    "CALL PROCEEDING",
    "CALL PROCEEDING",
  ]);
});

test("a refused call has a ladder too, and SRTP keys are struck out of it", async () => {
  const { calls } = client();
  const key = "k".repeat(40);
  const offer = sdp(await office.audio(), [8], `a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:${key}`);
  const stranger = await office.agent(At.stranger, { user: "201", domain: "acme.test", password: "wrong" });
  await (await stranger.call("202", offer)).refused();
  const { callId } = await until("the refusal", async () => (await calls.listRefusedCalls({ tenant })).calls[0]);
  expect((await calls.explainCall({ tenant, callId })).steps.map(({ title }) => title)).toEqual([
    "INVITE",
    "403 Forbidden (INVITE)",
    expect.stringContaining("the number or the password is wrong"),
  ]);
  expect(Buffer.from((await calls.exportCapture({ tenant, callId })).pcap).toString()).toContain(
    `inline:${"X".repeat(40)}`,
  );
});

test("the ladder of a transferred call has the leg that came from another", async () => {
  const [gateway, phone, carrier] = await SipParty.all(office, "gateway", "201", "carrier");
  const [caller, first] = await gateway.calls("201", phone);
  const [second, target] = [await phone.dial("601"), await carrier.rings()];
  await answer(second, target);
  await first.refer(second);
  await Promise.all([first.transferOutcome(), second.hungUp()]);
  await Promise.all([first.hungUp(), part(caller, target)]);
  const { call } = await office.stack.record(tenant, ({ call: { transfers } }) => transfers[0]?.joinedCallId);
  const { legs } = await client().calls.explainCall({ tenant, callId: call.id });
  expect(legs.map(({ label }) => label)).toEqual(["link gateway", "extension 201", "extension 201", "link carrier"]);
});

test("the same RPCs answer as JSON over HTTP, behind the same guards", async () => {
  const post = async (path, body, key = office.stack.key) => {
    const request = { method: "POST", body, headers: { authorization: `Bearer ${key}` } };
    const response = await fetch(`http://${office.stack.host}:8080/api/centralka.v1.${path}`, request);
    return [response.status, await response.json()];
  };
  const name = "tenants/acme/extensions/201";
  expect(await post("DirectoryService/GetExtension", JSON.stringify({ name }))).toMatchObject([
    200,
    { extension: { name, hasPassword: true } },
  ]);
  expect(await post("CallService/ListCalls", "{}", "wrong")).toMatchObject([401, { code: "unauthenticated" }]);
  expect(await post("CallService/ListCalls", "{")).toMatchObject([400, { code: "invalid_argument" }]);
  expect(await post("CallService/ListCallRecords", '{"pageSize": -1}')).toMatchObject([
    400,
    { code: "invalid_argument" },
  ]);
  expect(await post("CallService/Nothing", "{}")).toMatchObject([404, { code: "unimplemented" }]);
});

testWithTshark();
