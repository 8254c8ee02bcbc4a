/** Emergency calls: nothing stands in their way, and the emergency services learn who calls, and from where. */
import { expect, test } from "vitest";
import { CallState, ForwardingCondition } from "../../client/index.ts";
import { CallingNumber, Presentation } from "../../lib/protocols/q931/elements.ts";
import { fastStartAt, H323Call } from "../support/h323-agent.ts";
import { testWithTshark } from "../support/office.ts";
import { calledIn, DIDS, statusOf, useProvider, userIn } from "../support/provider.ts";
import { ie } from "../support/qsig-agent.ts";
import { sdp } from "../support/sip-agent.ts";
import { connect, part, SipParty, talk } from "../support/sip-party.ts";

const provider = useProvider();
const { office, at, give, phone } = provider;
const MOBILE = "0601234567";
const line = (number, more = {}) => ({ number, password: `secret-${number}`, ...more });
const plant = (more = {}) => ({ name: "plant", protocol: "qsig", peer: at("plant"), numbers: ["3xx"], ...more });

/** The call as the carrier got it. */
async function reaching(telco, caller, number, headers = {}) {
  const [near, far] = await caller.calls(number, telco, headers);
  await part(near, far);
  return far;
}

test("a country's numbers work with nothing said in the file, also after an outside line's digit", async () => {
  const [caller, telco] = [await phone("acme", "201"), await provider.telco()];
  for (const number of ["112", "997", "998", "999"])
    expect(calledIn(await reaching(telco, caller, number))).toBe(number);
  const [near, far] = await caller.calls("0112", telco);
  expect([calledIn(far), far.invite.header("Priority")]).toEqual(["112", "emergency"]);
  await talk(near, far);
  await part(near, far);
  expect(await statusOf(caller.dial("911"))).toBe(404);
  await give("acme", { country: "US" });
  expect(calledIn(await reaching(telco, caller, "911"))).toBe("911");
});

test("an emergency number cannot be given away: not by a file, an RPC or an import", async () => {
  const acme = await provider.client("acme");
  const clash = /112 is an emergency number, and cannot be an extension/;
  for (const emergency of [undefined, ["112"]])
    await expect(give("acme", { emergency, extensions: [line("201"), line("112")] })).rejects.toThrow(clash);
  await expect(acme.directory.createExtension({ parent: "tenants/acme", id: "112" })).rejects.toThrow(clash);
  const contents = Buffer.from("number,name\n111,Ann\n112,Bob\n");
  const report = await acme.directory.importExtensions({ parent: "tenants/acme", contents });
  expect([report.applied, JSON.stringify(report)]).toEqual([false, expect.stringMatching(clash)]);
  await expect(give("acme", { groups: [{ number: "997", members: ["201"] }] })).rejects.toThrow("cannot be a group");
  await expect(give("acme", { links: [plant({ numbers: ["112"] })] })).rejects.toThrow('a number of link "plant"');
});

test("no route, rewrite rule, forwarding or barring turns it aside, from SIP, QSIG or H.323", async () => {
  const rewrite = { incoming: { called: [{ from: "xxx", to: "202" }] } };
  const site = { name: "site", protocol: "h323", peer: at("gateway"), rewrite, barred: ["x."] };
  const extensions = [line("201", { barred: ["x."] }), line("202")];
  await give("acme", { extensions, links: [plant({ numbers: ["1xx"], rewrite }), site], limits: { calls: 0 } });
  const forward = (number) =>
    provider.operator.lines.setForwarding({
      ...{ tenant: "acme", number },
      forwarding: { condition: ForwardingCondition.ALWAYS, to: "202" },
    });
  await expect(forward("112")).rejects.toThrow(/emergency/);
  await forward("1xx");
  const [caller, telco, exchange] = [
    await phone("acme", "201"),
    await provider.telco(),
    await office.exchange("plant"),
  ];
  expect(calledIn(await reaching(telco, caller, "112"))).toBe("112");

  const fromQsig = exchange.dial("112", await office.audio("plant"), { from: "101" });
  let far = await telco.rings();
  expect([calledIn(far), userIn(far)]).toEqual(["112", DIDS.acme]);
  await Promise.all([fromQsig.hangUp(), far.cancelled()]);

  const fromH323 = office.keep(await H323Call.open({ host: office.stack.host, port: 1720 }, at("gateway")));
  const fastStart = fastStartAt(await office.audio("gateway"), true);
  fromH323.send("setup", { fields: { destinationAddress: [{ dialledDigits: "112" }], fastStart } });
  far = await telco.rings();
  expect([calledIn(far), userIn(far)]).toEqual(["112", DIDS.acme]);
  fromH323.send("releaseComplete", { cause: 16 });
  await far.cancelled();
  expect(exchange.calls.all).toEqual([]);
});

test("a caller who hides is identified to the emergency services, and to nobody else, on every protocol", async () => {
  const hidden = { Privacy: "id" };
  const [caller, telco] = [await phone("acme", "201"), await provider.telco()];
  expect((await reaching(telco, caller, MOBILE, hidden)).invite.text).not.toContain(DIDS.acme);
  const overSip = await reaching(telco, caller, "112", hidden);
  expect([userIn(overSip), userIn(overSip, "P-Asserted-Identity")]).toEqual([DIDS.acme, DIDS.acme]);
  expect(overSip.invite.header("Privacy")).toBeUndefined();

  const own = (link) => ({ inward: [], trunks: [], callerId: "+48221110000", links: [{ ...link, public: true }] });
  await give("acme", own(plant({ numbers: ["0."] })));
  const exchange = await office.exchange("plant");
  let near = await caller.dial("112", hidden);
  const overQsig = await exchange.incoming();
  expect([overQsig.setup.called, overQsig.setup.calling]).toEqual(["112", "221110000"]);
  // Octet 3a: presentation allowed.
  expect(overQsig.setup.elements["6c"][0][1] & 0x60).toBe(0);
  overQsig.send("RELEASE COMPLETE", [ie.cause(16)]);
  await near.refused();

  await give("acme", own({ name: "site", protocol: "h323", peer: at("gateway"), numbers: ["0."] }));
  const gateway = office.keep(await H323Call.listen(at("gateway")));
  near = await caller.dial("112", hidden);
  const overH323 = await gateway.incoming();
  expect(CallingNumber.in(overH323.setup)).toMatchObject({ digits: "221110000", presentation: Presentation.allowed });
  overH323.send("releaseComplete", { cause: 16 });
  await near.refused();
});

test("a line with no DID shows its site's number, else the tenant's, else its first DID", async () => {
  const [caller, telco] = [await phone("acme", "202"), await provider.telco()];
  const shown = async (changes) => {
    await give("acme", changes);
    return [userIn(await reaching(telco, caller, "112")), userIn(await reaching(telco, caller, MOBILE))];
  };
  const callerId = "+48221110000";
  const sites = [{ name: "gdansk", callerId: "+48581110000" }];
  const extensions = [line("201"), line("202", { site: "gdansk" })];
  expect(await shown({ callerId, sites, extensions })).toEqual(Array(2).fill("+48581110000"));
  expect(await shown({ callerId })).toEqual([callerId, callerId]);
  expect(await shown({})).toEqual([DIDS.acme, DIDS.acme]);
  const carrier = { name: "own", protocol: "sip", peer: at("carrier"), connect: `${at("carrier")}:5080` };
  const { warnings } = await give("acme", {
    ...{ inward: [], trunks: [] },
    links: [{ ...carrier, public: true, numbers: ["0."] }],
  });
  expect(warnings).toContain("the emergency services have no number to call back: set callerId");
  const { invite } = await reaching(await SipParty.open(office, "carrier"), caller, "112");
  expect(invite.header("From")).toMatch(/^<sip:acme.test>/);
});

test("a phone's location is passed on with its body, else its site's, and only in an emergency", async () => {
  await give("acme", { sites: [{ name: "hq", address: "Łucka 7 <rear>, Warszawa" }] });
  const [caller, telco, audio] = [await phone("acme", "201"), await provider.telco(), await office.audio()];
  const pidf =
    '<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:201@acme.test"><note>Żoliborz</note></presence>';
  const body = [
    ...["--b", "Content-Type: application/sdp", "", sdp(audio)],
    ...["--b", "Content-Type: application/pidf+xml", "Content-ID: <here@acme.test>", "", pidf, "--b--", ""],
  ].join("\r\n");
  const headers = { Geolocation: "<cid:here@acme.test>", "Content-Type": "multipart/mixed;boundary=b" };
  const located = async (number) => {
    const [near, far] = [Object.assign(await caller.agent.call(number, body, headers), { audio }), await telco.rings()];
    await connect(near, far);
    await talk(near, far);
    await part(near, far);
    return far.invite;
  };
  const reported = await located("112");
  const [, id] = /^<cid:(.*)>$/.exec(reported.header("Geolocation"));
  expect(reported.body).toContain(`Content-ID: <${id}>`);
  expect(reported.body).toContain(pidf);
  expect((await located(MOBILE)).text).not.toMatch(/Geolocation|Żoliborz/);
  expect((await reaching(telco, caller, "112")).invite.body).toContain("Łucka 7 &#60;rear&#62;, Warszawa");

  const [near, far] = [await caller.dial("112"), await telco.offered()];
  far.respond(far.invite, 415);
  await far.expect("ACK");
  far.invite = await far.inbox.take(
    "a second INVITE",
    ({ label, cseq }) => label === "INVITE" && cseq > far.invite.cseq,
  );
  expect(far.invite.header("Content-Type")).toBe("application/sdp");
  await connect(near, far);
  await part(near, far);
});

test("the tenant is told at once who has called, and from where, and the record keeps it", async () => {
  await give("acme", { sites: [{ name: "hq", address: "Łucka 7" }] });
  const [caller, telco, acme] = [await phone("acme", "202"), await provider.telco(), await provider.client("acme")];
  const events = acme.calls.watchCalls({ tenant: "acme" });
  await events.next();
  const [near, far] = [await caller.dial("998"), await telco.offered()];
  const emergency = { callbackNumber: DIDS.acme, site: "hq", address: "Łucka 7" };
  let call;
  for await ({ call } of events) if (call?.emergency) break;
  expect(call).toMatchObject({ from: "202", target: "998", emergency });
  expect(call.state).not.toBe(CallState.ANSWERED);
  expect((await office.stack.pbx(["calls", "acme"])).stdout).toContain("EMERGENCY");
  far.respond(far.invite, 503);
  await near.refused();
  expect((await office.stack.record("acme", (record) => record.call.id === call.id)).call.emergency).toEqual(emergency);
  expect(await office.stack.total("call-control", "centralka_notes_total", "emergency_failed")).toBeGreaterThan(0);
});

test("a tenant's own emergency number goes where its dial plan says, and a colleague's number is no emergency", async () => {
  const trunks = [{ name: "telco", numbers: ["9."] }];
  await give("acme", { trunks, emergency: ["999", "777"], links: [plant({ numbers: ["7xx", "9xxx"] })] });
  const [caller, exchange] = [await phone("acme", "201"), await office.exchange("plant")];
  for (const number of ["777", "9999"]) {
    const [near, far] = [await caller.dial(number), await exchange.incoming()];
    expect(far.setup.called).toBe(number);
    far.send("RELEASE COMPLETE", [ie.cause(17)]);
    await near.refused();
  }
  expect(calledIn(await reaching(await provider.telco(), caller, "999"))).toBe("999");
});

test("an emergency call that is sent on to an ordinary number is put to the tenant's limits", async () => {
  const desk = {
    name: "desk",
    protocol: "sip",
    peer: at("gateway"),
    connect: `${at("gateway")}:5080`,
    numbers: ["77"],
  };
  const limit = (calls) => give("acme", { emergency: ["112", "77"], links: [desk], limits: { calls } });
  await limit(0);
  const [caller, guard, telco] = [
    await phone("acme", "201"),
    await SipParty.open(office, "gateway"),
    await provider.telco(),
  ];
  const deflected = async () => {
    const near = await caller.dial("77");
    await (await guard.offered()).redirect(MOBILE);
    return near;
  };
  expect([await statusOf(deflected()), telco.agent.calls.all]).toEqual([503, []]);
  await limit(1);
  const [near, far] = [await deflected(), await telco.rings()];
  await connect(near, far);
  expect(await statusOf(caller.dial(MOBILE))).toBe(503);
  await part(near, far);
});

test("a transfer to the emergency services is one: it is reported if it fails, and outlasts a suspension", async () => {
  const [desk, other, telco] = [await phone("acme", "201"), await phone("acme", "202"), await provider.telco()];
  const failures = () => office.stack.total("call-control", "centralka_notes_total", "emergency_failed");
  const before = await failures();
  const [caller, held] = await other.calls("201", desk);
  await held.refer("112");
  const refused = await telco.offered();
  refused.respond(refused.invite, 503);
  expect(await held.transferOutcome()).toBeGreaterThan(399);
  expect(await failures()).toBe(before + 1);

  const [own, far] = await desk.calls("112", telco);
  await own.refer(held);
  expect(await own.transferOutcome()).toBe(200);
  for (const end of [caller, far]) end.onMessage = (request) => request.label === "UPDATE" && end.respond(request, 200);
  await Promise.all([own.hungUp(), held.hungUp()]);
  await give("acme", { suspended: true });
  await expect.poll(() => office.stack.calls("acme")).toMatchObject([{ emergency: { callbackNumber: DIDS.acme } }]);
  await talk(caller, far);
  await part(caller, far);
});

test("a suspended tenant loses its calls, but reaches the emergency services and can be called back", async () => {
  const [caller, other, telco] = [await phone("globex", "201"), await phone("globex", "202"), await provider.telco()];
  const globex = await provider.client("globex");
  const ends = await other.calls(MOBILE, telco);
  expect((await office.stack.pbx(["set", "tenant", "globex", "suspended=true"])).code).toBe(0);
  await Promise.all(ends.map((end) => end.hungUp()));
  expect([await statusOf(caller.dial("202")), await statusOf(caller.dial(MOBILE))]).toEqual([403, 403]);
  expect(await statusOf(telco.dial(DIDS.globex))).toBe(403);
  await expect(globex.apply(provider.file("globex"))).rejects.toThrow("its keys can only read");
  expect(userIn(await reaching(telco, caller, "112"))).toBe(DIDS.globex);
  const [near, far] = await telco.calls(DIDS.globex, caller);
  await talk(near, far);
  await part(near, far);
});

testWithTshark();
