/** The two systems under test, behind one shape: a SIP address that routes to the callee, and the processes to meter. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { packagePath } from "../../lib/platform/package-path.ts";
import { scratchFolder, Stack } from "../support/stack.ts";
import { sleep } from "../support/wait.ts";

export const CALLER = "127.0.0.2";
/** Where test/peers/kamailio.cfg sends every request. */
export const CALLEE = { host: "127.0.0.1", port: 25080 };

export async function startBaseline() {
  const folder = scratchFolder();
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  const start = async (command, args) => {
    const child = spawn(command, args.split(" "), { stdio: "ignore", env });
    await sleep(1500);
    return child;
  };
  const relay = await start(
    "rtpengine",
    "--config-file=none -f -E -L 3 -t -1 -i 127.0.0.1 -n 127.0.0.1:22223 -m 40000 -M 49999 --delete-delay=0 --num-threads=2",
  );
  const proxy = await start("kamailio", `-DD -m 512 -Y ${folder} -f ${packagePath("test/peers/kamailio.cfg")}`);
  return {
    name: "Kamailio with rtpengine",
    sip: { host: "127.0.0.1", port: 25060 },
    everything: { kamailio: proxy.pid, rtpengine: relay.pid },
    relay: relay.pid,
    async stop() {
      for (const child of [proxy, relay]) if (child.kill()) await once(child, "close");
      rmSync(folder, { recursive: true });
    },
  };
}

export const startWithoutFastPath = async () => ({
  ...(await startCentralka({ PBX_FAST_PATH: "off" })),
  name: "Centralka without its fast path",
});

export async function startCentralka(env = {}) {
  const stack = await Stack.start({ env });
  const links = [
    { name: "caller", protocol: "sip", peer: CALLER },
    { name: "callee", protocol: "sip", peer: CALLEE.host, connect: `${CALLEE.host}:${CALLEE.port}`, numbers: ["6xx"] },
  ];
  await stack.apply({ tenant: "bench", domain: "bench.test", links });
  return {
    name: "Centralka",
    sip: stack.sip(),
    everything: Object.fromEntries(stack.processes().map(({ service, pid }) => [service, pid])),
    relay: stack.processes("media-relay")[0].pid,
    stop: () => stack.stop(),
  };
}
