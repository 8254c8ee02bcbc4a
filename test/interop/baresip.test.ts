import { describe, expect, test } from "vitest";
import { Baresip, hasModule } from "../peers/baresip.ts";
import { has } from "../peers/installed.ts";
import { At, useOffice } from "../support/office.ts";
import { until } from "../support/wait.ts";

/** The last NOTIFY in its trace, and then a BYE. */
const TRANSFERRED = /reason=noresource[^#]*SIP\/2.0 200 OK[^]*BYE sip:/;

describe.runIf(has("baresip"))("baresip", () => {
  const office = useOffice();

  async function softphone(user, options) {
    const account = {
      server: office.stack.sip(),
      host: office.stack.address(At.phones),
      user,
      password: `secret-${user}`,
      domain: "acme.test",
    };
    const phone = office.keep(await Baresip.start({ ...account, ...options }));
    await phone.says(/200 OK.*1 binding/);
    return phone;
  }

  test("two phones register and call, and each one's tone is measured at the other", async () => {
    const alice = await softphone("201", { hertz: 1000, codec: "PCMA", transport: "udp" });
    const bob = await softphone("203", { hertz: 650, codec: "PCMU", transport: "tcp" });
    alice.command("dial 203");
    await Promise.all([alice.says(/Call established/), bob.says(/Call established: sip:201@acme.test/)]);
    await until("a second of each tone", () => bob.frames(1000) >= 50 && alice.frames(650) >= 50);
    expect([bob.frames(650), alice.frames(1000)]).toEqual([0, 0]);
    alice.command("hangup");
    await bob.says(/terminated/);
    const { legs } = await office.stack.record("acme", () => true);
    expect(legs).toMatchObject([
      { codec: "PCMA", packetsLost: 0 },
      { codec: "PCMU", packetsLost: 0 },
    ]);
  });

  test.runIf(hasModule("mwi"))("a phone subscribes to its messages, and shows those that come", async () => {
    const phone = await softphone("201", { hertz: 1000, codec: "PCMA", transport: "udp", hasLamp: true });
    await phone.says(/MWI for sip:201@acme.test.*\s+Messages-Waiting: no/);
    await office.stack.pbx(["messages", "acme", "201", "2"]);
    await phone.says(/MWI for sip:201@acme.test.*\s+Messages-Waiting: yes[^]*Voice-Message: 2\/0/);
  });

  /** Waits for a fifth of a second more of a tone than the phone has heard so far. */
  function hears(phone, hertz) {
    const before = phone.frames(hertz);
    return until(`${hertz} Hz`, () => phone.frames(hertz) >= before + 10);
  }

  /** Alice has called Bob, and Carol is idle. */
  async function three() {
    const [alice, bob, carol] = await Promise.all([
      softphone("201", { hertz: 1000, codec: "PCMA", transport: "udp" }),
      softphone("202", { hertz: 1500, codec: "PCMA", transport: "udp" }),
      softphone("203", { hertz: 2000, codec: "PCMU", transport: "tcp" }),
    ]);
    alice.command("dial 202");
    await hears(alice, 1500);
    return { alice, bob, carol };
  }

  async function expectJoined(alice, carol) {
    await Promise.all([hears(alice, 2000), hears(carol, 1000)]);
    alice.command("hangup");
    await carol.says(/session closed/);
  }

  test("a phone holds, so that the other hears music, then resumes, then transfers blind", async () => {
    const { alice, bob, carol } = await three();
    bob.command("hold");
    await hears(alice, 659);
    bob.command("resume");
    // A baresip that has held a call goes on receiving, but no longer records, so only the other phone can tell.
    await hears(alice, 1500);
    bob.command("transfer 203");
    await bob.says(TRANSFERRED);
    await expectJoined(alice, carol);
    expect(carol.frames(1500)).toBe(0);
  });

  test("a phone transfers to a call that it has made, which its Refer-To names with Replaces", async () => {
    const { alice, bob, carol } = await three();
    bob.command("hold");
    bob.command("dial 203");
    await hears(carol, 1500);
    // This baresip has no command for it, so the dialog is taken from its trace.
    const Replaces = bob.lastDialog();
    bob.command("line 1");
    bob.command(`transfer <sip:203@acme.test?Replaces=${encodeURIComponent(Replaces)}>`);
    await bob.says(TRANSFERRED);
    await expectJoined(alice, carol);
  });
});
