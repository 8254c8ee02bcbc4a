/** Do not disturb, call offer, pickup and cordless visitors from SIP phones, through the real services. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { expect, test } from "vitest";
import { LineServiceService } from "../../lib/platform/gen/centralka/v1/lines.ts";
import { testWithTshark, useOffice } from "../support/office.ts";
import { answered, connect, expectNothingLeft, hears, part, SipParty, talk } from "../support/sip-party.ts";
import { PBX } from "../support/stack.ts";
import { Mailbox, until } from "../support/wait.ts";

const office = useOffice();
const WAITING = "<urn:alert:service:call-waiting>";
const pbx = async (...args) => (await office.stack.pbx(args)).stdout;
const dial = (party, code) => party.dial(code.replaceAll("#", "%23"));
const refusal = async (party, code) => (await (await dial(party, code)).refused()).status;
const assertedIn = (message) => message.header("P-Asserted-Identity");

/** A phone for each extension, which has these services. */
async function phones(services, tenant = {}) {
  const extensions = Object.entries(services).map(([number, own]) => ({
    ...{ number, password: `secret-${number}`, services: own },
  }));
  await office.configure({ extensions, ...tenant });
  return SipParty.all(office, ...Object.keys(services));
}

/** What the phone's display says. */
async function says(party, code) {
  const call = await dial(party, code);
  const ok = await answered(call);
  await call.hangUp();
  return /"(.*)"/.exec(assertedIn(ok))[1];
}

async function abandon(caller, callee) {
  await caller.expect("180 INVITE");
  caller.request("CANCEL");
  await Promise.all([caller.refused(), callee.cancelled()]);
}

/** The call gets through. Gives its INVITE. */
async function reaches(party, code, other) {
  const [caller, callee] = [await dial(party, code), await other.rings()];
  await abandon(caller, callee);
  return callee.invite;
}

const becomes = (number, state) =>
  until(`${number} to be ${state}`, async () => {
    const line = await office.stack.api.call(LineServiceService.getLine, { tenant: "acme", number });
    return line.state === `LINE_STATE_${state}`;
  });

test("do not disturb is set by code and by pbx, refuses calls with 480, and shows in pbx events", async () => {
  const [alice, bob] = await phones({ 201: {}, 202: {} });
  const child = spawn(process.execPath, [PBX, "events", "acme", "--from", "0"], { env: office.stack.env });
  const [events, exited] = [new Mailbox(), once(child, "close")];
  office.keep({ close: () => (child.kill(), exited) });
  createInterface({ input: child.stdout }).on("line", (line) => events.put(line.replace(/^\S+ \S+ /, "")));

  expect([await says(bob, "*26#"), await says(bob, "*#26#")]).toEqual(["Do not disturb: on", "Do not disturb: on"]);
  expect([await refusal(alice, "202"), bob.agent.calls.all]).toEqual([480, []]);
  expect([await says(bob, "#26#"), await says(bob, "*#26#")]).toEqual(["Do not disturb: off", "Do not disturb: off"]);
  await reaches(alice, "202", bob);
  expect(await pbx("dnd", "acme", "202", "on")).toBe("Do not disturb is on for line 202.\n");
  expect(await refusal(alice, "202")).toBe(480);
  await says(bob, "#26#");
  await until("four events", () => events.all.length === 4);
  expect(events.all.slice(0, 3)).toEqual([
    "202, by extension 202: Do not disturb (all)",
    "202, by extension 202: Not forwarded",
    "202, by api: Do not disturb (all)",
  ]);
});

test("*36* overrides do not disturb only above the line's protection, and the tone option plays before the 480", async () => {
  const services = { 201: { override: 2 }, 202: { protection: 1 }, 203: { protection: 2 } };
  const [alice, bob, carol] = await phones(services, { services: { doNotDisturbTone: true } });
  await Promise.all([says(bob, "*26#"), says(carol, "*26#")]);
  const turnedAway = [await dial(alice, "202"), await dial(alice, "*36*203#")];
  for (const call of turnedAway) {
    await call.expect("183 INVITE");
    await hears(call, 950);
  }
  await reaches(alice, "*36*202#", bob);
  expect(await refusal(carol, "*36*202#")).toBe(403);
  for (const call of turnedAway) expect((await call.refused()).status).toBe(480);
  expect([bob.agent.calls.all.length, carol.agent.calls.all.length]).toEqual([1, 0]);
  await Promise.all([says(bob, "#26#"), says(carol, "#26#")]);
});

test("*37* offers a call to a busy line without call waiting, and both phones are told that it waits", async () => {
  const [alice, bob, carol, dave] = await phones({
    ...{ 201: {}, 202: { callWaiting: false }, 203: { callWaiting: false, acceptsOffer: false } },
    204: { callOffer: false },
  });
  expect((await reaches(alice, "*37*202#", bob)).header("Alert-Info")).toBeUndefined();
  await becomes("202", "IDLE");
  const first = await carol.calls("202", bob);
  await becomes("202", "BUSY");
  const refusals = [refusal(alice, "202"), refusal(alice, "*37*203#"), refusal(dave, "*37*202#")];
  expect(await Promise.all(refusals)).toEqual([486, 486, 403]);
  const [caller, callee] = [await dial(alice, "*37*202#"), await bob.rings()];
  expect([callee.invite, await caller.expect("180 INVITE")].map(({ header }) => header("Alert-Info"))).toEqual([
    WAITING,
    WAITING,
  ]);
  await part(...first);
  await connect(caller, callee);
  await talk(caller, callee);
  await part(caller, callee);
});

test("a phone's own word that a call is waiting reaches the caller", async () => {
  const [alice, bob] = await phones({ 201: {}, 202: {} });
  const [caller, callee] = [await alice.dial("202"), await bob.rings({ "Alert-Info": WAITING })];
  await abandon(caller, callee);
  expect(caller.inbox.all.find(({ status }) => status === 180).header("Alert-Info")).toBe(WAITING);
});

const SALES = { pickupGroup: "sales" };

async function ringing(party, number, other) {
  const ends = [await party.dial(number), await other.rings()];
  await becomes(number, "RINGING");
  return ends;
}

test.each(["*8#", "*8*202#"])("%s picks up a call, cancels the ringing phone, and is in the record", async (code) => {
  const [alice, bob, carol] = await phones({ 201: {}, 202: SALES, 203: SALES });
  const [caller, callee] = await ringing(alice, "202", bob);
  const picker = await dial(carol, code);
  const [toCaller, toPicker, cancel] = await Promise.all([answered(caller), answered(picker), callee.cancelled()]);
  expect([toCaller, toPicker].map(assertedIn)).toEqual(["<sip:203@acme.test>", "<sip:201@acme.test>"]);
  expect(cancel.header("Reason")).toContain("cause=200");
  await talk(caller, picker);
  await Promise.all([becomes("202", "IDLE"), becomes("203", "BUSY")]);
  const { id } = (await office.stack.calls("acme")).find(({ from }) => from === "201");
  await part(picker, caller);
  const { call } = await office.stack.record("acme", (record) => record.call.id === id);
  expect(call).toMatchObject({ from: "201", to: "202", target: "203", pickedUpFrom: "202" });
});

test("of two who pick up one call at once, one gets it and the other is refused", async () => {
  const [alice, bob, carol, dave] = await phones({ 201: {}, 202: SALES, 203: SALES, 204: SALES });
  const [caller, callee] = await ringing(alice, "202", bob);
  const pickers = await Promise.all([dial(carol, "*8#"), dial(dave, "*8*202#")]);
  const finals = await Promise.all(pickers.map((picker) => picker.expect("final")));
  expect(finals.map(({ status }) => status).sort()).toEqual([200, 403]);
  finals.forEach(({ status }, n) => pickers[n].request("ACK", { failed: status !== 200 }));
  const won = finals.findIndex(({ status }) => status === 200);
  pickers[won].to = finals[won].audio;
  await Promise.all([answered(caller), callee.cancelled()]);
  await talk(caller, pickers[won]);
  await part(caller, pickers[won]);
});

test("a line in a group is picked up only from within it, and only while it rings", async () => {
  const [alice, bob, rival, barred, member] = await phones({
    ...{ 201: {}, 202: SALES, 203: { pickupGroup: "stores" }, 204: { ...SALES, pickup: false }, 205: SALES },
  });
  expect(await refusal(member, "*8#")).toBe(403);
  const [caller, callee] = await ringing(rival, "202", bob);
  const attempts = [alice, rival, barred].flatMap((party) => ["*8#", "*8*202#"].map((code) => refusal(party, code)));
  expect(await Promise.all(attempts)).toEqual(Array(6).fill(403));
  await connect(caller, callee);
  expect(await refusal(member, "*8*202#")).toBe(403);
  await part(caller, callee);
});

test("a member's own outgoing call is not picked up in place of the one that rings for the group", async () => {
  const [alice, bob, carol, dave] = await phones({ 201: SALES, 202: SALES, 203: SALES, 204: {} });
  const [own, other] = [await ringing(alice, "202", bob), await ringing(dave, "203", carol)];
  const picker = await dial(alice, "*8#");
  const [ok] = await Promise.all([answered(picker), answered(other[0]), other[1].cancelled()]);
  expect(assertedIn(ok)).toBe("<sip:204@acme.test>");
  await Promise.all([part(picker, other[0]), abandon(...own)]);
});

test("a QSIG caller's call to a line in no group is picked up by number", async () => {
  const [bob, carol] = await phones({ 202: {}, 203: SALES });
  const [plant, audio] = [await office.exchange("plant"), await office.audio("plant")];
  const [caller, callee] = [plant.dial("202", audio), await bob.rings()];
  const { audio: to } = await caller.expect("CALL PROCEEDING");
  await caller.expect("ALERTING");
  await becomes("202", "RINGING");
  const picker = await dial(carol, "*8*202#");
  const [connected, ok] = await Promise.all([caller.answered(), answered(picker), callee.cancelled()]);
  expect([connected.connected, assertedIn(ok)]).toEqual(["203", "<sip:301@acme.test>"]);
  await talk({ audio, to }, picker);
  await Promise.all([caller.hangUp(), picker.hungUp()]);
});

test("a cordless user's calls ring where *28* or pbx locate has put it, until it leaves", async () => {
  const [alice, bob, carol, dave] = await phones(
    { 201: {}, 202: { cordless: true }, 203: { hostsVisitors: true }, 204: {} },
    { cordless: { exchange: "200" } },
  );
  expect([await refusal(dave, "*28*202#"), await refusal(carol, "*28*201#")]).toEqual([403, 403]);
  expect(await says(carol, "*28*202#")).toBe("202 is here");
  const [caller, callee] = [await alice.dial("202"), await carol.rings()];
  expect(assertedIn(await connect(caller, callee))).toBe("<sip:202@acme.test>");
  await talk(caller, callee);
  await part(caller, callee);
  expect(await pbx("locate", "acme", "202", "204")).toBe("202 is at 204.\n");
  expect(await pbx("line", "acme", "202")).toContain("Its user is at 204 (all)");
  // A line that the user has left cannot send it away from another.
  expect(await says(carol, "#28*202#")).toBe("202 is not here");
  await reaches(alice, "202", dave);
  await says(carol, "*28*202#");
  expect(await says(carol, "#28*202#")).toBe("202 has left");
  await reaches(alice, "202", bob);
});

test("no call, port or busy line is left", () => expectNothingLeft(office));

testWithTshark();
