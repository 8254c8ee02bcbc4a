import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { has } from "../peers/installed.ts";
import { Libpri } from "../peers/libpri.ts";
import { sipp } from "../peers/sipp.ts";
import { complaints, everything, tshark } from "../support/capture.ts";
import { At, testWithTshark, useOffice } from "../support/office.ts";
import { ascii, ie, tlv } from "../support/qsig-agent.ts";

describe.runIf(has("libpri"))("libpri", () => {
  const office = useOffice();
  const attach = async (name) =>
    office.keep(await Libpri.attach(office.stack.qsig(), office.stack.address(At[name]), await office.audio(name)));
  const statuses = (peer) => peer.received.filter(({ type }) => type === "STATUS");

  test("libpri calls libpri: the name arrives, and RTP payloads cross unchanged both ways", async () => {
    const [plant, depot] = [await attach("plant"), await attach("depot")];
    plant.command("dial 301 401 Alice");
    const { call } = await depot.expect("setup");
    expect(depot.events.all.at(-1)).toMatchObject({ called: "401", calling: "301", callingName: "Alice" });
    for (const verb of ["proceed", "alert"]) depot.command(`${verb} ${call}`);
    await plant.expect("alerting");
    depot.command(`name ${call} 401 Bob`);
    depot.command(`answer ${call}`);
    expect(await plant.expect("connect")).toMatchObject({ connectedNumber: "401", connectedName: "Bob" });
    for (const [from, to] of [
      [plant, depot],
      [depot, plant],
    ]) {
      const payloads = Array.from({ length: 50 }, () => randomBytes(160));
      for (const payload of payloads) from.audio.send(from.farEnd, payload);
      expect(
        (await to.audio.receive(50, ({ ssrc }) => ssrc === from.audio.ssrc)).map(({ payload }) => payload),
      ).toEqual(payloads);
    }
    depot.command(`hangup ${call}`);
    expect((await plant.expect("disconnect")).cause).toBe(16);
    await Promise.all([plant.expect("released"), depot.expect("released")]);
    expect([...statuses(plant), ...statuses(depot)]).toEqual([]);
  });

  test("libpri dials in overlap, and hears that the other libpri is busy", async () => {
    const [plant, depot] = [await attach("plant"), await attach("depot")];
    plant.command("overlap 301 4");
    const { call } = await plant.expect("setup-ack");
    for (const digit of "02") plant.command(`digit ${call} ${digit}`);
    const setup = await depot.expect("setup");
    expect(setup.called).toBe("402");
    depot.command(`proceed ${setup.call}`);
    depot.command(`hangup ${setup.call} 17`);
    expect((await plant.expect("disconnect")).cause).toBe(17);
  });

  test("libpri reads an extension's connected name, also one that needs UTF-8", async () => {
    const [plant, depot] = [await attach("plant"), await office.exchange("depot")];
    plant.command("dial 301 299");
    const { call, ...connect } = await plant.expect("connect");
    expect(connect).toMatchObject({ connectedNumber: "299", connectedName: "Echo" });
    plant.command(`hangup ${call}`);
    depot.dial("301", await office.audio("depot"), {
      more: [ie.invoke(0, tlv("a1", `${tlv("04", ascii("Łódź"))}020109`))],
    });
    const setup = await plant.expect("setup");
    expect(Buffer.from(setup.callingName, "latin1").toString()).toBe("Łódź");
    plant.command(`proceed ${setup.call}`);
    plant.command(`hangup ${setup.call} 21`);
  });

  describe.runIf(has("sipp"))("and SIPp", () => {
    test("libpri calls SIPp", async () => {
      const callee = office.keep(
        sipp(office.stack.address(At.carrier), ["-sn", "uas", "-m", 1, "-rtp_echo"], { trace: true }),
      );
      const plant = await attach("plant");
      plant.command("dial 301 601 Alice");
      await plant.expect("alerting");
      const { call } = await plant.expect("connect");
      // SIPp has mu-law only, and sends back what it gets.
      expect((await plant.audio.reaches(plant.farEnd, plant.audio, 8, Buffer.alloc(160, 0xaa))).payload).toEqual(
        Buffer.alloc(160, 0xaa),
      );
      plant.command(`hangup ${call}`);
      expect(await callee.done).toMatchObject({
        code: 0,
        successful: 1,
        messages: expect.stringContaining('From: "Alice" <sip:301@acme.test>'),
      });
    });

    test("SIPp calls libpri", async () => {
      const plant = await attach("plant");
      const caller = office.keep(
        sipp(office.stack.address(At.gateway), [
          "-sn",
          "uac",
          `${office.stack.host}:5060`,
          "-s",
          301,
          "-m",
          1,
          "-d",
          200,
        ]),
      );
      const setup = await plant.expect("setup");
      expect(setup).toMatchObject({ called: "301", callingName: "sipp" });
      for (const verb of ["proceed", "alert", "answer"]) plant.command(`${verb} ${setup.call}`);
      expect((await plant.expect("disconnect")).cause).toBe(16);
      expect(await caller.done).toMatchObject({ code: 0, successful: 1 });
    });
  });

  testWithTshark();

  test.runIf(has("tshark"))(
    "tshark reads our name operations, and does notice a message that is cut short",
    async () => {
      const names = await tshark(everything(), "qsig.operation", [
        "qsig.operation",
        "qsig.na.namePresentationAllowedSimple",
      ]);
      expect(names).toEqual(
        expect.arrayContaining([
          ["0,105", "Alice"],
          ["2", "Bob"],
        ]),
      );
      const [, setup] = everything().find(([, octets]) => octets.includes("Alice"));
      expect(await complaints([["q931", setup.subarray(0, setup.indexOf("Alice"))]])).toHaveLength(1);
    },
  );
});
