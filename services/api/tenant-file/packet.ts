/** The keys of `phi`, `xot` and `x31` links, and of a tenant's `packet` and `teleaction` sections. */
import { z } from "zod";
import { DEFAULT_PROFILE, IDLE_SECONDS, PHI_PORT, phiSeconds } from "../../../lib/platform/directory/packet.ts";
import type { PhiLink, PhiTimer, XotLink } from "../../../lib/platform/directory/packet.ts";
import { MAX_BD_CHANNELS } from "../../../lib/protocols/phi/bundle.ts";
import { MAX_LIC } from "../../../lib/protocols/phi/elements.ts";
import { isX121 } from "../../../lib/protocols/x25/packet.ts";
import { XOT_PORT } from "../../../lib/protocols/x25/xot.ts";
import * as field from "./fields.ts";
import { flag, identifier, listOf, mapOf, oneOf, scalar, seconds, whole } from "./fields.ts";

const MAX_TERMINALS = 20_000;

const address = scalar("an X.121 address of 1 to 15 digits", (text) => (isX121(text) ? text : undefined));
const addresses = listOf(
  scalar("up to 15 digits, in which x is any digit, and a last . is one or more", (text) =>
    /^(?=.)[\dx]{0,15}\.?$/i.test(text) ? text.toLowerCase() : undefined,
  ),
  1000,
);
const modulo = scalar("8 or 128", (text) => ([8, 128] as const).find((value) => String(value) === text)).default(8);
const logicalChannel = whole(1, 4095);
const timers = Object.fromEntries(Object.keys(phiSeconds).map((name) => [name, seconds.optional()]));

const common = { name: identifier, peer: field.peer, transport: oneOf("tcp").default("tcp"), numbers: addresses };

export const phiLink = mapOf({
  ...common,
  protocol: z.literal("phi"),
  connect: field.socketAddress(PHI_PORT).optional(),
  role: oneOf("frame-handler", "packet-handler").default("frame-handler"),
  technique: oneOf("switching", "relaying").default("switching"),
  channels: whole(0, MAX_BD_CHANNELS).default(1),
  switchover: flag.default(true),
  rebalance: flag.optional(),
  reset: flag.default(false),
  continuity: oneOf("both-way", "one-way").default("both-way"),
  window: whole(1, 127).default(7),
  n200: whole(1, 100).default(3),
  d64: mapOf({
    frameHandler: address,
    packetHandler: address.optional(),
    bdChannels: whole(0, MAX_BD_CHANNELS).default(2),
    semiPermanent: whole(0, MAX_BD_CHANNELS).default(0),
    linksPerChannel: whole(1, 100_000).default(100),
    mode: oneOf("packet", "circuit").default("packet"),
  }).optional(),
  timers: mapOf(timers as Record<PhiTimer, z.ZodOptional<typeof seconds>>).prefault({}),
});

export const xotLink = mapOf({
  ...common,
  protocol: z.literal("xot"),
  connect: field.socketAddress(XOT_PORT).optional(),
  modulo,
});

/** Beside those that it shares with the links for voice calls. */
export const x31Keys = {
  protocol: z.literal("x31"),
  transport: oneOf("rtp").default("rtp"),
  via: identifier.optional(),
  channels: whole(1, 1000).default(30),
  n200: whole(1, 100).default(10),
  timers: mapOf({ T200: seconds.optional(), T203: seconds.optional() }).prefault({}),
};

/** The keys of other links are about voice calls, which these have none of. */
export function asPacketLink(written: z.output<typeof phiLink | typeof xotLink>): PhiLink | XotLink {
  const none = { called: [], calling: [] };
  return {
    ...written,
    ...{ addresses: written.numbers, numbers: [], remoteControl: false, public: false },
    rewrite: { incoming: none, outgoing: none },
  };
}

const place = { link: identifier, tei: whole(0, 63).optional(), lic: whole(1, MAX_LIC).optional() };

export const packet = mapOf({
  terminals: listOf(
    mapOf({
      address,
      ...place,
      access: oneOf("semi-permanent", "pll", "long-duration", "switched").default("pll"),
      via: identifier.optional(),
      register: flag.default(false),
      bearer: oneOf("case-a", "case-b").optional(),
      slot: whole(1, 31).optional(),
      modulo,
      packetSize: scalar("16, 32, 64, 128 or 256", (text) =>
        /^(16|32|64|128|256)$/.test(text) ? Number(text) : undefined,
      ).default(DEFAULT_PROFILE.packetSize),
      window: whole(1, 127).default(DEFAULT_PROFILE.window),
      channels: logicalChannel.default(DEFAULT_PROFILE.channels),
      negotiate: flag.default(true),
    }),
    MAX_TERMINALS,
  ),
  circuits: listOf(
    mapOf({
      name: identifier,
      terminal: address,
      channel: logicalChannel,
      to: mapOf({
        terminal: address.optional(),
        link: identifier.optional(),
        interface: scalar("up to 63 ASCII characters", (text) =>
          /^[!-~]{1,63}$/.test(text) ? text : undefined,
        ).optional(),
        channel: logicalChannel.optional(),
      }).prefault({}),
    }),
    1000,
  ),
  applications: addresses,
  echo: address.optional(),
  idleSeconds: seconds.default(IDLE_SECONDS),
}).optional();

const station = { name: identifier, ...place, access: oneOf("semi-permanent", "pll").default("pll") };

export const teleaction = mapOf({
  terminals: listOf(mapOf({ ...station, provider: identifier.optional(), via: identifier.optional() }), MAX_TERMINALS),
  providers: listOf(mapOf(station), 100),
  pollSeconds: seconds.default(60),
  loopSeconds: seconds.default(5),
  broadcasts: whole(0, 4).default(4),
}).optional();
