/** `pbx dev` and `pbx demo`, as a newcomer meets them. */
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { afterEach, expect, test } from "vitest";
import { SipAgent } from "../support/sip-agent.ts";
import { cleanEnvironment, pbx, Stack } from "../support/stack.ts";
import { until } from "../support/wait.ts";

let stack;
afterEach(() => stack.stop());

/** A zombie has ended, though a container's first process may never collect it. */
const isAlive = (pid) => existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
const passwords = () => stack.output.flatMap((line) => /user \d+ +password (\w+)/.exec(line)?.[1] ?? []);

test("the printed account registers, the demo call works, and Ctrl-C leaves no process and loses no data", async () => {
  stack = await Stack.start({ command: ["npm", "start"] });
  const first = passwords();
  expect(new Set(first).size).toBe(3);
  const demo = await stack.pbx(["demo"]);
  expect(demo).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/INVITE[^]*SETUP[^]*CONNECT[^]*200 OK[^]*"Plant floor"[^]*Audio is good both ways/),
  });
  await stack.pbx(["forward", "demo", "202", "600"]);
  expect((await stack.pbx(["dev"])).stderr).toMatch(/^Centralka is running from .* already/);
  const pids = stack.processes().map(({ pid }) => pid);
  await stack.halt();
  expect(pids.filter(isAlive)).toEqual([]);
  expect((await stack.pbx(["status"])).stderr).toMatch(/^Centralka is not running/);

  await stack.launch();
  expect(passwords()).toEqual(first);
  const phone = await SipAgent.open({ server: stack.sip(), host: "127.0.0.1", user: "201", password: first[0] });
  expect((await phone.register().finally(() => phone.close())).status).toBe(200);
  expect((await stack.pbx(["line", "demo", "202"])).stdout).toContain("Forwarded always to 600");
  expect(await stack.records("demo")).toHaveLength(1);
});

test(
  "a process that dies is started again, and none outlives a supervisor that is killed",
  { tags: "long" },
  async () => {
    stack = await Stack.start();
    const [{ pid }] = stack.processes("call-control");
    process.kill(pid, "SIGKILL");
    await until("a new process", () =>
      stack.processes("call-control").some((other) => other.ready && other.pid !== pid),
    );
    expect((await stack.pbx(["demo"])).code).toBe(0);
    const pids = stack.processes().map((other) => other.pid);
    stack.process.kill("SIGKILL");
    await until("every process to end", () => !pids.some(isAlive));
  },
);

test.each([
  ["SIP", 5060, "PBX_SIP_PORT"],
  ["gRPC", 50051, "PBX_API_PORT"],
])("a taken %s port gives one line that names the port and the setting", async (what, port, setting) => {
  stack = new Stack();
  const holder = what === "SIP" ? createSocket("udp4").bind(port, stack.host) : createServer().listen(port, stack.host);
  await once(holder, "listening");
  await expect(stack.launch()).rejects.toThrow();
  holder.close();
  expect([await stack.exited, stack.output]).toEqual([
    [1, null],
    [`${what} port ${port} is in use: free it, or set ${setting} to another`],
  ]);
});

test("a bad setting gives one line", async () => {
  stack = new Stack();
  await expect(stack.launch({ env: { PBX_RTP_PORTS: "many" } })).rejects.toThrow("PBX_RTP_PORTS must be a range");
  expect(stack.output).toHaveLength(1);
});

test(
  "pbx demo starts an instance of its own when none runs, though the usual ports are taken",
  { tags: "long" },
  async () => {
    stack = new Stack();
    const squatters = [4031, 1720, 1998].map((port) => createServer().listen(port, stack.host));
    const { code, stdout } = await pbx(["demo"], {
      env: { ...cleanEnvironment(), PBX_HOST: stack.host },
      cwd: stack.folder,
    });
    for (const squatter of squatters) squatter.close();
    expect([code, stdout.trim().split("\n").at(-1), existsSync(join(stack.folder, ".centralka"))]).toEqual([
      0,
      "Audio is good both ways.",
      false,
    ]);
  },
);
