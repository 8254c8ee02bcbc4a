import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Xot, XOT_TERMS } from "../../../lib/protocols/x25/xot.ts";
import { Random } from "../../../test/simulation/virtual-time.ts";
import { byHand, hex, lapdLink, Net, program, terminalOn } from "../../../test/support/packet-net.ts";

function office(circuits = [], access = "pll", connect = "127.0.0.5") {
  const net = new Net();
  const site = net.site("us", {
    links: [
      lapdLink("shop", { numbers: ["5xx"] }),
      lapdLink("depot"),
      { name: "bank", protocol: "xot", peer: "127.0.0.5", ...(connect && { connect }), numbers: ["3."] },
    ],
    packet: {
      echo: "600",
      applications: ["7xx"],
      terminals: [
        { address: "101", link: "shop", tei: 1, access, channels: 4 },
        { address: "102", link: "depot", tei: 1, access, packetSize: 32, window: 5, negotiate: false },
      ],
      circuits,
    },
  });
  return { net, site };
}

/** Terminal 101, or the one on another line, played by hand, with its restart done. */
function dte(net, site, line = "shop") {
  const peer = site.raw(line, "lapd");
  const link = byHand(peer, "4003");
  link.establish();
  expect(link.say()).toEqual(["1000fb0700"]);
  link.say("1000ff");
  return { ...link, peer };
}

/** Terminal 101 in a call to 102, on channel 4. */
function inCall() {
  const { net, site } = office();
  const callee = terminalOn(site.line("depot").lane(16, 1), { packetSize: 32, window: 5 });
  const link = dte(net, site);
  expect(link.say("10040b 03 1020 00")).toEqual(["10040f0000"]);
  return { net, site, link, callee: callee.answered[0] };
}

test("a call gets the caller's true address, and its other facilities and user data go through", () => {
  const { net, site } = office();
  const callee = terminalOn(site.line("depot").lane(16, 1));
  expect(dte(net, site).say("10040b 33 102999 05 0101 430303 c0ffee")).toEqual(["10040f0003430303"]);
  expect(callee.answered[0].call).toMatchObject({ calling: "101", facilities: hex("0101"), userData: hex("c0ffee") });
  expect(callee.answered[0].call.windows).toBeUndefined();
});

test("sizes are lowered to what a D-channel carries", () => {
  const { net, site } = office();
  expect(dte(net, site).say("10040b 03 6000 06 420a0a 434040")).toEqual(["10040f0006420808430707"]);
});

test.each([
  ["an unknown address", "10040b 03 9990 00", "1004130d43"],
  ["a terminal whose line is down", "10040b 03 1020 00", "1004130900"],
  ["an application that is not listening", "10040b 03 7010 00", "1004130900"],
  ["a host that cannot be reached", "10040b 03 3110 00", "1004130900"],
  ["a packet size out of range", "10040b 03 6000 03 420101", "1004130342"],
  ["facilities that overrun", "10040b 03 6000 05 42", "1004131345"],
  ["an address that is not decimal", "10040b 02 1a 00", "1004131343"],
  ["data on a free channel", "100400 41", "1004131314"],
  ["a channel that is not assigned", "10050b 03 6000 00", "1000f12410050b"],
  ["the wrong modulo", "20040b", "1000f12820040b"],
  ["two octets", "1004", "1000f1261004"],
])("refusal: %s", (_name, packet, answer) => {
  const { net, site } = office();
  expect(dte(net, site).say(packet)).toEqual([answer]);
});

test("the M bit: sequences are cut and joined to each side's packet size", () => {
  const { net, link, callee } = inCall();
  const octets = randomBytes(150);
  link.say(`100410${octets.toString("hex", 0, 128)}`);
  link.say(`100402${octets.toString("hex", 128)}`);
  expect(callee.messages).toEqual([octets]);
  callee.end.send(octets);
  net.run(0.1);
  expect(link.say()).toEqual([`100450${octets.toString("hex", 0, 128)}`, `100442${octets.toString("hex", 128)}`]);
});

test("flow control: the window closes, RNR holds it, and a receiver that takes nothing holds the sender", () => {
  const { net, link, callee } = inCall();
  for (const text of "abc") callee.end.send(Buffer.from(text));
  net.run(0.1);
  expect(link.say()).toEqual(["10040061", "10040262"]);
  expect(link.say("100445")).toEqual([]);
  expect(link.say("100441")).toEqual(["10040463"]);
  callee.end.pause(true);
  const answers = [0, 1, 2, 3, 4, 5, 6].flatMap((ps) => link.say(`1004${(0x60 | (ps << 1)).toString(16)}78`));
  // Five fit the far window, and the other two are not acknowledged.
  expect(answers.at(-1)).toBe("1004a1");
  callee.end.pause(false);
  net.run(0.1);
  expect(link.say().at(-1)).toBe("1004e1");
  expect(callee.messages).toHaveLength(7);
});

const WRONG_PACKETS = [
  ["a wrong P(S)", "100402 41", 1],
  ["a wrong P(R)", "100441", 2],
  ["a packet above the size", `100400${"00".repeat(129)}`, 39],
  ["the D bit", "500400 41", 166],
  ["REJ", "100409", 37],
  ["a confirmation of no interrupt", "100427", 43],
  ["an unknown type", "100433", 33],
  ["an RR with contents", "100401 00", 39],
];

/** After a first RR, the channel's packets pass between rows. */
test.each(
  WRONG_PACKETS.flatMap(([name, ...rest]) => [
    [name, [], ...rest],
    [`${name} after RR`, ["100401"], ...rest],
  ]),
)("a reset tells both ends of %s", (_name, before, packet, diagnostic) => {
  const { link, callee } = inCall();
  expect(before.flatMap(link.say)).toEqual([]);
  expect(link.say(packet)).toEqual([`10041b05${Buffer.of(diagnostic).toString("hex")}`]);
  expect(callee.events).toEqual([`reset 3/${diagnostic}`]);
  link.say("10041f");
  expect(link.say("100400 41")).toEqual(["100421"]);
});

test("data on a channel that was cleared does not reach another terminal's call of the same number", () => {
  const { net, site } = office();
  const [first, second] = [dte(net, site), dte(net, site, "depot")];
  for (const link of [first, second]) {
    link.say("10040b 03 6000 00");
    expect(["100400 41", "100422 42"].flatMap(link.say)).toEqual(["10042041", "10044242"]);
    if (link === first) link.say("100413 00 00");
  }
  expect(first.say("100444 43")).toEqual(["1004131314"]);
  expect(second.say()).toEqual([]);
});

test("interrupts, resets and clearing go from end to end", () => {
  const { site, link, callee } = inCall();
  expect(link.say("100423 ff")).toEqual(["100427"]);
  expect(link.say("10041b 00 2a")).toEqual(["10041f"]);
  expect(link.say("100413 00 07")).toEqual(["100417"]);
  expect(callee.events).toEqual(["interrupt ff", "reset 0/42", "cleared 0/7"]);
  expect(site.journals).toEqual(["102 connected", "102 reset", "102 cleared"]);
  expect(site.plant.router.calls).toBe(0);
});

/** 102 sends three packets and clears at once. The window toward 101 lets two through. */
function clearedBehindData() {
  const call = inCall();
  for (const text of "abc") call.callee.end.send(Buffer.from(text));
  call.callee.end.close({ cause: 0, diagnostic: 7 });
  call.net.run(0.1);
  expect(call.link.say()).toEqual(["10040061", "10040262"]);
  return call;
}

test("a DTE's clearing follows the data that it had sent", () => {
  expect(clearedBehindData().link.say("100441")).toEqual(["10040463", "1004130007"]);
});

test("that clearing waits no more than 5 s for the window, and not for a reset or a clearing that crosses it", () => {
  const { net, link } = clearedBehindData();
  net.run(4.5);
  expect(link.say()).toEqual([]);
  net.run(0.5);
  expect(link.say()).toEqual(["1004130007"]);
  expect(clearedBehindData().link.say("10041b 0000")).toEqual(["1004130007"]);
  expect(clearedBehindData().link.say("100413 0000")).toEqual(["100417"]);
});

test("a call's octets are its caller's, in both directions and across a reset", () => {
  const { net, site } = office();
  const link = dte(net, site);
  const counted = [];
  site.journal = (_call, octets) => ({ note: (event) => event === "cleared" && counted.push(octets()) });
  for (const packet of ["0b 03 6000 00", "00 4142", "22 434445", "1b 0000", "00 46", "13 0000"])
    link.say(`1004${packet}`);
  expect(counted).toEqual([12]);
});

test("a restart clears each call, and so does a reset of the data link", () => {
  const [first, second] = [inCall(), inCall()];
  expect(first.link.say("1000fb 00 00")).toEqual(["1000ff"]);
  second.link.establish();
  expect(second.link.say()).toEqual(["1000fb0700"]);
  expect([first.callee.events, second.callee.events]).toEqual([["cleared 0/0"], ["cleared 9/0"]]);
});

test("in a collision the terminal's call goes ahead, and a call that has no answer ends at T11", () => {
  const { net, site } = office();
  const other = terminalOn(site.line("depot").lane(16, 1));
  const link = dte(net, site);
  const collided = other.dial("101");
  net.run(0.1);
  expect(link.say()).toEqual(["10010b3310110200"]);
  expect(link.say("10010b 03 6000 00")).toEqual(["10010f0000"]);
  const unanswered = other.dial("101");
  net.run(0.1);
  link.say();
  // The data link lives on, and only the call has no answer.
  for (let seconds = 0; seconds < 181; seconds += 5) {
    net.run(5);
    link.peer.send("42030108");
  }
  expect(collided.events).toEqual(["cleared 1/72"]);
  expect(unanswered.events).toEqual(["cleared 17/49"]);
});

test("12.3.5.1: DISC clears with 17/64, and T320 releases an idle data link", () => {
  const { net, link, callee } = inCall();
  link.peer.send("400353");
  expect(callee.events).toEqual(["cleared 17/64"]);
  net.log.length = 0;
  net.run(31);
  expect(net.log.map(({ frame }) => frame.toString("hex"))).toContain("420353");
});

test("a terminal that is not listed calls under its link's number", () => {
  const { net, site } = office();
  const callee = terminalOn(site.line("depot").lane(16, 1));
  terminalOn(site.line("shop").lane(16, 77)).dial("102");
  net.run(1);
  expect(callee.answered[0].call.calling).toBe("500");
});

test("a permanent circuit is reset as its far end comes and goes", () => {
  const circuits = [{ name: "till", terminal: "101", channel: 1, to: { terminal: "102", channel: 9 } }];
  const { net, site } = office(circuits, "long-duration");
  const link = dte(net, site);
  expect(link.say("100100 41")).toEqual(["10011b0100"]);
  link.say("10011f");
  const [line, far] = [site.line("depot"), program()];
  const terminal = terminalOn(line.lane(16, 1));
  terminal.x25.permanent(9).join(far.end);
  terminal.link.open();
  net.run(0.1);
  expect(link.say()).toEqual(["10011b0900"]);
  link.say("10011f");
  expect(link.say("100100 41")).toEqual(["100121"]);
  expect(far.messages).toEqual([hex("41")]);
  expect(link.say("100113 0000")).toEqual(["10011b0523"]);
  link.say("10011f");
  terminal.link.close();
  net.run(0.1);
  expect(link.say()).toEqual(["10011b1140"]);
});

test("XOT: a call names both sizes, and the loss of its connection clears it", () => {
  const { net, site } = office();
  const got = [];
  net.listeners.set("127.0.0.5", {
    name: "bank",
    accept: () => ({ read: (octets) => got.push(Buffer.from(octets)), closed() {} }),
  });
  const link = dte(net, site);
  link.say("10040b 03 3110 00");
  expect(got).toEqual([hex("0000000e 10010b 33 311101 06 420707 430202")]);
  net.open("xot")[0].cut();
  net.run(0.1);
  expect(link.say()).toEqual(["1004130900"]);
});

test("XOT: missing sizes are given in the answer, local packets are discarded, and a bad header closes it", () => {
  const { net, site } = office();
  const host = site.raw("bank", "xot");
  host.send("100700 41");
  host.send("20070b 03 6000 00");
  host.send("2000fb 0000");
  host.send("2007 0000 41");
  expect(host.take()).toEqual(["20070f0006420707430202", "2007000241"]);
  host.write(hex("00010003 100101"));
  net.run(0.1);
  expect([host.isClosed, site.plant.router.calls]).toEqual([true, 0]);
  const looped = site.raw("bank", "xot");
  looped.send("10010b 03 3110 00");
  expect(looped.take()).toEqual(["1001130d43"]);
});

test("XOT: a permanent circuit is set up, checked and reset", () => {
  const circuits = [{ name: "till", terminal: "101", channel: 1, to: { link: "bank", interface: "S0", channel: 5 } }];
  const { net, site } = office(circuits, "long-duration", "");
  const link = dte(net, site);
  const setup = (status, rest) => `1005f581${status}${rest}`;
  const statusOf = (rest) => {
    const host = site.raw("bank", "xot");
    host.send(setup("00", rest));
    return [host.got[0].slice(8, 10), host];
  };
  expect(statusOf("020005 040001 02020707 5330 74696c74")[0]).toBe("13");
  expect(statusOf("020005 040002 02020707 5330 74696c6c")[0]).toBe("16");
  expect(statusOf("020005 040001 07070707 5330 74696c6c")[0]).toBe("18");
  const [, host] = statusOf("020005 040001 02020707 7330 54494c4c");
  expect(host.take()).toEqual([setup("00", "02000504000102020707733054494c4c"), "10011b0900"]);
  expect(statusOf("020005 040001 02020707 5330 74696c6c")[0]).toBe("17");
  expect(link.say()).toEqual(["10011b0900"]);
  link.say("10011f");
  host.send("10051f");
  link.say("100100 41");
  expect(host.take()).toEqual(["10010041"]);
  host.pipe.cut();
  net.run(0.1);
  expect(link.say()).toEqual(["10011b0100"]);
});

test("XOT: we set a permanent circuit up, and again after its connection is lost", () => {
  const to = (name) => ({ link: "bank", interface: name, channel: 1 });
  const { net, site } = office([{ name: "near", terminal: "101", channel: 1, to: to("far") }], "semi-permanent");
  const other = net.site(
    "them",
    {
      links: [lapdLink("shop"), { name: "bank", protocol: "xot", peer: "127.0.0.1" }],
      packet: {
        terminals: [{ address: "201", link: "shop", tei: 1, access: "semi-permanent" }],
        circuits: [{ name: "far", terminal: "201", channel: 1, to: to("near") }],
      },
    },
    { "127.0.0.5": "bank" },
  );
  const [a, b] = [site, other].map((each) => {
    const end = program();
    terminalOn(each.line("shop").lane(16, 1)).x25.permanent(1).join(end.end);
    return end;
  });
  for (const text of ["one", "two"]) {
    net.run(6);
    a.end.send(Buffer.from(text));
    net.run(1);
    net.open("xot")[0].cut();
  }
  expect(b.octets().toString()).toBe("onetwo");
  expect(b.events).toContain("reset 1/0");
});

test.each([
  ["00", ["10011b0900"]],
  ["12", ["10011b0900"]],
  ["13", []],
])("XOT: after status 0x%s to our setup of a permanent circuit, its terminal gets %j", (status, expected) => {
  const circuits = [{ name: "till", terminal: "101", channel: 1, to: { link: "bank", interface: "S0", channel: 5 } }];
  const { net, site } = office(circuits, "long-duration");
  const link = dte(net, site);
  const answer = (port, setup) => setup[6] === 0xf5 && port.write(Buffer.from(setup).fill(hex(status), 8, 9));
  const accept = (port) => ({ read: (octets) => answer(port, octets), closed() {} });
  net.listeners.set("127.0.0.5", { name: "bank", accept });
  while (net.pipes.every(({ protocol }) => protocol !== "xot")) net.run(0.1);
  net.run(0.1);
  expect(link.say()).toEqual(expected);
});

test.each([1, 2, 3, 4, 5])("with a tenth of the frames lost, data is whole or its call is told (seed %i)", (seed) => {
  const { net, site } = office();
  const [random, sink, octets] = [new Random(seed), program(), randomBytes(50_000)];
  const called = (_call, caller) => (caller.join(sink.end), sink.end.accept());
  net.listeners.set("127.0.0.5", { name: "bank", accept: (port) => new Xot(net.engine, port, { called }, XOT_TERMS) });
  const line = site.line("shop");
  const caller = terminalOn(line.lane(16, 9)).dial("311");
  net.run(1);
  line.pipe.loses = () => random.chance(0.1);
  caller.end.send(octets);
  net.run(3000);
  const wasTold = [caller, sink].every(({ events }) => events.some((event) => event.startsWith("cleared")));
  expect(sink.octets().equals(octets) || (wasTold && sink.messages.length === 0)).toBe(true);
});

test("no packet, however wrong, throws or reaches past its own circuit", () => {
  const packet = fc
    .tuple(fc.constantFrom("1004", "1000", "1001", "9004", ""), fc.uint8Array({ minLength: 1, maxLength: 12 }))
    .map(([head, rest]) => head + Buffer.from(rest).toString("hex"));
  fc.assert(
    fc.property(fc.array(packet, { maxLength: 30 }), (packets) => {
      const { net, site, link } = inCall();
      const bystander = terminalOn(site.line("depot").lane(16, 9)).dial("600");
      for (const octets of packets) link.say(octets);
      for (const octets of packets) link.peer.send(`4003${octets}`);
      net.run(1);
      bystander.end.send(hex("41"));
      net.run(1);
      expect(bystander.messages).toEqual([hex("41")]);
    }),
    { numRuns: 60 },
  );
});
