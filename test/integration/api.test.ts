/** The API as a client with only the .proto files sees it. */
import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { createRequire } from "node:module";
import { credentials, loadPackageDefinition, Metadata, status } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { protoPath as healthProto } from "grpc-health-check";
import { expect, test } from "vitest";
import { useOffice } from "../support/office.ts";
import { sdp } from "../support/sip-agent.ts";
import { until } from "../support/wait.ts";

const office = useOffice();
const reflectionProto = join(
  dirname(createRequire(import.meta.url).resolve("@grpc/reflection")),
  "../proto/grpc/reflection/v1/reflection.proto",
);
const files = readdirSync("proto/centralka/v1").map((name) => `centralka/v1/${name}`);
const { centralka, grpc } = loadPackageDefinition(
  loadSync([...files, healthProto, reflectionProto], { includeDirs: ["proto"], enums: String, defaults: true }),
);
const rpcs = Object.values(centralka.v1).flatMap((Service) =>
  Object.keys(Service.service ?? {}).map((method) => [method, Service]),
);

const clientOf = (Service) =>
  office.keep(new Service(office.stack.api.address, credentials.createInsecure(), { "grpc.enable_http_proxy": 0 }));

function call(Service, method, request, key = undefined) {
  const metadata = new Metadata();
  if (key) metadata.set("authorization", `Bearer ${key}`);
  const client = clientOf(Service);
  return new Promise((resolve) => {
    const settle = (error, response) => resolve(error ? { code: error.code } : response);
    if (Service.service[method].requestStream)
      client[method](metadata).on("error", settle).on("data", resolve).write(request);
    else if (Service.service[method].responseStream)
      client[method](request, metadata).on("error", settle).on("data", resolve);
    else client[method](request, metadata, settle);
  });
}

const createKey = async (tenant) => JSON.parse((await office.stack.pbx(["key", "create", tenant, "--json"])).stdout);

test("health and reflection answer with no key", async () => {
  expect(await call(grpc.health.v1.Health, "Check", { service: "" })).toEqual({ status: "SERVING" });
  const stream = clientOf(grpc.reflection.v1.ServerReflection).ServerReflectionInfo();
  stream.write({ listServices: "" });
  stream.end({ fileContainingSymbol: "centralka.v1.CallService" });
  const [services, file] = await stream.toArray();
  expect(services.listServicesResponse.service.map(({ name }) => name)).toEqual(
    expect.arrayContaining(["centralka.v1.TenantService", "centralka.v1.CallService"]),
  );
  expect(Buffer.concat(file.fileDescriptorResponse.fileDescriptorProto).toString()).toContain("ListCallRecords");
});

test("every RPC refuses no key, a wrong key and another tenant's key", async () => {
  const { secret } = await createKey("demo");
  const request = { tenant: "acme", number: "201", contents: Buffer.from("{ tenant: acme, domain: acme.test }") };
  expect(rpcs.length).toBeGreaterThanOrEqual(8);
  for (const [method, Service] of rpcs) {
    const codes = await Promise.all(
      [undefined, `${secret}x`, secret].map(async (key) => (await call(Service, method, request, key)).code),
    );
    expect([method, codes]).toEqual([
      method,
      [status.UNAUTHENTICATED, status.UNAUTHENTICATED, status.PERMISSION_DENIED],
    ]);
  }
  expect(
    (await call(centralka.v1.TenantService, "Apply", { contents: Buffer.from("sharedTrunks: []") }, secret)).code,
  ).toBe(status.PERMISSION_DENIED);
});

test("a tenant's key works for that tenant until it is revoked, and is stored only as a hash", async () => {
  const { keyId, secret } = await createKey("acme");
  const list = () =>
    office.stack.pbx(["calls", "acme", "--json"], {
      env: { PBX_DATA_DIR: "", PBX_API: office.stack.api.address, PBX_KEY: secret },
    });
  expect(await list()).toMatchObject({ code: 0, stdout: "[]\n" });
  expect(await office.stack.withRedis((redis) => redis.hget("keys", keyId))).not.toContain(secret.slice(-20));
  await office.stack.pbx(["key", "revoke", keyId]);
  expect((await list()).code).toBe(1);
});

test("call records come a page at a time, one per call, refused calls too", async () => {
  const [gateway, audio] = [await office.trunk("gateway"), await office.audio("gateway")];
  for (const number of ["881", "882", "883"]) {
    await (await gateway.call(number, sdp(audio))).refused();
    await until("its record", async () => (await office.stack.records("acme")).at(-1)?.call.to === number);
  }
  const page = (pageToken) =>
    call(centralka.v1.CallService, "ListCallRecords", { tenant: "acme", pageSize: 2, pageToken }, office.stack.key);
  const first = await page("");
  const second = await page(first.nextPageToken);
  expect([first, second].map(({ records }) => records.map((record) => record.call.to))).toEqual([
    ["881", "882"],
    ["883"],
  ]);
  expect([second.nextPageToken, (await page("nonsense")).code]).toEqual(["", status.INVALID_ARGUMENT]);
  expect((await office.stack.pbx(["records", "acme"])).stdout).toContain("nothing has the number 883");
  expect(await office.stack.pbx(["calls", "nobody"])).toMatchObject({
    code: 1,
    stderr: 'there is no tenant "nobody"\n',
  });
});

test("pbx status lists each service, NATS and Redis as a process of its own", async () => {
  const { processes } = JSON.parse((await office.stack.pbx(["status", "--json"])).stdout);
  const services = [
    "api",
    "call-control",
    "line-registry",
    "media-relay",
    "nats",
    "packet-handler",
    "redis",
    "signalling-edge",
    "supplementary-services",
  ];
  expect(processes.map(({ service, ready }) => [service, ready]).sort()).toEqual(
    services.map((service) => [service, true]),
  );
  expect(new Set(processes.map(({ pid }) => pid)).size).toBe(9);
  const remote = await call(centralka.v1.SystemService, "GetStatus", {}, office.stack.key);
  expect(remote.processes.map(({ service }) => service).sort()).toEqual(services);
});
