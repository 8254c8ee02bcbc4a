/** What the first release stored still opens. fixtures/format-1.jsonl is a backup that it wrote, unzipped. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterEach, expect, test } from "vitest";
import { parse } from "yaml";
import { connect } from "../../client/index.ts";
import { Checksum } from "../../lib/platform/api/backup-format.ts";
import { Office } from "../support/office.ts";
import { calledIn } from "../support/provider.ts";
import { digestOf } from "../support/sip-agent.ts";
import { SipParty } from "../support/sip-party.ts";
import { newNetwork, Stack } from "../support/stack.ts";

const network = newNetwork();
const checksum = new Checksum();
/** Moved to a network that no other run has. */
const LINES = readFileSync(new URL("../fixtures/format-1.jsonl", import.meta.url), "utf8")
  .replaceAll("127.0.77", network)
  .split("\n")
  .slice(0, -2)
  .map((line) => checksum.add(line));
/** The backup has its hash. */
const ACME_KEY = "ck_b87890c3d306_a_4UfJ2hWje3ujiLvKA8BDAmZ9UbLqkL";
const [OLD_KEY, NEW_KEY] = ["old", "new"].map((word) => word.repeat(11));

let offices = [];
afterEach(async () => {
  for (const office of offices) await office.tidy().finally(() => office.stack.stop());
  offices = [];
});

async function start(PBX_SECRET_KEY, host = 1) {
  const stack = Object.assign(new Stack(), { network, host: `${network}.${host}` });
  const office = Object.assign(new Office(), { stack });
  offices.push(office);
  await stack.launch({ env: { PBX_SECRET_KEY } });
  return office;
}

async function restart({ stack }, PBX_SECRET_KEY) {
  await stack.halt();
  await stack.launch({ env: { PBX_SECRET_KEY } });
}

async function expectWhole(office) {
  const { stack } = office;
  const acme = office.keep(connect({ address: stack.api.address, key: ACME_KEY }));
  const stored = await stack.withRedis((redis) => redis.hvals("{directory}:documents"));
  expect(stored.join()).not.toMatch(/carrier-secret|trunk-secret/);
  expect((await acme.lines.getLine({ tenant: "acme", number: "202" })).forwardings).toMatchObject([{ to: "201" }]);

  // Its weak password and its extension 112 stand in the way of no change, and it keeps what it had been given.
  const { yaml } = await acme.directory.exportTenant({ name: "tenants/acme" });
  expect(parse(yaml).extensions.map(({ name }) => name)).toEqual(["Zoë Łęcka", undefined, "Stores"]);
  const apply = (text) => acme.tenants.apply({ fileName: "acme.yaml", contents: Buffer.from(text) });
  await apply(yaml.replace("calls: 7", "calls: 6").replace(/passwordHash: 201@.*/, 'password: "1"'));
  await apply(yaml);
  await expect(apply(yaml.replace("calls: 7", "calls: 8"))).rejects.toThrow("only the operator can raise it");

  const caller = await SipParty.open(office, "201", { password: "1" });
  for (const [at, number, user, password] of [
    [14, "112", "acct", "carrier-secret"],
    [30, "9601234567", "pool", "trunk-secret"],
  ]) {
    const carrier = await office.agent(at, { port: 5080 });
    const [near, far] = [await caller.dial(number), await carrier.incoming()];
    expect(calledIn(far)).toBe(number);
    const second = await far.challenged('Digest realm="telco", nonce="n"');
    expect(second.header("Proxy-Authorization")).toContain(digestOf(user, "telco", password, "n", second));
    far.respond(second, 486);
    await near.refused();
  }
  await office.tidy();
}

test("an upgraded instance encrypts its carriers' passwords, and moves them to a new key", async () => {
  const office = await start(OLD_KEY);
  await office.stack.withRedis(async (redis) => {
    for (const { document, key, field, value } of LINES.map((line) => JSON.parse(line))) {
      if (key) await (field ? redis.hset(key, field, value) : redis.set(key, value));
      if (!document) continue;
      await redis.hset("{directory}:documents", document, value);
      await redis.hset("{directory}:versions", document, "first");
    }
    await redis.set("{directory}:version", "first");
  });
  await restart(office, OLD_KEY);
  await restart(office, `${NEW_KEY},${OLD_KEY}`);
  await restart(office, NEW_KEY);
  await expectWhole(office);
});

test("its backup restores, and a later backup needs the key, and says so", async () => {
  const first = await start(OLD_KEY);
  const file = join(first.stack.folder, "all.backup");
  writeFileSync(file, gzipSync([...LINES, checksum.trailer(), ""].join("\n")));
  expect(await first.stack.pbx(["restore", file])).toMatchObject({ code: 0, stderr: "" });
  expect((await first.stack.pbx(["audit", "acme"])).stdout).toContain("+ link carrier");
  await expectWhole(first);
  const later = join(first.stack.folder, "later.backup");
  expect((await first.stack.pbx(["backup", later])).code).toBe(0);

  const second = await start(NEW_KEY, 2);
  const { stdout, stderr } = await second.stack.pbx(["restore", later]);
  expect(stdout + stderr).toContain('link "carrier" of tenant acme was encrypted with another key: add that key');
  await restart(second, `${NEW_KEY},${OLD_KEY}`);
  await expectWhole(second);
});
