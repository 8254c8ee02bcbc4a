/** One tenant floods the exchange far past capacity, while another places a few calls and keeps some up. */
import { parseArgs } from "node:util";
import { missing } from "../peers/installed.ts";
import { sipp } from "../peers/sipp.ts";
import { sdp, SipAgent } from "../support/sip-agent.ts";
import { Stack } from "../support/stack.ts";
import { sleep } from "../support/wait.ts";

const { values } = parseArgs({ options: { rate: { type: "string", default: "1000" } } });
const [ONSET_SECONDS, SECONDS] = [5, 35];
let nextNumber = 6000;
const QUIET_CALLS_PER_SECOND = 4;

const percentile = (figures, share) =>
  Math.round(figures.toSorted((a, b) => a - b)[Math.floor(share * (figures.length - 1))]);

async function timed(action) {
  const startMs = performance.now();
  await action();
  return performance.now() - startMs;
}

/** Each call is timed twice: from INVITE to the callee, and a second later from BYE to the callee. */
async function quietCalls(caller, callee, seconds) {
  const [setUps, hangUps, calls] = [[], [], []];
  const audio = sdp({ host: caller.host, port: 9 });
  async function call(number) {
    let outgoing, incoming;
    setUps.push(
      await timed(async () => {
        outgoing = await caller.call(number, audio);
        incoming = await callee.calls.take("the call", ({ invite }) => invite.uri.startsWith(`sip:${number}@`));
      }),
    );
    await Promise.all([incoming.answer(audio), outgoing.answered()]);
    await sleep(1000);
    hangUps.push(await timed(() => Promise.all([outgoing.hangUp(), incoming.hungUp()])));
  }
  for (let n = 0; n < seconds * QUIET_CALLS_PER_SECOND; n++, await sleep(1000 / QUIET_CALLS_PER_SECOND))
    calls.push(
      call(nextNumber++).then(
        () => 1,
        () => 0,
      ),
    );
  const completed = (await Promise.all(calls)).reduce((a, b) => a + b);
  const spread = (figures) => `${percentile(figures, 0.5)} / ${percentile(figures, 0.95)} / ${percentile(figures, 1)}`;
  return `${completed} of ${calls.length} | ${spread(setUps)} | ${spread(hangUps)}`;
}

if (missing("sipp")) {
  console.error(missing("sipp"));
  process.exit(1);
}
const stack = await Stack.start({ env: { PBX_LOG_LEVEL: "error" } });
const open = [];
try {
  for (const [tenant, n] of [
    ["loud", 10],
    ["quiet", 20],
  ]) {
    const links = [
      { name: "in", protocol: "sip", peer: stack.address(n) },
      {
        name: "out",
        protocol: "sip",
        peer: stack.address(n + 1),
        connect: `${stack.address(n + 1)}:5080`,
        numbers: ["6xxx"],
      },
    ];
    await stack.apply({ tenant, domain: `${tenant}.test`, links });
  }
  const [caller, callee] = await Promise.all(
    [20, 21].map((n) => SipAgent.open({ server: stack.sip(), host: stack.address(n), port: 5080 })),
  );
  open.push(caller, callee, sipp(stack.address(11), ["-sn", "uas"]));
  console.log(
    "| Load | Quiet tenant's calls completed | Set-up, ms: median / 95% / worst | Hang-up, ms |\n| --- | --- | --- | --- |",
  );
  console.log(`| None | ${await quietCalls(caller, callee, 10)} |`);
  const total = SECONDS * Number(values.rate);
  const flood = sipp(stack.address(10), [
    "-sn",
    "uac",
    `${stack.host}:5060`,
    "-s",
    6000,
    "-r",
    values.rate,
    "-m",
    total,
    "-l",
    total,
    "-timeout",
    SECONDS + 10,
    "-timeout_error",
  ]);
  open.push(flood);
  const onset = quietCalls(caller, callee, ONSET_SECONDS);
  await sleep(1000 * ONSET_SECONDS);
  const rest = await quietCalls(caller, callee, SECONDS - ONSET_SECONDS);
  console.log(`| ${values.rate} calls a second from another tenant, the first ${ONSET_SECONDS} s | ${await onset} |`);
  console.log(`| The same, the next ${SECONDS - ONSET_SECONDS} s | ${rest} |`);
  const { successful } = await flood.done;
  const refused = await stack.total("signalling-edge", "centralka_notes_total", "overload");
  console.log(`Of the flood's ${total} calls, ${successful} completed and the edge refused ${refused}.`);
} finally {
  await Promise.all(open.map((peer) => peer.close()));
  await stack.stop();
}
