/** A number's type says what its prefix is. */
import { expect, test } from "vitest";
import { apduOf } from "../../lib/protocols/h450/apdu.ts";
import { CallingNumber, CalledNumber } from "../../lib/protocols/q931/elements.ts";
import { fastStartAt, H323Call } from "../support/h323-agent.ts";
import { At, testWithTshark, useOffice } from "../support/office.ts";
import { userIn } from "../support/provider.ts";
import { ascii, ie, rci, tlv } from "../support/qsig-agent.ts";
import { SipParty } from "../support/sip-party.ts";

const office = useOffice();
/** Octet 3, in the E.164 plan. */
const TYPES = { unknown: 0x00, international: 0x11, national: 0x21, subscriber: 0x41 };
const typeOf = ([contents]) => Object.keys(TYPES).find((name) => TYPES[name] >> 4 === ((contents[0] >> 4) & 7));
const typed = (id, type, digits) => tlv(id, (0x80 | TYPES[type]).toString(16) + ascii(digits));
const configure = (more) =>
  office.configure({
    country: "DE",
    allow: ["international"],
    inward: [{ number: "+49301234xxx", to: "xxx" }],
    plant: { public: true, numbers: ["+.", "0."], ...more },
  });
const GERMAN = { prefixes: { international: "00", national: "0", subscriber: "030" } };

test.each([
  ["national", "895550123", {}, "+49895550123"],
  ["international", "48225550123", {}, "+48225550123"],
  ["unknown", "0895550123", {}, "0895550123"],
  ["national", "895550123", GERMAN, "0895550123"],
  ["subscriber", "5550123", GERMAN, "0305550123"],
  ["international", "48225550123", GERMAN, "0048225550123"],
  ["national", "895550123", { prefixes: { national: "none" } }, "895550123"],
])(
  "a %s caller %s on a link with %j is shown as %s, and is called back as it came",
  async (type, digits, link, shown) => {
    await configure(link);
    const [phone, exchange] = [await SipParty.open(office, "201"), await office.exchange("plant")];
    const call = exchange.call();
    const numbers = [typed("6c", type, digits), typed("70", "unknown", "201")];
    call.send("SETUP", [ie.complete, ie.speech, ie.channel(1), ...numbers], rci(await office.audio("plant")));
    const ringing = await phone.rings();
    expect(userIn(ringing)).toBe(shown);
    await Promise.all([call.hangUp(), ringing.cancelled()]);
    if (link.prefixes?.national === "none") return;

    const [near, back] = [await phone.dial(shown), await exchange.incoming()];
    expect([typeOf(back.setup.elements["70"]), back.setup.called]).toEqual([type, digits]);
    back.send("RELEASE COMPLETE", [ie.cause(17)]);
    await near.refused();
  },
);

test("a national called number finds its DID, and the DID is shown as national, on QSIG and on H.323", async () => {
  await configure();
  const [phone, exchange] = [await SipParty.open(office, "201"), await office.exchange("plant")];
  const call = exchange.call();
  const elements = [ie.complete, ie.speech, ie.channel(1), typed("70", "national", "301234201")];
  call.send("SETUP", elements, rci(await office.audio("plant")));
  let ringing = await phone.rings();
  await Promise.all([call.hangUp(), ringing.cancelled()]);

  const peer = office.stack.address(At.town);
  await office.configure({
    ...{ country: "DE", inward: [{ number: "+49301234xxx", to: "xxx" }] },
    more: [{ name: "town", protocol: "h323", peer, public: true, numbers: ["+."] }],
  });
  const incoming = office.keep(await H323Call.open({ host: office.stack.host, port: 1720 }, peer));
  const national = (digits) => ({ type: 2, plan: 1, digits });
  incoming.send("setup", {
    fields: { fastStart: fastStartAt(await office.audio("town"), true) },
    elements: [CallingNumber.of(national("895550123")), CalledNumber.of(national("301234201"))],
  });
  ringing = await phone.rings();
  expect(userIn(ringing)).toBe("+49895550123");
  incoming.send("releaseComplete", { cause: 16 });
  await ringing.cancelled();

  const gateway = office.keep(await H323Call.listen(peer));
  const [near, outgoing] = [await phone.dial("+49895550123"), await gateway.incoming()];
  expect([CallingNumber, CalledNumber].map((element) => element.in(outgoing.setup))).toMatchObject([
    national("301234201"),
    national("895550123"),
  ]);
  outgoing.send("releaseComplete", { cause: 17 });
  await near.refused();
});

test("a national number in a diversion is the same number, in QSIG's and in H.450's operations", async () => {
  const peer = office.stack.address(At.town);
  await office.configure({ country: "DE", more: [{ name: "town", protocol: "h323", peer }] });
  const [phone, exchange] = [await SipParty.open(office, "201"), await office.exchange("plant")];
  const DIGITS = "895550123";
  async function expectDiverted(hangUp) {
    const ringing = await phone.rings();
    expect(userIn(ringing, "Diversion")).toBe(`+49${DIGITS}`);
    await Promise.all([hangUp(), ringing.cancelled()]);
  }

  // divertingLegInformation2: once, unconditionally, by a public number whose type is national.
  const by = tlv("a1", tlv("a0", tlv("a1", `0a0102${tlv("12", ascii(DIGITS))}`)));
  const more = [ie.invoke(21, tlv("30", `0201010a0101${by}`))];
  const call = exchange.dial("201", await office.audio("plant"), { more });
  await expectDiverted(() => call.hangUp());

  // The same operation, in PER.
  const services = [apduOf({ invoke: { invokeId: 1, opcode: { local: 21 }, argument: "20040183070210bc88834560" } })];
  const other = office.keep(await H323Call.open({ host: office.stack.host, port: 1720 }, peer));
  const fastStart = fastStartAt(await office.audio("town"), true);
  other.send("setup", { fields: { destinationAddress: [{ dialledDigits: "201" }], fastStart }, services });
  await expectDiverted(() => other.send("releaseComplete", { cause: 16 }));
});

testWithTshark();
