import { describe, expect, test } from "vitest";
import { Baresip } from "../peers/baresip.ts";
import { has } from "../peers/installed.ts";
import { At, useOffice } from "../support/office.ts";
import { shareOf } from "../support/rtp-agent.ts";
import { until } from "../support/wait.ts";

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

  /** How many 20 ms frames were that tone. */
  function frames(phone, hertz) {
    const samples = phone.heard();
    return Array.from({ length: Math.floor(samples.length / 160) }, (_, n) =>
      shareOf(hertz, samples.slice(160 * n, 160 * n + 160)),
    ).filter((share) => share > 0.95).length;
  }

  test("two phones register and call, and each one's tone is measured at the other", async () => {
    const alice = await softphone("201", { hertz: 1000, codec: "PCMA", transport: "udp" });
    const bob = await softphone("203", { hertz: 650, codec: "PCMU", transport: "tcp" });
    alice.command("dial 203");
    await Promise.all([alice.says(/Call established/), bob.says(/Call established: sip:201@acme.test/)]);
    await until("a second of each tone", () => frames(bob, 1000) >= 50 && frames(alice, 650) >= 50);
    expect([frames(bob, 650), frames(alice, 1000)]).toEqual([0, 0]);
    alice.command("hangup");
    await bob.says(/terminated/);
    const { legs } = await office.stack.record("acme", () => true);
    expect(legs).toMatchObject([
      { codec: "PCMA", packetsLost: 0 },
      { codec: "PCMU", packetsLost: 0 },
    ]);
  });
});
