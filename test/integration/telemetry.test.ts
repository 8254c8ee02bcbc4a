import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, expect, test } from "vitest";
import { At, useOffice } from "../support/office.ts";
import { sdp } from "../support/sip-agent.ts";
import { connect, part, SipParty } from "../support/sip-party.ts";
import { until } from "../support/wait.ts";

const spans = [];
const metricPosts = [];
/** A service whose spans are dropped, as if it had died before it could export them. */
let muted;
const receiver = createServer(async (request, response) => {
  const body = Buffer.concat(await request.toArray());
  if (request.url === "/v1/metrics") metricPosts.push(body);
  for (const { resource, scopeSpans } of request.url === "/v1/traces" ? JSON.parse(body).resourceSpans : []) {
    const service = resource.attributes.find(({ key }) => key === "service.name").value.stringValue;
    if (service === muted) continue;
    spans.push(...scopeSpans.flatMap((scope) => scope.spans.map((span) => ({ ...span, service }))));
  }
  response.end();
});
afterAll(() => receiver.close());

const office = useOffice(async () => {
  await once(receiver.listen(0, "127.0.0.1"), "listening");
  const endpoint = `http://127.0.0.1:${receiver.address().port}`;
  return {
    env: {
      OTEL_EXPORTER_OTLP_ENDPOINT: endpoint,
      OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: "http/json",
      OTEL_BSP_SCHEDULE_DELAY: "100",
      OTEL_METRIC_EXPORT_INTERVAL: "500",
    },
  };
});

test("a call is one connected trace over five services, and its log line has the same ids", async () => {
  const [plant, phone, audio] = [
    await office.exchange("plant"),
    await office.phone("201"),
    await office.audio("plant"),
  ];
  const caller = plant.dial("201", audio);
  const callee = await phone.incoming();
  await callee.answer(sdp(await office.audio()));
  await caller.answered();
  await Promise.all([caller.hangUp(), callee.hungUp()]);
  const { id } = (await office.stack.record("acme", () => true)).call;
  const trace = () => spans.filter(({ traceId }) => traceId === id);
  const parentOf = (span) => trace().find(({ spanId }) => spanId === span.parentSpanId);
  const causeOf = (span) => trace().find(({ spanId }) => spanId === span.links[0]?.spanId) ?? parentOf(span);
  await until(
    () => `a whole trace: ${trace().map(({ name }) => name)}`,
    () =>
      new Set(trace().map(({ service }) => service)).size === 5 &&
      trace().every((span) => span.name === "call" || parentOf(span)) &&
      trace().every(({ links }) => links.every((link) => trace().some(({ spanId }) => spanId === link.spanId))),
  );
  expect(new Set(spans.map(({ traceId }) => traceId))).toEqual(new Set([id]));
  const ancestry = (span) => (span ? [...ancestry(causeOf(span)), span.name] : []);
  expect(ancestry(trace().find(({ name }) => name === "sip offer"))).toEqual([
    "call",
    "qsig SETUP",
    "call setup",
    "call decided",
    "call located",
    "call mediaUpdated",
    "sip offer",
  ]);
  expect(await office.stack.log(/^call ended$/)).toMatchObject({
    service: "call-control",
    tenant: "acme",
    call_id: id,
    trace_id: id,
    cause: 16,
  });
});

test("the trace stays connected when call control and the edge are killed, and some of their spans are lost", async () => {
  const [gateway, phone] = await SipParty.all(office, "gateway", "202");
  muted = "call-control";
  const [caller, callee] = [await gateway.dial("202"), await phone.rings()];
  await caller.expect("180 INVITE");
  const [{ id }] = await office.stack.calls("acme");
  const trace = () => spans.filter(({ traceId }) => traceId === id);
  await until("the edge's spans", () => trace().some(({ name }) => name === "sip alert"));
  for (const service of ["call-control", "signalling-edge"]) {
    const [{ pid }] = office.stack.processes(service);
    process.kill(pid, "SIGKILL");
    await until("its restart", () => office.stack.processes(service).some((now) => now.ready && now.pid !== pid));
  }
  muted = undefined;
  await connect(caller, callee);
  await part(caller, callee);
  const root = await until("the root span", () => trace().find(({ name }) => name === "call"));
  await until("the steps after the failover", () => trace().some(({ name }) => name === "sip release"));
  expect(trace().filter((span) => span !== root && span.parentSpanId !== root.spanId)).toEqual([]);
  expect(new Set(trace().map(({ service }) => service)).size).toBe(5);
  expect(trace().map(({ name }) => name)).toEqual(expect.arrayContaining(["sip INVITE", "call answered"]));
});

test("a call that is refused at the edge has a trace that names the rule", async () => {
  await (await (await office.agent(At.stranger)).call("201", "")).refused();
  const { trace_id } = await office.stack.log(/was refused with 403/);
  const root = await until("its trace", () => spans.find(({ traceId }) => traceId === trace_id));
  expect(JSON.stringify(root.attributes)).toContain("no link admits this address");
});

test("an X.25 call is one trace, with its addresses and its steps", async () => {
  await office.stack.pbx(["packet-terminal", "--from", "127.0.0.1", "600"], { input: "hello" });
  const root = await until("its trace", () =>
    spans.find(({ attributes }) => JSON.stringify(attributes).includes("x25.called")),
  );
  const steps = spans.filter(({ parentSpanId }) => parentSpanId === root.spanId);
  expect([root.service, steps.map(({ name }) => name)]).toEqual(["packet-handler", ["x25 connected", "x25 cleared"]]);
});

test("metrics go out over OTLP, and each service has a Prometheus endpoint and probes", async () => {
  await (await (await office.trunk("gateway")).call("888", "")).refused();
  await until(
    "the call to be counted",
    async () => (await office.stack.total("call-control", "centralka_calls_total", 'cause="1"')) === 1,
  );
  // No scrape has seen a call of this tenant while it was live.
  expect(
    await (await fetch(`http://${office.stack.processes("call-control")[0].metricsAddress}/metrics`)).text(),
  ).toMatch(/^centralka_tenant_live_calls\{.*tenant="acme".*\} 0$/m);
  await until("an OTLP export", () => metricPosts.some((body) => body.includes("centralka.calls")));
  for (const { metricsAddress } of office.stack.processes().filter(({ url }) => !url)) {
    const statuses = await Promise.all(
      ["metrics", "healthz", "readyz"].map(async (path) => (await fetch(`http://${metricsAddress}/${path}`)).status),
    );
    expect(statuses).toEqual([200, 200, 200]);
  }
});

test("a link that is removed leaves no series behind", async () => {
  const [{ metricsAddress }] = office.stack.processes("signalling-edge");
  const links = async () =>
    (await (await fetch(`http://${metricsAddress}/metrics`)).text()).match(
      /(?<=^centralka_link_up.*"acme",link=")\w+/gm,
    );
  expect(await links()).toEqual(["plant", "depot"]);
  await office.configure({ depot: { name: "store" } });
  await until("the link to go", async () => !(await links()).includes("depot"));
  expect([await links(), await links()]).toEqual(Array(2).fill(["plant", "store"]));
});
