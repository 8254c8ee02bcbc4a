/** Circuits come and go while others carry data, so the rows of their links and windows are used again and again. */
import { expect, test, vi } from "vitest";
import { Link } from "../../../lib/protocols/frames/link.ts";
import { Random } from "../../../test/simulation/virtual-time.ts";
import { lapdLink, Net, terminalOn } from "../../../test/support/packet-net.ts";

const PROFILES = [{}, {}, { packetSize: 32, window: 5 }, { modulo: 128, window: 20 }, {}, { packetSize: 256 }];
const ADDRESSES = ["600", ...PROFILES.map((_, n) => `10${n}`)];
const HEAD = 6;

/** It names its call, how often its sender has seen that reset, and its place since. The rest follows from those. */
function messageOf(call, resets, place, length) {
  const octets = Buffer.alloc(HEAD + length, Buffer.of(call, place, length, 7, 11));
  [call, resets, place].forEach((field, n) => octets.writeUInt16BE(field, 2 * n));
  return octets;
}

test.each([1, 2, 3, 4, 5, 6])("each message is whole, in its place and on its own call (seed %i)", (seed) => {
  const [net, random, ends, wrong] = [new Net(), new Random(seed), [], []];
  const seen = ["frame", "deliver"].map((method) => vi.spyOn(Link.prototype, method));
  const terminals = PROFILES.map((profile, n) => ({ address: `10${n}`, link: `l${n % 2}`, tei: 1 + n, ...profile }));
  const site = net.site("us", {
    links: ["l0", "l1"].map((name) => lapdLink(name)),
    packet: { echo: "600", terminals },
  });
  const lines = ["l0", "l1"].map((name) => site.line(name));
  let [delivered, calls] = [0, 0];
  function watch(party, call) {
    const end = { party, call, resets: 0, sent: 0, last: { resets: -1, place: 0 } };
    party.onMessage = (octets) => {
      const [resets, place] = [octets.readUInt16BE(2), octets.readUInt16BE(4)];
      const isNext =
        resets === end.last.resets ? place === end.last.place + 1 : resets > end.last.resets && place === 0;
      if (!isNext || !octets.equals(messageOf(call, resets, place, octets.length - HEAD)))
        wrong.push(`call ${call}: ${octets.toString("hex", 0, HEAD)}`);
      end.last = { resets, place };
      delivered++;
    };
    ends.push(end);
  }
  const dtes = PROFILES.map((profile, n) => {
    const dte = terminalOn(lines[n % 2].lane(16, 1 + n), profile, { n200: 10 });
    const { onCall } = dte;
    dte.onCall = (call, caller) => (onCall(call, caller), watch(dte.answered.at(-1), call.userData.readUInt16BE()));
    return dte;
  });
  function send(end) {
    const resets = end.party.events.filter((event) => event.startsWith("reset")).length;
    if (resets !== end.resets) [end.resets, end.sent] = [resets, 0];
    end.party.end.send(messageOf(end.call, resets, end.sent++, random.pick([0, 20, 122, 250, 300])));
  }
  const lost = new Set();
  for (const line of lines) line.pipe.loses = (frame) => random.chance(0.002) && lost.add(frame);
  for (let step = 0; step < 6000; step++) {
    const live = ends.filter(({ party }) => party.end.peer && (party.call || party.events.includes("connected")));
    const end = random.pick(live);
    const roll = random.between(0, 199);
    if (roll >= 120) net.run(random.pick([0.002, 0.002, 0.01, 0.3]));
    else if (roll < 8 || !end) {
      const userData = Buffer.of(++calls >> 8, calls);
      watch(random.pick(dtes).dial(random.pick(ADDRESSES), { userData }), calls);
    } else if (roll < 12) end.party.end.close({ cause: 0, diagnostic: 0 });
    else if (roll < 15 && end.party.end.peer.state === "open") {
      end.party.events.push("reset by us");
      end.party.end.sendReset(0);
    } else if (roll === 15) random.pick(dtes).link[random.pick(["close", "reopen"])]();
    else send(end);
  }
  net.run(100);
  const arrived = net.log.filter(({ from, frame }) => from === "terminal" && !(frame[2] & 1) && !lost.has(frame));
  const seenBySite = seen.flatMap(({ mock }) => mock.contexts).filter(({ lane }) => lane.carrier.isNetwork);
  const shortcuts = arrived.length - seenBySite.length;
  vi.restoreAllMocks();
  expect(wrong).toEqual([]);
  expect(ends.filter(({ party }) => party.end.peer && party.end.waiting > 0).map(({ call }) => call)).toEqual([]);
  expect(Math.min(delivered, shortcuts)).toBeGreaterThan(1000);
});
