import { expect, test } from "vitest";
import { useOffice } from "../support/office.ts";
import { alarmTerminalOn, hex } from "../support/packet-net.ts";
import { Peers } from "../support/packet-peers.ts";
import { until } from "../support/wait.ts";

const office = useOffice();

test("an alarm and its clearance reach a provider that was away, although their owner was killed meanwhile", async () => {
  const { stack } = office;
  const peers = office.keep(new Peers());
  const lapd = (name, n) => ({ name, protocol: "dss1", transport: "lapd", peer: stack.address(n) });
  await stack.apply({
    ...{ tenant: "watch", domain: "watch.test", links: [lapd("shop", 75), lapd("centre", 76)] },
    teleaction: {
      ...{ pollSeconds: 3600, loopSeconds: 0.5, providers: [{ name: "guard", link: "centre", tei: 5 }] },
      terminals: [{ name: "door", link: "shop", tei: 1, lic: 1, provider: "guard" }],
    },
  });
  const waiting = () => stack.withRedis((redis) => redis.hlen("{packet:watch}:reports"));
  const door = alarmTerminalOn((await peers.line(stack.port("lapd"), stack.address(75))).lane(12, 1));
  await until("a report to be stored", async () => {
    peers.act(() => door.report({ reportType: 0, terminalData: hex("00") }));
    return (await waiting()) > 0;
  });
  for (const reportType of [0, 1]) peers.act(() => door.report({ reportType, terminalData: hex("f1") }));
  const stored = () => stack.withRedis((redis) => redis.hvals("{packet:watch}:reports"));
  await until("both to be stored", async () => (await stored()).filter((text) => text.includes("f1")).length === 2);
  process.kill(stack.processes("packet-handler")[0].pid, "SIGKILL");

  const guard = alarmTerminalOn((await peers.line(stack.port("lapd"), stack.address(76))).lane(12, 5));
  await until("the provider to have them all", async () => (await waiting()) === 0);
  expect(guard.seen.reports.slice(-2)).toMatchObject(
    [0, 1].map((reportType) => ({ reportType, terminalData: hex("f1") })),
  );
});
