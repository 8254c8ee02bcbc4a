import { describe, expect, test } from "vitest";
import { At, testWithTshark, useOffice } from "../support/office.ts";
import { sdp } from "../support/sip-agent.ts";
import { answered, connect, expectNothingLeft, hears, part, SipParty, talk } from "../support/sip-party.ts";
import { until } from "../support/wait.ts";

// With two of each service, the calls of a transfer often have different owners and relays.
const office = useOffice({ replicas: 2 });
const parties = (...names) => SipParty.all(office, ...names);
const recordOf = ({ invite }) => office.stack.record("acme", ({ call }) => invite.callId.startsWith(call.id));
const shownTo = async (dialog) => (await dialog.updated(sdp(dialog.audio))).header("P-Asserted-Identity");

/** The melody's second note, and the tone of ringback and hold. */
const [MUSIC, TONE] = [659, 425];
const [RECEPTION, WORKSHOP] = ['"Reception" <sip:201@acme.test>', '"Workshop" <sip:203@acme.test>'];

/** 201 talks with 202, who is going to transfer it. */
async function talking(isTransferorCaller = false) {
  const [alice, bob, carol] = await parties("201", "202", "203");
  const [party, transferor] = isTransferorCaller
    ? (await bob.calls("201", alice)).reverse()
    : await alice.calls("202", bob);
  return { alice, bob, carol, party, transferor };
}

async function succeeds(transferor) {
  expect(await transferor.transferOutcome()).toBe(200);
  await transferor.hungUp();
}

describe("hold", () => {
  test("the held party hears music and neither hears the other, until the call is taken back", async () => {
    const { party, transferor: holder } = await talking();
    expect((await holder.hold(holder.audio)).body).toContain("a=recvonly");
    await hears(party, MUSIC);
    for (const { audio, to } of [party, holder]) audio.send(to, Buffer.alloc(160, 0x11));
    await party.audio.receive(party.audio.packets.length + 5);
    expect([holder.audio.packets, party.audio.packets.filter(({ ssrc }) => ssrc === holder.audio.ssrc)]).toEqual([
      [],
      [],
    ]);
    await holder.resume(holder.audio);
    await talk(party, holder);
    expect(party.seen).not.toContain("INVITE");
    await part(party, holder);
  });

  test("a tenant may choose a tone, and a=inactive holds too", async () => {
    await office.configure({ services: { holdAudio: "tone" } });
    const { party, transferor: holder } = await talking(true);
    await Promise.all([hears(party, TONE), holder.hold(holder.audio, "inactive")]);
    await part(holder, party);
  });
});

describe("blind transfer", () => {
  test.each(["callee", "caller"])("by the %s: ringback, NOTIFYs, then BYE, and the transferor pays", async (role) => {
    const { carol, party, transferor } = await talking(role === "caller");
    await transferor.hold(transferor.audio);
    expect((await transferor.refer("203")).status).toBe(202);
    expect((await transferor.notified()).outcome).toBe(100);
    const [target] = await Promise.all([carol.rings(), hears(party, TONE)]);
    expect([target.invite.header("P-Asserted-Identity"), (await transferor.notified()).outcome]).toEqual([
      RECEPTION,
      180,
    ]);
    await target.answer(sdp(target.audio));
    await succeeds(transferor);
    expect(await shownTo(party)).toBe(WORKSHOP);
    await talk(party, target);
    expect(transferor.audio.packets).toEqual([]);
    await part(party, target);
    const { call } = await recordOf(target);
    expect(call).toMatchObject({ from: "201", target: "203", chargedTo: "202", transfers: [{ by: "202" }] });
  });

  test("when the target is busy the call comes back, and can be transferred again", async () => {
    const { carol, party, transferor } = await talking();
    const [carrier] = await parties("carrier");
    await transferor.hold(transferor.audio);
    await transferor.refer("203");
    const busy = await carol.rings();
    busy.respond(busy.invite, 486);
    expect(await transferor.transferOutcome()).toBe(486);
    await hears(party, MUSIC);
    expect(await shownTo(party)).toContain("sip:202@");
    await transferor.resume(transferor.audio);
    await talk(party, transferor);
    await transferor.refer("601");
    const target = await carrier.offered();
    await target.answer(sdp(target.audio));
    await succeeds(transferor);
    expect(await shownTo(party)).toBe("<sip:601@acme.test>");
    await talk(party, target);
    await part(target, party);
  });

  test("a number that nothing has, a barred one, and a line without the right leave the call as it is", async () => {
    const rights = { 201: { services: { transfer: false } }, 202: { barred: ["6xx"] } };
    await office.configure({
      extensions: office.tenant().extensions.map((line) => ({ ...line, ...rights[line.number] })),
    });
    const { party, transferor } = await talking();
    for (const [dialog, number, status] of [
      [transferor, "888", 404],
      [transferor, "601", 404],
      [party, "203", 403],
    ]) {
      await dialog.refer(number);
      expect(await dialog.transferOutcome()).toBe(status);
    }
    await talk(party, transferor);
    await part(party, transferor);
  });

  test.each([200, 486])("the transferor hangs up right after the 202, and the target says %i", async (status) => {
    const { carol, party, transferor } = await talking();
    await transferor.refer("203");
    await Promise.all([transferor.hangUp(), transferor.transferOutcome()]);
    const target = await carol.rings();
    if (status === 200) {
      await target.answer(sdp(target.audio));
      expect(await shownTo(party)).toBe(WORKSHOP);
      await talk(party, target);
      await part(party, target);
    } else {
      target.respond(target.invite, status);
      expect((await party.hungUp()).header("Reason")).toBe("Q.850;cause=17");
    }
  });

  test("the party hangs up while the target rings, and both others are released", async () => {
    const { carol, party, transferor } = await talking();
    await transferor.refer("203");
    const target = await carol.rings();
    await Promise.all([party.hangUp(), target.cancelled()]);
    expect(await transferor.transferOutcome()).toBe(487);
    await transferor.hungUp();
  });

  test("the target deflects it, and the party is told who answers", async () => {
    const { carol, party, transferor } = await talking();
    const [carrier] = await parties("carrier");
    await transferor.refer("203");
    await (await carol.rings()).redirect("601");
    const target = await carrier.rings();
    await target.answer(sdp(target.audio));
    await succeeds(transferor);
    expect(await shownTo(party)).toBe("<sip:601@acme.test>");
    await talk(party, target);
    await part(party, target);
  });

  test("a party in G.722 goes over to G.711 for a target that has no other", async () => {
    const [alice, bob, carol] = await parties("201", "202", "203");
    const audio = await office.audio();
    const party = Object.assign(await alice.agent.call("202", sdp(audio, [9, 8])), { audio });
    const transferor = await bob.offered();
    await transferor.answer(sdp(transferor.audio, [9]));
    expect((await answered(party)).audio.types).toEqual([9]);
    await transferor.refer("203");
    const target = await carol.offered();
    await target.answer(sdp(target.audio));
    await succeeds(transferor);
    expect((await party.updated(sdp(audio))).audio.types).toEqual([8, 0, 101]);
    await talk(party, target);
    await part(party, target);
  });

  test("a link that transfers is charged under the number at which it was called", async () => {
    const [alice, carol, carrier] = await parties("201", "203", "carrier");
    const [party, transferor] = await alice.calls("601", carrier);
    await transferor.refer("203");
    const target = await carol.offered();
    await target.answer(sdp(target.audio));
    await Promise.all([succeeds(transferor), shownTo(party)]);
    await part(party, target);
    expect((await recordOf(target)).call).toMatchObject({ chargedTo: "601", chargedOrigin: "link carrier" });
  });
});

describe("attended transfer", () => {
  test.each(["placed", "received"])("with a second call that the transferor %s, the two others talk", async (how) => {
    const { bob, carol, party, transferor } = await talking();
    await transferor.hold(transferor.audio);
    const [second, target] =
      how === "placed" ? await bob.calls("203", carol) : (await carol.calls("202", bob)).reverse();
    await talk(second, target);
    await second.hold(second.audio);
    expect((await transferor.refer(second)).status).toBe(202);
    await Promise.all([succeeds(transferor), second.hungUp()]);
    expect([await shownTo(party), await shownTo(target)]).toEqual([WORKSHOP, RECEPTION]);
    await talk(party, target);
    await party.hold(party.audio);
    await hears(target, MUSIC);
    await part(party, target);
    const { call } = await recordOf(how === "placed" ? target : second);
    const first = await recordOf(transferor);
    expect([call.chargedTo, call.transfers[0].joinedCallId]).toEqual([how === "placed" ? "202" : "203", first.call.id]);
  });

  test("while the target rings, the party hears ringback, though the transferor hangs up at once", async () => {
    const { bob, carol, party, transferor } = await talking(true);
    await transferor.hold(transferor.audio);
    const [second, target] = [await bob.dial("203"), await carol.rings({ Allow: "INVITE, UPDATE" })];
    await second.expect("180 INVITE");
    const ringback = hears(party, TONE);
    await transferor.refer(second);
    await Promise.all([transferor.hangUp(), transferor.transferOutcome(), ringback]);
    expect([(await second.refused()).status, await shownTo(target)]).toEqual([487, RECEPTION]);
    await target.answer(sdp(target.audio));
    expect(await shownTo(party)).toBe(WORKSHOP);
    await talk(party, target);
    await part(target, party);
  });

  test("a party that has withheld its number stays hidden from the target", async () => {
    const [alice, bob, carol] = await parties("201", "202", "203");
    const [party, transferor] = await alice.calls("202", bob, { Privacy: "id" });
    const [second, target] = await bob.calls("203", carol);
    await transferor.refer(second);
    await Promise.all([succeeds(transferor), second.hungUp(), shownTo(party)]);
    expect(await shownTo(target)).toContain("anonymous.invalid");
    expect(target.inbox.all.map(({ text }) => text).join()).not.toMatch(/sip:201@|Reception/);
    await part(party, target);
  });

  test.each(["callee", "caller"])(
    "an INVITE with Replaces takes the place of the same user's leg as %s",
    async (role) => {
      const { bob, party, transferor: old } = await talking(role === "caller");
      const fresh = await bob.replace(old);
      const [ok] = await Promise.all([answered(fresh), old.hungUp()]);
      expect([ok.header("P-Asserted-Identity"), await shownTo(party)]).toEqual([
        RECEPTION,
        expect.stringContaining("202"),
      ]);
      await talk(party, fresh);
      await part(fresh, party);
    },
  );

  test("another user's dialog, another tenant's, its own and an unknown one are refused", async () => {
    const extensions = [
      { number: "202", password: "secret-202" },
      { number: "299", echo: true },
    ];
    await office.stack.apply({ tenant: "other", domain: "other.test", extensions });
    const { carol, party, transferor } = await talking();
    const account = { user: "202", domain: "other.test", password: "secret-202" };
    const stranger = await office.agent(At.phones, account);
    const [carrier] = await parties("carrier");
    const [carols, far] = await carol.calls("601", carrier);
    const strangers = await stranger.call("299", sdp(await office.audio()));
    await strangers.answered();

    const unknown = Object.assign(stranger.dialog("202"), { remote: "<sip:202@x>;tag=none" });
    for (const named of [carols, strangers, transferor, unknown]) {
      await transferor.refer(named);
      expect(await transferor.transferOutcome()).toBe(named === transferor ? 503 : 481);
    }
    for (const [agent, named] of [
      [carol.agent, transferor],
      [stranger, transferor],
      [carol.agent, unknown],
    ])
      expect((await (await agent.replace(named, sdp(carols.audio))).refused()).status).toBe(481);
    await Promise.all([talk(party, transferor), talk(carols, far)]);
    await Promise.all([part(party, transferor), part(carols, far), strangers.hangUp()]);
  });

  test("a trusted link's new P-Asserted-Identity reaches the other party, and does not move the charge", async () => {
    await office.configure({ gateway: { trusted: true } });
    const [alice, gateway] = await parties("201", "gateway");
    const [caller, callee] = [
      await gateway.dial("201", { "P-Asserted-Identity": "<sip:701@x>" }),
      await alice.offered(),
    ];
    await connect(caller, callee, { Allow: "INVITE, UPDATE" });
    caller.request("UPDATE", { "P-Asserted-Identity": '"Stores" <sip:702@x>' });
    const update = await callee.updated();
    expect([update.method, update.header("P-Asserted-Identity")]).toEqual(["UPDATE", '"Stores" <sip:702@acme.test>']);
    await part(caller, callee);
    expect((await recordOf(callee)).call.chargedTo).toBe("701");
  });
});

test("a transfer goes on when the edge and call control are killed while the target rings", async () => {
  const { carol, party, transferor } = await talking();
  await transferor.refer("203");
  await transferor.notified();
  const target = await carol.rings();
  await transferor.notified();
  // The party's ACK may die with the edge.
  party.onMessage = ({ label }) => label === "200 INVITE" && party.request("ACK");
  const processes = () => ["signalling-edge", "call-control"].flatMap((service) => office.stack.processes(service));
  const pids = processes().map(({ pid }) => pid);
  for (const pid of pids) process.kill(pid, "SIGKILL");
  await until("them to be back", () => processes().every(({ ready, pid }) => ready && !pids.includes(pid)));
  await target.answer(sdp(target.audio));
  await Promise.all([succeeds(transferor), shownTo(party)]);
  await talk(party, target);
  await part(party, target);
});

test("nothing is left behind", () => expectNothingLeft(office));

testWithTshark();
