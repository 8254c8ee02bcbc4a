import { expect, test } from "vitest";
import { At, testWithTshark, useOffice } from "../support/office.ts";
import { format, sdp, token } from "../support/sip-agent.ts";
import { until } from "../support/wait.ts";

const office = useOffice();
const account = { user: "201", domain: "acme.test", password: "secret-201" };
const failedLogins = () => office.stack.total("signalling-edge", "centralka_notes_total", "failed_login");
const line = async (number) => JSON.parse((await office.stack.pbx(["line", "acme", number, "--json"])).stdout);

test("a phone registers after a challenge, which is not counted as a failed login", async () => {
  const phone = await office.phone("201");
  expect((await phone.register({ Contact: undefined })).all("Contact")).toEqual([
    expect.stringMatching(`<sip:201@${phone.claimed}>;expires=3\\d\\d\\d`),
  ]);
  expect(await failedLogins()).toBe(0);
});

test("a wrong password and a number that does not exist are refused alike, and logged", async () => {
  const wrong = await (await office.agent(At.phones, account)).register({}, "guess");
  const absent = await (await office.agent(At.phones, { ...account, user: "288" })).register();
  expect([wrong.status, wrong.header("Warning")]).toEqual([403, absent.header("Warning")]);
  expect(await office.stack.log(/REGISTER from .* the number or the password is wrong/)).toMatchObject({
    tenant: "acme",
  });
  expect(await failedLogins()).toBe(2);
});

test("credentials copied into a call to another number, or sent from another address, are challenged again", async () => {
  const phone = await office.agent(At.phones, account);
  const first = phone.dialog("202");
  first.request("INVITE");
  const stolen = {
    "Proxy-Authorization": phone.credentials(
      (await first.refused()).header("Proxy-Authenticate"),
      "INVITE",
      first.target,
    ),
  };
  const thief = await office.agent(At.stranger, account);
  for (const dialog of [phone.dialog("601"), thief.dialog("202", { callId: first.callId })]) {
    dialog.request("INVITE", stolen);
    expect((await dialog.refused()).header("Proxy-Authenticate")).toContain("stale=true");
  }
});

test("one extension's credentials do not register another", async () => {
  const phone = await office.agent(At.phones, account);
  expect((await phone.register({ To: "<sip:202@acme.test>" })).status).toBe(403);
});

test("bindings are added, refreshed and removed one by one, and too short a one gets 423", async () => {
  const phone = await office.phone("201");
  const second = `<sip:201@${phone.host}:7000>`;
  expect((await phone.register({ Contact: `${second};language="en,fr";expires=60` })).all("Contact")).toHaveLength(2);
  expect((await phone.register({ Contact: second, Expires: 0 })).all("Contact")).toHaveLength(1);
  const short = await phone.register({ Expires: 2 });
  expect([short.status, short.header("Min-Expires")]).toEqual([423, "10"]);
  expect((await phone.register({ Contact: "*", Expires: 60 })).status).toBe(400);
});

test("two phones talk, and the caller is who the directory says", async () => {
  const [alice, bob, a, b] = [
    await office.phone("202"),
    await office.phone("203", { transport: "tcp" }),
    await office.audio(),
    await office.audio(),
  ];
  const caller = await alice.call("203", sdp(a), {}, { local: '"The boss" <sip:999@acme.test>' });
  const callee = await bob.incoming();
  expect(callee.invite.header("From")).toMatch(/^"Zoë Łęcka" <sip:202@acme.test>;tag=/);
  callee.respond(callee.invite, 180);
  await caller.expect("180 INVITE");
  await until("the line to ring", async () => (await line("203")).state === "ringing");
  await callee.answer(sdp(b));
  const ok = await caller.answered();
  expect(ok.header("P-Asserted-Identity")).toBe('"Workshop" <sip:203@acme.test>');
  await a.reaches(ok.audio, b);
  await b.reaches(callee.invite.audio, a);
  await until("the line to be busy", async () => (await line("203")).state === "busy");
  expect(JSON.parse((await office.stack.pbx(["calls", "acme", "--json"])).stdout)).toMatchObject([
    { from: "202", to: "203", state: "answered" },
  ]);
  await Promise.all([callee.hangUp(), caller.hungUp()]);
  await until("the line to be idle", async () => (await line("203")).state === "idle");
  expect(await office.stack.record("acme", ({ call }) => call.to === "203")).toMatchObject({
    cause: 16,
    endedBy: "callee",
    call: { origin: "extension 202" },
  });
});

test("every device of an extension rings, and the first answer cancels the others", async () => {
  const devices = [
    await office.phone("201"),
    await office.phone("201"),
    await office.phone("201", { transport: "tcp" }),
  ];
  const [gateway, a, b] = [await office.trunk("gateway"), await office.audio("gateway"), await office.audio()];
  const caller = await gateway.call("201", sdp(a));
  const [busy, slow, quick] = await Promise.all(devices.map((device) => device.incoming()));
  busy.respond(busy.invite, 486);
  for (const callee of [slow, quick]) callee.respond(callee.invite, 180);
  await caller.expect("180 INVITE");
  await quick.answer(sdp(b));
  expect((await slow.cancelled()).header("Reason")).toContain("cause=200");
  await a.reaches((await caller.answered()).audio, b);
  expect(caller.seen.filter((label) => label === "180 INVITE")).toHaveLength(1);
  await Promise.all([caller.hangUp(), quick.hungUp()]);
});

test("when two devices answer at once, one gets the call and the other a BYE", async () => {
  const [one, two, gateway, audio] = [
    await office.phone("201"),
    await office.phone("201"),
    await office.trunk("gateway"),
    await office.audio(),
  ];
  const caller = await gateway.call("201", sdp(audio));
  const callees = [await one.incoming(), await two.incoming()];
  await Promise.all(callees.map((callee) => callee.answer(sdp(audio))));
  await caller.answered();
  const loser = await until("a BYE", () => callees.find(({ seen }) => seen.includes("BYE")));
  await loser.hungUp();
  expect(await office.stack.calls("acme")).toHaveLength(1);
  await Promise.all([caller.hangUp(), callees.find((callee) => callee !== loser).hungUp()]);
});

test("a decline on one device stops the others, and an extension with no device gives 480", async () => {
  const [one, two, gateway, audio] = [
    await office.phone("201"),
    await office.phone("201"),
    await office.trunk("gateway"),
    await office.audio(),
  ];
  const caller = await gateway.call("201", sdp(audio));
  const [declining, ringing] = [await one.incoming(), await two.incoming()];
  ringing.respond(ringing.invite, 180);
  declining.respond(declining.invite, 603);
  await ringing.cancelled();
  expect((await caller.refused()).status).toBe(603);
  expect((await (await gateway.call("202", sdp(audio))).refused()).status).toBe(480);
});

test("a phone behind NAT is reached at its source, and its audio is latched", async () => {
  const [gateway, a, b, intruder] = [
    await office.trunk("gateway"),
    await office.audio("gateway"),
    await office.audio(),
    await office.audio(),
  ];
  // The private address is only ever named: nothing is sent to it, and the product is bound to loopback.
  const phone = await office.phone("201", { claimed: "192.168.7.7:5060" });
  expect((await phone.register()).header("Contact")).toMatch(/expires=30$/);
  const caller = await gateway.call("201", sdp(a));
  const callee = await phone.incoming();
  expect(callee.invite.uri).toBe("sip:201@192.168.7.7:5060");
  await callee.answer(sdp({ host: "192.168.7.7", port: 4000 }));
  const ok = await caller.answered();
  await b.reaches(callee.invite.audio, a);
  intruder.send(callee.invite.audio, Buffer.alloc(160));
  await b.reaches(callee.invite.audio, a);
  await a.reaches(ok.audio, b);
  expect([intruder.packets, a.packets.filter(({ ssrc }) => ssrc === intruder.ssrc)]).toEqual([[], []]);
  await Promise.all([caller.hangUp(), callee.hungUp()]);
});

test("a phone that sends from one port and listens on another is called where it listens", async () => {
  const listener = await office.phone("201");
  const sender = await office.agent(At.phones, account);
  listener.sendTo = sender.sendTo;
  await listener.register();
  const caller = await (await office.trunk("gateway")).call("201", "");
  const callee = await listener.incoming();
  callee.respond(callee.invite, 486);
  await caller.refused();
});

test("a phone whose NAT has given it another port is heard again after a re-INVITE", async () => {
  const [phone, before, after] = [await office.phone("201"), await office.audio(), await office.audio()];
  const hidden = (...attributes) => sdp({ host: "192.168.7.7", port: 4000 }, [8], ...attributes);
  const call = await phone.call("299", hidden());
  const { audio } = await call.answered();
  await before.reaches(audio, before);
  for (const body of [hidden("a=inactive"), hidden()]) await (call.request("INVITE", {}, body), call.answered());
  await after.reaches(audio, after);
  await call.hangUp();
});

test("an unknown source is refused and logged", async () => {
  const stranger = await office.agent(At.stranger);
  expect((await (await stranger.call("201", "")).refused()).status).toBe(403);
  const logged = await office.stack.log(
    new RegExp(`INVITE from ${stranger.host}:\\d+ was refused with 403: no link admits`),
  );
  expect(logged.trace_id).toMatch(/^[0-9a-f]{32}$/);
  const options = stranger.dialog("");
  options.request("OPTIONS");
  await options.expect("403 OPTIONS");
});

test("OPTIONS tells a trunk or a tenant's phone what is supported", async () => {
  for (const agent of [await office.trunk("carrier"), await office.agent(At.phones, account)]) {
    const dialog = agent.dialog("");
    dialog.request("OPTIONS");
    const ok = await dialog.expect("200 OPTIONS");
    expect([ok.header("Allow"), ok.header("Supported")]).toEqual([
      expect.stringContaining("PRACK, UPDATE"),
      "100rel, timer, replaces",
    ]);
  }
});

function request(agent, first, headers = {}, body = "") {
  const [method] = first.split(" ");
  const usual = {
    Via: `SIP/2.0/UDP ${agent.claimed};branch=z9hG4bK${token()}`,
    From: "<sip:1@x>;tag=1",
    To: "<sip:2@x>",
    "Call-ID": token(),
    CSeq: `1 ${method}`,
    Contact: "<sip:1@x>",
  };
  return format(first, { ...usual, ...headers }, body);
}

test("each malformed request gets the answer of RFC 3261, and a call beside them goes on", async () => {
  const call = await office.sipCall();
  const { agent } = call.caller;
  const invite = "INVITE sip:601@x SIP/2.0";
  const cases = [
    [400, invite, { From: undefined }],
    [400, invite, { CSeq: "1 BYE" }],
    [400, invite, { CSeq: "one INVITE" }],
    [400, invite, { "Content-Length": 50 }],
    [400, invite, { Contact: undefined }],
    [400, "INVITE nonsense SIP/2.0"],
    [405, "MESSAGE sip:601@x SIP/2.0"],
    [501, "DANCE sip:601@x SIP/2.0"],
    [415, invite, { "Content-Type": "text/plain" }, "hello"],
    [416, "INVITE mailto:a@x SIP/2.0"],
    [420, invite, { Require: "teleport" }],
    [422, invite, { Supported: "timer", "Session-Expires": 30 }],
    [481, "BYE sip:601@x SIP/2.0", { To: "<sip:2@x>;tag=gone" }],
    [481, "CANCEL sip:601@x SIP/2.0"],
    [483, invite, { "Max-Forwards": 0 }],
    [488, invite, {}, "v=0\r\nm=image 5000 udptl t38\r\n"],
    [505, "INVITE sip:601@x SIP/7.0"],
    [513, invite, { Subject: "x".repeat(17_000) }],
  ];
  for (const noise of ["\r\n\r\n", "\u0000\u00ff garbage", "SIP/2.0 200 OK\r\n\r\n"]) agent.send(noise);
  for (const [status, ...parts] of cases) {
    agent.send(request(agent, ...parts));
    expect([parts[0], (await agent.strays.take("an answer", () => true)).status]).toEqual([parts[0], status]);
  }
  await call.a.reaches(call.toA, call.b);
  await call.end();
});

test("TCP: messages are found however they are cut, and one with no length ends the connection", async () => {
  const agent = await office.agent(At.gateway, { transport: "tcp" });
  const text = request(agent, "OPTIONS sip:x SIP/2.0").repeat(2);
  for (const piece of text.match(/[^]{1,70}/g)) await new Promise((resolve) => agent.socket.write(piece, resolve));
  agent.send(request(agent, "OPTIONS sip:x SIP/2.0", { "Content-Length": undefined }));
  await until("the connection to close", () => agent.socket.destroyed);
  expect(agent.strays.all.map(({ status }) => status)).toEqual([200, 200, 400]);
});

testWithTshark();
