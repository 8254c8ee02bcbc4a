import { once } from "node:events";
import { connect, createServer } from "node:net";
import { promisify } from "node:util";
import { afterEach, describe, expect, test } from "vitest";
import { sleep, until } from "../../test/support/wait.ts";
import { readInPlace, readToKeep } from "./reads.ts";

const cleanUps = [];
afterEach(() => cleanUps.splice(0).forEach((cleanUp) => cleanUp()));

async function connection() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const peer = connect({ port: server.address().port, host: "127.0.0.1", noDelay: true }).on("error", () => {});
  const [accepted] = await once(server, "connection");
  cleanUps.push(() => [server.close(), peer.destroy(), accepted.destroy()]);
  return { peer, accepted, count: promisify(server.getConnections.bind(server)) };
}

/** A message is a line. */
function lines(reading, accepted) {
  const seen = { lines: [], memory: new Set(), isClosed: false };
  seen.socket = reading(accepted, (octets) => {
    const end = octets.lastIndexOf("\n") + 1;
    seen.lines.push(...octets.toString("latin1", 0, end).split("\n").slice(0, -1));
    seen.memory.add(octets.buffer);
    return octets.subarray(end);
  }).on("close", () => (seen.isClosed = true));
  return seen;
}

describe.each(Object.entries({ readToKeep, readInPlace }))("%s", (_name, reading) => {
  test("messages of any size stay whole while other sockets are read between their parts", async () => {
    const ends = [await connection(), await connection()];
    const seen = ends.map(({ accepted }) => lines(reading, accepted));
    const sent = ["a", "b"].map((letter) => [1, 70, 65_536, 131_072, 400_000, 3].map((size) => letter.repeat(size)));
    const streams = sent.map((all) => all.join("\n") + "\n");
    for (let at = 0; at < streams[0].length; at += 50_001) {
      for (const [n, { peer }] of ends.entries()) peer.write(streams[n].slice(at, at + 50_001));
      await sleep(2);
    }
    await until("the last lines", () => seen.every(({ lines }) => lines.length === 6));
    expect(seen.map(({ lines }) => lines)).toEqual(sent);
  });

  test("what came before it comes first, and nothing comes during a pause", async () => {
    const { peer, accepted } = await connection();
    peer.write("one\ntw");
    await once(accepted, "readable");
    const seen = lines(reading, accepted);
    seen.socket.pause();
    peer.write("o\nthree\n");
    await sleep(50);
    seen.socket.resume().pause();
    await sleep(50);
    expect(seen.lines).toEqual([]);
    seen.socket.resume();
    await until("the lines", () => seen.lines.length === 3);
    expect(seen.lines).toEqual(["one", "two", "three"]);
  });

  test("a peer that had left before is heard out, and its server counts it as gone", async () => {
    const { peer, accepted, count } = await connection();
    peer.end("bye\n");
    await until("its end", () => accepted._readableState.ended);
    const seen = lines(reading, accepted);
    await until("the close", () => seen.isClosed);
    expect([seen.lines, await count()]).toEqual([["bye"], 0]);
  });

  test("the socket that it gives writes to the peer, and closes with the one that it took", async () => {
    const { peer, accepted, count } = await connection();
    const seen = lines(reading, accepted);
    seen.socket.write("hello");
    expect([String(await once(peer, "data")), seen.socket.remotePort, await count()]).toEqual([
      "hello",
      peer.localPort,
      1,
    ]);
    accepted.destroy();
    await once(peer, "close");
    await until("the close", () => seen.isClosed);
  });
});

test("this Node lets all sockets read into one buffer", async () => {
  const ends = [await connection(), await connection()];
  const seen = ends.map(({ accepted }) => lines(readInPlace, accepted));
  for (let n = 1; n <= 3; n++) {
    for (const { peer } of ends) peer.write("line\n");
    await until("the line", () => seen.every(({ lines }) => lines.length === n));
  }
  expect(new Set(seen.flatMap(({ memory }) => [...memory])).size).toBe(1);
});
