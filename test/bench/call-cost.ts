/** CPU per call: beside the baseline, for QSIG, with more tenants, and with more replicas. */
import { SipAgent } from "../support/sip-agent.ts";
import { sleep } from "../support/wait.ts";
import { listed, ratioLine, sum } from "./figures.ts";
import { QSIG_LINKS, qsigLoad } from "./qsig-load.ts";
import { sipLoad } from "./sip-load.ts";
import { CALLEE, CALLER, startBaseline, startCentralka, using } from "./systems.ts";
import { memoryOf, meter } from "./usage.ts";

/** The ramp and SIP's 32 s transaction timers, so that the measured time also pays for clearing up after earlier calls. */
const WARM_UP_SECONDS = 42;
const CALL_SECONDS = 15;
const LOAD_SECONDS = WARM_UP_SECONDS + CALL_SECONDS + 1;
const LINES = 100;
const REPLICATED = ["call-control", "signalling-edge"];

/** Milliseconds a call, by process. */
async function costOf(system, rate, starting, what = system.name) {
  const { done } = await starting;
  const metering = sleep(1000 * WARM_UP_SECONDS).then(async () => {
    const [read, startMs] = [meter(system.everything), performance.now()];
    await sleep(1000 * CALL_SECONDS);
    const calls = (rate * (performance.now() - startMs)) / 1000;
    return Object.fromEntries(Object.entries(read()).map(([name, seconds]) => [name, (1000 * seconds) / calls]));
  });
  const [parts] = await Promise.all([metering, done]);
  console.log(`  ${what}: ${sum(parts).toFixed(2)} ms a call (${listed(parts)})`);
  return parts;
}

const overSip = (rate) => async (system) => sum(await costOf(system, rate, sipLoad([system.sip], rate, LOAD_SECONDS)));

export async function callCost({ rate, rounds }) {
  const ratios = [];
  for (let round = 0; round < rounds; round++) {
    const baseline = await using(startBaseline(), overSip(rate));
    ratios.push((await using(startCentralka(), overSip(rate))) / baseline);
  }
  return [ratioLine("A SIP call, to the baseline", ratios, 2)];
}

/** At half the rate, since two cores do not always carry the whole of it in QSIG calls. */
export async function qsigCost({ rate }) {
  const sip = await using(startCentralka({ name: "SIP" }), overSip(rate / 2));
  const qsig = await using(startCentralka({ links: QSIG_LINKS, name: "QSIG" }), (system) =>
    costOf(system, rate / 2, qsigLoad(system.stack.qsig(), rate / 2, LOAD_SECONDS)),
  );
  return [ratioLine("A QSIG call, to a SIP call", [sum(qsig) / sip], 1)];
}

/** Every line is registered at the callee's address, and has a public number on a shared trunk. Gives the numbers. */
async function populate({ stack, sip }, tenants) {
  const publicNumber = (tenant, line) => `48${10_000 + tenant}${line}`;
  const lines = Array.from({ length: LINES }, (_, n) => String(100 + n));
  await stack.apply({ sharedTrunks: [{ name: "telco", peer: CALLER }] });
  const phone = await SipAgent.open({ ...CALLEE, server: sip, password: "a-long-secret" });
  for (let tenant = 0; tenant < tenants; tenant++) {
    const domain = `t${tenant}.test`;
    await stack.apply({
      ...{ tenant: `t${tenant}`, domain, extensions: lines.map((number) => ({ number, password: phone.password })) },
      inward: lines.map((to) => ({ number: publicNumber(tenant, to), to, trunk: "telco" })),
    });
    const register = (user) => Object.assign(Object.create(phone), { user, domain }).register();
    const refused = (await Promise.all(lines.map(register))).find(({ status }) => status !== 200);
    if (refused) throw new Error(`a registration got ${refused.status}`);
    phone.dialogs.clear();
  }
  phone.close();
  // Each tenant in turn, and no line twice.
  return Array.from({ length: tenants * LINES }, (_, n) => publicNumber(n % tenants, lines[Math.floor(n / tenants)]));
}

export async function tenantCost({ rate }) {
  const env = { PBX_SIP_REQUESTS_PER_SECOND: "1000000" };
  const costWith = (tenants) =>
    using(startCentralka({ env, links: [] }), async (system) => {
      const load = sipLoad([system.sip], rate / 2, LOAD_SECONDS, await populate(system, tenants));
      console.log(`  MB resident: ${listed(memoryOf(system.everything), 1e-6, 0)}`);
      return sum(await costOf(system, rate / 2, load, `${tenants} tenants, ${tenants * LINES} lines`));
    });
  const [few, many] = [await costWith(100), await costWith(1000)];
  return [ratioLine("A call with 1,000 tenants, to one with 100", [many / few], 1.1)];
}

/** At a quarter of the rate, since two cores must carry six more processes while they are cold. */
export async function replicaCost({ rate }) {
  const quarter = 4 * Math.floor(rate / 16);
  const costWith = (replicas) =>
    using(startCentralka(), async (system) => {
      for (let replica = 1; replica < replicas; replica++)
        for (const service of REPLICATED) await system.add(service, replica);
      await sleep(3000);
      const edges = [0, 1, 2, 3].map((n) => system.stack.sip(n % replicas));
      return costOf(system, quarter, sipLoad(edges, quarter, LOAD_SECONDS), `${replicas} of each`);
    });
  const [one, four] = [await costWith(1), await costWith(4)];
  const shares = REPLICATED.map((service) => {
    const costs = [0, 1, 2, 3].map((replica) => four[`${service}-${replica}`]);
    return `Shares of ${service}'s CPU: ${costs.map((cost) => `${Math.round((100 * cost) / sum(costs))}%`).join(", ")}.`;
  });
  return [ratioLine("A call with 4 replicas, to one with 1", [sum(four) / sum(one)], 1.25), ...shares];
}
