import { afterAll, beforeAll, expect, test } from "vitest";
import { systemClock } from "../../../lib/platform/clock.ts";
import { directoryOf } from "../../../test/support/directory.ts";
import { H323Call } from "../../../test/support/h323-agent.ts";
import { until } from "../../../test/support/wait.ts";
import { Connections } from "../../../lib/platform/connections.ts";
import { H323Sockets } from "./sockets.ts";

const host = "127.0.0.1";
const directory = directoryOf({
  emergency: ["888"],
  links: [{ name: "site", protocol: "h323", peer: host, numbers: ["8xx"] }],
});
const [delivered, notes] = [[], []];
const edge = {
  ...{ clock: systemClock, directory: () => directory, whyBusy: () => "the exchange is overloaded" },
  ...{ deliver: (_, input) => delivered.push(input) > 0, note: ({ text }) => notes.push(text) },
};
const connections = new Connections("edge", host);
const open = () => H323Call.open({ host, port: connections.servers[0].address().port }, host);

beforeAll(() => new H323Sockets(edge, connections).listen(0));
afterAll(() => connections.close());

const setupFor = (number) => ({ fields: { destinationAddress: [{ dialledDigits: number }] } });

test("an overloaded edge refuses SETUP by itself", async () => {
  const call = (await open()).send("setup", setupFor("801"));
  await Promise.all([call.expect("releaseComplete #42"), call.closed]);
  expect(delivered.filter(({ kind }) => kind === "frame")).toEqual([]);
});

test("a link has at most 200 connections that have said nothing, and a closed one makes room", async () => {
  const calls = await Promise.all(Array.from({ length: 200 }, open));
  await (
    await open()
  ).closed;
  expect(notes.at(-1)).toMatch(/link site has too many connections/);
  calls[0].close();
  await until("the loss", () => connections.open.size === 199);
  await (await open()).send("setup", setupFor("801")).expect("releaseComplete #42");
  for (const call of calls) call.close();
  await until("the losses", () => connections.open.size === 0);
});

test("it lets an emergency call through, whose number is only an alias", async () => {
  (await open()).send("setup", setupFor("888"));
  await until("the call", () => delivered.some(({ kind }) => kind === "frame"));
});
