/** `pbx peer`, with no server of any kind. */
import { execFileSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { join } from "node:path";
import { afterAll, afterEach, expect, test } from "vitest";
import { CliPeer, PythonPeer } from "../peers/p2p-peer.ts";
import { pbx, scratchFolder } from "../support/stack.ts";
import { until } from "../support/wait.ts";

const [network, folder, open] = [`127.${randomInt(1, 255)}.${randomInt(0, 255)}`, scratchFolder(), []];
const keep = (peer) => (open.push(peer), peer);
afterEach(() => Promise.all(open.splice(0).map((peer) => peer.close())));
afterAll(() => rmSync(folder, { recursive: true }));

const speech = Buffer.from(Array.from({ length: 1600 }, (_, n) => n % 251));

test("three peers share a line: one holds, another resumes, and Ctrl-C frees the line", async () => {
  const [played, heard] = [join(folder, "played.al"), join(folder, "heard.al")];
  writeFileSync(played, speech);
  const ids = [1, 2, 3].map((n) => `${network}.${n}:7001`);
  const member = (id, ...args) => keep(new CliPeer(id, "--member", ids.join(), "--lines", "1", ...args));
  const [a, b, c] = [member(ids[0]), member(ids[1]), member(ids[2], "--record", heard)];
  const far = keep(new CliPeer(`${network}.9:7001`, "--play", played));
  await Promise.all([a, b, c, far].map((peer) => peer.prints(/is ready/)));

  far.type(`call ${a.id}`);
  await Promise.all([a, b, c].map((peer) => peer.prints(/line 0: call from/)));
  await b.type("answer", /talking to/);
  await Promise.all([a, c].map((peer) => peer.prints(/another member has it/)));
  await a.type(`call ${far.id}`, /no line is free/);
  await b.type("hold", /holding/);
  await c.shows(/on hold/);
  await c.type("resume", /talking to/);
  await b.prints(/another member has it/);
  await until("the file's audio", () => readFileSync(heard).equals(speech));

  c.child.kill("SIGINT");
  expect(await c.exited).toEqual([0, null]);
  await far.prints(/the other side hung up/);
  await a.shows(/free/);
  a.type(`call ${far.id}`);
  await far.prints(/call from/);
  far.type("reject");
  await a.prints(/rejected/);
  await a.type("call 192.0.2.1:7001", /not allowed: add it to --allow/);
  a.type("quit");
  expect(await a.exited).toEqual([0, null]);
});

const hasIpv6 = Object.values(networkInterfaces()).some((all) => all.some(({ address }) => address === "::1"));

test.runIf(hasIpv6)("Python calls a peer over IPv6, with audio from a pipe", async () => {
  const [port, pipe] = [randomInt(20_000, 30_000), join(folder, "microphone")];
  execFileSync("mkfifo", [pipe]);
  const peer = keep(new CliPeer(`[::1]:${port}`, "--auto-answer", "--play", pipe));
  const python = keep(await PythonPeer.start("::1", port + 1));
  await peer.prints(/is ready/);
  const ja = { ...python.id, ip: "0:0:0:0:0:0:0:0001" };
  expect(await python.sendAs(ja, { ip: "::1", port }, "rozmowa", python.line)).toEqual([{ ip: "::1", port }]);
  await python.expect("voice");
  writeFileSync(pipe, speech);
  await until("the pipe's audio", () => python.heard.equals(speech));
  peer.type("hang up");
  await python.expect("zakonczenie");
  peer.type("quit");
  expect(await peer.exited).toEqual([0, null]);
});

test("a file that cannot be played is named in one line", async () => {
  const { code, stderr } = await pbx(["peer", "--listen", `${network}.1:7001`, "--play", join(folder, "absent.al")]);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^Cannot read .*absent\.al.*\n$/)]);
});
