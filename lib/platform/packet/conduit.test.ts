import { once } from "node:events";
import { connect } from "node:net";
import { PassThrough } from "node:stream";
import { connect as connectTls, createSecureContext } from "node:tls";
import { Server } from "@grpc/grpc-js";
import { afterAll, afterEach, expect, test, vi } from "vitest";
import { Authority } from "../../../test/support/certificates.ts";
import { sleep, until } from "../../../test/support/wait.ts";
import { splitAddress } from "../../protocols/leg/media.ts";
import { dialSideDoor, KNOCK, listenWithSideDoor } from "../grpc/side-door.ts";
import { Conduit } from "./conduit.ts";

const authority = new Authority();
const opened = [];
const listen = async (accept, certificates) =>
  splitAddress(await listenWithSideDoor(new Server(), { host: "127.0.0.1", port: 0 }, certificates, accept));

function follow(strand) {
  const seen = { strand, pieces: [], isClosed: false, octets: () => Buffer.concat(seen.pieces) };
  strand.listen(
    (octets) => seen.pieces.push(Buffer.from(octets)),
    () => (seen.isClosed = true),
  );
  return seen;
}

/** The packet handler takes each link but "stranger". */
async function ends(options = {}) {
  const far = {};
  const accept = (strand, { link }) => link !== "stranger" && Boolean((far[link] = follow(strand)));
  const conduit = new Conduit(await dialSideDoor(await listen((socket) => new Conduit(socket, { accept }))), options);
  opened.push(conduit);
  const open = (link) => conduit.open({ tenant: "acme", link }, 5000);
  return { conduit, far, open, pair: async (link) => [follow(await open(link)), far[link]] };
}

afterEach(() => opened.splice(0).forEach((conduit) => conduit.close()));
afterAll(() => authority.close());

test.each([0, 4])("each strand's pieces arrive whole and in order, with writes %i ms apart", async (batchMs) => {
  const { pair } = await ends({ batchMs });
  const pairs = [await pair("a"), await pair("b")];
  const pieces = Array.from({ length: 150 }, (_, n) => Buffer.alloc(1 + ((n * 7919) % 70_000), n));
  for (const piece of pieces) {
    for (const { strand } of pairs.flat()) strand.write(piece);
    await sleep(1);
  }
  await until("all of them", () => pairs.flat().every((end) => end.pieces.length === pieces.length));
  for (const end of pairs.flat()) expect(end.pieces.every((piece, n) => piece.equals(pieces[n]))).toBe(true);
});

test("a paused strand pushes back on its writer, and holds up no other", async () => {
  const { pair } = await ends();
  const [[slow, slowEnd], [quick, quickEnd]] = [await pair("slow"), await pair("quick")];
  let drains = 0;
  slow.strand.onDrain(() => drains++);
  slowEnd.strand.pause();
  for (let n = 0; n < 8; n++) slow.strand.write(Buffer.alloc(65_536, n));
  quick.strand.write(Buffer.from("past"));
  await until("the other's piece", () => String(quickEnd.octets()) === "past");
  expect([slowEnd.pieces.length, slow.strand.unsent, drains]).toEqual([0, 7 * 65_536, 0]);
  slowEnd.strand.resume();
  await until("the drain", () => drains === 1);
  expect([slowEnd.pieces.length, slow.strand.unsent]).toEqual([8, 0]);
  expect(slowEnd.pieces.every((piece, n) => piece.equals(Buffer.alloc(65_536, n)))).toBe(true);
});

test("a strand ends after what was written to it, and all end with their conduit", async () => {
  const { conduit, open, pair } = await ends();
  const [[first, firstEnd], second] = [await pair("first"), await pair("second")];
  firstEnd.strand.pause();
  first.strand.write(Buffer.from("last words"));
  first.strand.end();
  expect(await open("stranger")).toBeUndefined();
  expect(firstEnd.isClosed).toBe(false);
  firstEnd.strand.resume();
  await until("its end", () => firstEnd.isClosed);
  expect([String(firstEnd.octets()), second[1].isClosed]).toEqual(["last words", false]);
  conduit.close();
  await until("the other's end", () => second.every(({ isClosed }) => isClosed));
  expect(await open("late")).toBeUndefined();
});

test("under inner TLS, the side door opens only to a certificate of the same authority", async () => {
  const other = new Authority();
  const identityFrom = (issuer) => {
    const { cert, key } = issuer.issue("centralka");
    return { cert, key, ca: authority.ca };
  };
  const address = await listen((socket) => socket.end("welcome"), {
    current: identityFrom(authority),
    onChange: () => () => {},
  });
  async function greeting(identity) {
    const plain = connect(address);
    await once(plain, "connect");
    await new Promise((resolve) => plain.write(Buffer.of(KNOCK), resolve));
    const socket = identity
      ? connectTls({ socket: plain, secureContext: createSecureContext(identity), rejectUnauthorized: false })
      : plain.end("hello");
    let text = "";
    await new Promise((resolve) =>
      socket
        .on("data", (chunk) => (text += chunk))
        .on("error", () => {})
        .on("close", resolve),
    );
    return text.includes("welcome");
  }
  const tries = [identityFrom(authority), identityFrom(other), { ca: authority.ca }, undefined];
  expect(await Promise.all(tries.map(greeting))).toEqual([true, false, false, false]);
  other.close();
});

test("a busy conduit lets a small write wait, and takes it along with a large one at once", async () => {
  const writes = [];
  const socket = Object.assign(new PassThrough(), { write: ({ length }) => writes.push(length) });
  vi.useFakeTimers();
  const conduit = new Conduit(socket, { batchMs: 4 });
  const writesAfter = (length, ms) => {
    conduit.send(1, 0, 3, Buffer.alloc(length - 12));
    vi.advanceTimersByTime(ms);
    return writes.splice(0);
  };
  const seen = [writesAfter(100, 0), writesAfter(50_000, 100), writesAfter(100, 3), writesAfter(100, 1)];
  seen.push(writesAfter(100, 0), writesAfter(9000, 0));
  vi.useRealTimers();
  expect(seen).toEqual([[100], [50_000], [], [200], [], [9100]]);
});
