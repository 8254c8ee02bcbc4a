import { expect, test } from "vitest";
import { usesPackets } from "../../../lib/platform/directory/packet.ts";
import { lapdLink, tenantOf } from "../../../test/support/packet-net.ts";

const links = [
  lapdLink("shop"),
  { name: "telco", protocol: "phi", peer: "127.0.0.2" },
  { name: "town", protocol: "phi", role: "packet-handler", peer: "127.0.0.3" },
  { name: "bank", protocol: "xot", peer: "127.0.0.4", connect: "127.0.0.4", numbers: ["3."] },
];
const local = { address: "101", link: "shop", tei: 1 };

test("a phi link is a frame handler by default, and no voice call is routed to a packet link", () => {
  const [, telco, , bank] = tenantOf({ links }).links;
  expect(telco).toMatchObject({ role: "frame-handler", technique: "switching", numbers: [] });
  expect(bank).toMatchObject({ connect: { port: 1998 }, numbers: [], addresses: ["3."] });
  expect([links.slice(0, 1), links].map((some) => usesPackets(tenantOf({ links: some })))).toEqual([false, true]);
});

test.each([
  [{ terminals: [{ ...local, link: "bank" }] }, "link must name a lapd link"],
  [{ terminals: [{ ...local, tei: undefined }] }, "tei is missing"],
  [{ terminals: [{ ...local, via: "telco" }] }, "lic is missing"],
  [{ terminals: [{ ...local, via: "town", lic: 1 }] }, "via must name a phi link with role: frame-handler"],
  [{ terminals: [local, { ...local, address: "102" }] }, 'TEI 1 for X.25 on link "shop" is in use already'],
  [{ terminals: [local], echo: "101" }, "the address 101 is in use already"],
  [{ terminals: [{ ...local, window: 8 }] }, "window must be below the modulo, 8"],
  [{ terminals: [{ ...local, address: "1*" }] }, "address must be an X.121 address"],
  [
    { terminals: [{ address: "1", link: "town", bearer: "case-a", access: "switched" }] },
    "bearer needs a phi link that has d64",
  ],
  [
    { terminals: [local], circuits: [{ name: "a", terminal: "101", channel: 1 }] },
    "terminal must be the address of a semi-permanent",
  ],
])("packet settings that do not go together are refused with their line: %#", (packet, text) => {
  expect(() => tenantOf({ links, packet })).toThrow(new RegExp(`test:\\d+: ${text}`));
});

test("a terminal with a provider needs a LIC that is its own there", () => {
  const providers = [{ name: "guard", link: "town", lic: 9 }];
  const file = (lic) => ({
    links,
    teleaction: { providers, terminals: [{ name: "a", link: "shop", tei: 1, provider: "guard", lic }] },
  });
  expect(() => tenantOf(file(undefined))).toThrow("lic is missing");
  expect(() => tenantOf(file(9))).toThrow('LIC 9 for teleaction on link "town" is in use already');
  expect(tenantOf(file(8)).teleaction.terminals[0].lic).toBe(8);
});
