/** The guards of an instance on the open internet, and trunks that log in. */
import { createHash } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";
import { expect, test } from "vitest";
import { connect as connectApi } from "../../client/index.ts";
import { TenantServiceService } from "../../lib/platform/gen/centralka/v1/tenants.ts";
import { At, testWithTshark, useOffice } from "../support/office.ts";
import { ie } from "../support/qsig-agent.ts";
import { RtpAgent } from "../support/rtp-agent.ts";
import { Dialog, sdp } from "../support/sip-agent.ts";
import { connect as answer, part, SipParty, talk } from "../support/sip-party.ts";
import { until } from "../support/wait.ts";

/** Stacks take their addresses from 127.1 to 127.254. */
const FORBIDDEN = "127.255.0.9";
const limits = { PBX_LOGIN_ATTEMPTS: "3", PBX_SIP_REQUESTS_PER_SECOND: "40", PBX_CONNECTIONS_PER_ADDRESS: "3" };
const office = useOffice({
  replicas: 2,
  env: { ...limits, PBX_FORBIDDEN: "127.255.0.0/24", PBX_DRAIN_SECONDS: "60", PBX_API_REQUESTS_PER_SECOND: "5" },
});
const at = (name) => office.stack.address(At[name]);

const outside = (more = {}) => ({
  ...{ country: "PL", emergency: ["112"] },
  carrier: { public: true, numbers: ["0.", "112"], rewrite: { outgoing: { called: [{ from: "0.", to: "." }] } } },
  ...more,
});
const [NATIONAL, ABROAD, PREMIUM] = ["0225550101", "000442079460000", "0701234567"];
const statusOf = async (call) => (await (await call).refused()).status;
const reasonOf = async (to) => (await office.stack.record("acme", ({ call }) => call.to === to)).reason;

test("international and premium numbers are barred until allowed, also for forwarding and digit by digit", async () => {
  await office.configure(outside());
  const [phone, carrier] = await SipParty.all(office, "201", "carrier");
  await part(...(await phone.calls(NATIONAL, carrier)));
  expect([await statusOf(phone.dial(ABROAD)), await statusOf(phone.dial(PREMIUM))]).toEqual([403, 403]);
  expect(await reasonOf(PREMIUM)).toMatch(/^extension 201 is barred from premium numbers/);
  expect((await office.stack.pbx(["forward", "acme", "201", ABROAD])).stderr).toContain("barred from international");
  const overlap = (await office.exchange("plant")).dial("00", await office.audio("plant"), { complete: false });
  await overlap.expect("SETUP ACKNOWLEDGE");
  overlap.send("INFORMATION", [ie.complete, ie.called(ABROAD.slice(2))]);
  await overlap.expect("DISCONNECT #21");
  overlap.send("RELEASE");
  expect(carrier.agent.calls.all).toHaveLength(1);

  const extensions = [{ number: "201", password: "secret-201", allow: ["international"] }];
  await office.configure(outside({ extensions }));
  await part(...(await phone.calls(ABROAD, carrier)));
  expect(await statusOf(phone.dial(PREMIUM))).toBe(403);
});

test("a line's public calls are capped in number, rate and length", async () => {
  await office.configure(outside({ limits: { public: { callsPerLine: 1, callsPerLineMinute: 2, callSeconds: 1 } } }));
  const [phone, carrier] = await SipParty.all(office, "202", "carrier");
  const [caller, callee] = [await phone.dial(NATIONAL), await carrier.rings()];
  expect(await statusOf(phone.dial("0225550102"))).toBe(503);
  expect(await reasonOf("0225550102")).toBe("extension 202 is at its limit of callsPerLine");
  await answer(caller, callee);
  await Promise.all([caller.hungUp(), callee.hungUp()]);
  await office.stack.record("acme", ({ reason }) => reason === "the call has reached its limit of callSeconds");
  await office.configure(outside({ limits: { public: { callsPerLineMinute: 1 } } }));
  expect(await statusOf(phone.dial("0225550103"))).toBe(503);
  expect(await reasonOf("0225550103")).toBe("extension 202 is at its limit of callsPerLineMinute");
});

test("an emergency number goes through barring and every limit, whole or digit by digit", async () => {
  const shut = { calls: 0, public: { callsPerLine: 0 } };
  const extensions = [{ number: "201", password: "secret-201", barred: ["x."] }];
  await office.configure(outside({ limits: shut, extensions }));
  const [phone, carrier] = await SipParty.all(office, "201", "carrier");
  expect(await statusOf(phone.dial(NATIONAL))).toBe(503);
  await part(...(await phone.calls("112", carrier)));
  const [plant, audio] = [await office.exchange("plant"), await office.audio("plant")];
  const [urgent, other] = ["2", "3"].map(() => plant.dial("11", audio, { complete: false }));
  for (const [call, digit] of [
    [urgent, "2"],
    [other, "3"],
  ]) {
    await call.expect("SETUP ACKNOWLEDGE");
    call.send("INFORMATION", [ie.called(digit)]);
  }
  await other.expect("DISCONNECT #34");
  other.send("RELEASE");
  const callee = await carrier.rings();
  expect(callee.invite.uri).toMatch(/^sip:112@/);
  await Promise.all([urgent.hangUp(), callee.cancelled()]);
  await expect(office.configure({ emergency: ["999"] })).rejects.toThrow("the emergency number 999 leads nowhere");
});

test("failed logins lock an address out on every edge, but for an emergency call", async () => {
  await office.configure(outside());
  const carrier = await SipParty.open(office, "carrier");
  const account = { user: "203", domain: "acme.test", password: "secret-203" };
  const [first, second] = await Promise.all(
    [0, 1].map((edge) => office.agent(At.stranger, { ...account, server: office.stack.sip(edge) })),
  );
  for (const guess of ["a", "b", "c"]) expect((await first.register({}, guess)).status).toBe(403);
  expect((await first.register()).header("Warning")).toMatch(/too many logins have failed; try again in \d+ s/);
  await until("the other edge to know", async () => (await second.register({ Expires: 0 })).header("Retry-After"));
  await office.phone("203");
  expect(await statusOf(first.call("299", ""))).toBe(403);
  carrier.agent.onCall = (call) => call.respond(call.invite, 486);
  await until("the emergency call", async () => (await statusOf(first.call("112", ""))) === 486);
});

test("nothing is sent to a forbidden address: not for a link, a contact or media", async () => {
  for (const carrier of [
    { connect: `${FORBIDDEN}:5080` },
    { peer: FORBIDDEN },
    { connect: `[::ffff:${FORBIDDEN}]:5080` },
  ])
    await expect(office.configure({ carrier })).rejects.toThrow("is on the operator's list of forbidden destinations");
  const plant = { transport: "lapd", gateway: { address: FORBIDDEN, endpoint: "ds/{slot}@gw" } };
  await expect(office.configure({ plant })).rejects.toThrow(`${FORBIDDEN} is on the operator's list`);

  const [target, a, b] = [
    office.keep(await RtpAgent.open(FORBIDDEN)),
    await office.audio("gateway"),
    await office.audio(),
  ];
  const heard = [];
  for (const socket of [target.socket, target.control])
    socket.removeAllListeners("message").on("message", (octets) => heard.push(octets));
  const phone = await office.phone("201", { claimed: `${FORBIDDEN}:${target.port}` });
  const caller = await (await office.trunk("gateway")).call("201", sdp(a));
  const callee = await phone.incoming();
  await callee.answer(sdp(target));
  const { audio } = await caller.answered();
  for (let n = 0; n < 20; n++) a.send(audio, Buffer.alloc(160));
  await b.reaches(callee.invite.audio, a);
  await a.reaches(audio, b);
  target.socket.send("OPTIONS sip:acme.test SIP/2.0\r\n\r\n", 5060, office.stack.host);
  await office.stack.log(/was dropped: the operator has forbidden this address/);
  await Promise.all([caller.hangUp(), callee.hungUp()]);
  expect(heard).toEqual([]);
});

test("a tenant that claims the address of another's phones does not get their calls", async () => {
  const rival = { tenant: "rival", domain: "rival.test", extensions: [{ number: "299", name: "Rival", echo: true }] };
  await office.stack.apply({ ...rival, links: [{ name: "net", protocol: "sip", peer: at("phones") }] });
  const call = await (await SipParty.open(office, "201")).dial("299");
  expect((await call.answered()).header("P-Asserted-Identity")).toContain("Echo");
  await call.hangUp();
  await office.stack.apply(rival);
});

test("a tenant's API requests are refused past a limit that is named", async () => {
  const { secret } = await office.stack.api.call(TenantServiceService.createKey, { tenant: "demo" });
  const { tenants } = office.keep(connectApi({ address: office.stack.api.address, key: secret }));
  const outcomes = await Promise.allSettled(Array.from({ length: 100 }, () => tenants.getCaller()));
  expect(outcomes.find(({ reason }) => reason).reason.details).toBe(
    "the tenant is past its limit of 5 requests a second",
  );
});

test("a stranger's requests and connections are refused past limits that are named", async () => {
  const stranger = await office.agent(98, { domain: "acme.test" });
  const dialogs = Array.from({ length: 200 }, () => stranger.dialog(""));
  for (const dialog of dialogs) dialog.request("OPTIONS");
  const answers = await Promise.all(dialogs.map((dialog) => dialog.inbox.take("an answer", () => true)));
  expect(answers.find(({ status }) => status === 503).header("Warning")).toContain("limit of 40 requests a second");
  const sockets = Array.from({ length: 4 }, () =>
    connect({ ...office.stack.sip(), localAddress: office.stack.address(98) }),
  );
  await Promise.any(sockets.map((socket) => once(socket.resume(), "close")));
  await office.stack.log(/was closed: it is past the limit of 3 for one address/);
  for (const socket of sockets) socket.destroy();
});

/** RFC 2617, 3.2.2.1, as the carrier works it out. */
function isAuthentic(request, name, algorithm, nonce) {
  const given = Object.fromEntries([...request.header(name).matchAll(/(\w+)="?([^",]*)/g)].map(([, ...pair]) => pair));
  const digest = (...parts) => createHash(algorithm).update(parts.join(":")).digest("hex");
  const secret = digest("acct", "telco", "carrier-secret");
  return given.response === digest(secret, nonce, given.nc, given.cnonce, "auth", digest(request.method, request.uri));
}

test("a trunk registers, refreshes, answers the carrier's challenges, and is called at its contact", async () => {
  const [carrier, phone] = await SipParty.all(office, "carrier", "201");
  const { agent } = carrier;
  const registrar = new Dialog({ agent });
  const next = async (status, headers) => {
    const isNew = ({ method, cseq }) => method === "REGISTER" && cseq > registrar.cseq;
    const request = await agent.strays.take("REGISTER", isNew);
    Object.assign(registrar, { callId: request.callId, cseq: request.cseq, transmit: (text) => agent.send(text) });
    registrar.respond(request, status, headers);
    return request;
  };
  const challenge = (nonce, more = "") => `Digest realm="telco", nonce="${nonce}", qop="auth,auth-int"${more}`;
  const login = { user: "acct", password: "carrier-secret", domain: "telco.test", seconds: 2 };
  await office.configure({ carrier: { login } });
  expect((await next(401, { "WWW-Authenticate": challenge("n1", ", algorithm=SHA-256") })).uri).toBe("sip:telco.test");
  expect(isAuthentic(await next(200), "Authorization", "sha256", "n1")).toBe(true);
  await office.stack.link("acme", "carrier", ({ state }) => state === "UP");
  await next(403);
  await office.stack.link("acme", "carrier", ({ registrationFault }) => /answered 403; check/.test(registrationFault));

  const [caller, callee] = [await phone.dial("601"), await carrier.offered()];
  callee.respond(callee.invite, 407, { "Proxy-Authenticate": challenge("n2") });
  await callee.expect("ACK");
  expect(
    isAuthentic(
      await callee.fresh("INVITE").then((invite) => (callee.invite = invite)),
      "Proxy-Authorization",
      "md5",
      "n2",
    ),
  ).toBe(true);
  await answer(caller, callee);
  await talk(caller, callee);
  await caller.hangUp();
  callee.respond(await callee.fresh("BYE"), 407, { "Proxy-Authenticate": challenge("n3") });
  const bye = await callee.fresh("BYE");
  expect(isAuthentic(bye, "Proxy-Authorization", "md5", "n3")).toBe(true);
  callee.respond(bye, 200);

  const incoming = await agent.call("acct", sdp(callee.audio), { To: "<sip:299@telco.test>" });
  await incoming.answered();
  await incoming.hangUp();
  const [refused, stubborn] = [await phone.dial("602"), await carrier.offered()];
  const refuse = (message) =>
    message.label === "INVITE" && stubborn.respond(message, 407, { "Proxy-Authenticate": challenge("n4") });
  refuse(stubborn.invite);
  stubborn.onMessage = refuse;
  expect((await refused.refused()).status).toBe(403);
  expect(JSON.stringify(office.stack.logs)).not.toContain("carrier-secret");
});

test("a relay drains: a SIP call moves, a QSIG call finishes there, and then it exits", async () => {
  const relays = async () => office.stack.metric("media-relay", "centralka_relay_endpoints");
  const [gateway, carrier] = await SipParty.all(office, "gateway", "carrier");
  const [caller, callee] = await gateway.calls("601", carrier);
  const index = (await relays()).indexOf(2);
  const [plant, audio] = [await office.exchange("plant"), await office.audio("plant")];
  let echo, port;
  for (;;) {
    echo = plant.dial("299", audio);
    port = (await echo.expect("CALL PROCEEDING")).audio;
    await echo.answered();
    if (Math.floor(port.port / 5000) === Math.floor(caller.to.port / 5000)) break;
    await echo.hangUp();
  }
  const { pid } = office.stack.processes("media-relay")[index];
  process.kill(pid, "SIGTERM");
  for (const end of [caller, callee]) end.to = (await end.updated(sdp(end.audio))).audio;
  await talk(caller, callee);
  await until("the old ports to close", async () => (await relays())[index] === 1);
  await audio.reaches(port, audio);
  await echo.hangUp();
  await until("the relay to exit", () => office.stack.processes("media-relay")[index].pid !== pid);
  await talk(caller, callee);
  await part(caller, callee);
});

testWithTshark();
