/** Tenants and shared trunks as they are stored: checked, with defaults filled in, and with no password. */
import type { Address } from "../../protocols/leg/media.ts";
import type { Rewrite } from "../../protocols/numbering/pattern.ts";
import type { TimerName } from "../../protocols/q931/dialect.ts";

export interface Extension {
  number: string;
  name?: string;
  /** Absent where nothing can register, as for the echo test. */
  passwordHash?: string;
  /** Answers by itself, and plays the caller's audio back. */
  echo?: boolean;
}

export interface Rewrites {
  called: Rewrite[];
  calling: Rewrite[];
}

interface LinkBase {
  name: string;
  /** An address or a CIDR range. */
  peer: string;
  connect?: Address;
  numbers: string[];
  remoteControl: boolean;
  /** It leads to a public network. */
  public: boolean;
  rewrite: { incoming: Rewrites; outgoing: Rewrites };
}

export interface SipLink extends LinkBase {
  protocol: "sip";
  transport: "udp" | "tcp";
  trusted: boolean;
  ringback: boolean;
}

export interface QsigLink extends LinkBase {
  protocol: "qsig";
  transport: "ecma-336";
  connection: "semi-permanent" | "on-demand";
  /** `network` is side A of a channel collision. */
  side: "network" | "user";
  channels: number;
  exclusiveChannels: boolean;
  reportIgnoredElements: boolean;
  /** Without these, a transit call keeps the caller's, and any other gets A-law and 20 ms. */
  codec?: "pcma" | "pcmu";
  packetMs?: number;
  timers: Partial<Record<TimerName, number>>;
}

export type Link = SipLink | QsigLink;

/** What call control needs to know of a link's protocol, without knowing the protocol. */
export function linkTraits(link: Link): Record<"sharesSignalling" | "takesOverlap" | "countsTransits", boolean> {
  const isQsig = link.protocol === "qsig";
  return { sharesSignalling: isQsig, takesOverlap: isQsig, countsTransits: isQsig };
}

/** A direct inward number: `from` is the public number, and `to` the tenant's own. */
export interface Inward extends Rewrite {
  /** The shared trunk that delivers it. Without one, it counts on the tenant's own links. */
  trunk?: string;
}

export interface Tenant {
  name: string;
  domain: string;
  extensions: Extension[];
  links: Link[];
  inward: Inward[];
  /** What goes out over the operator's shared trunks. */
  trunks: { name: string; numbers: string[]; rewrite: Rewrites }[];
  limits: { calls?: number; callsPerSecond?: number };
}

export interface OperatorDocument {
  trunks: SipLink[];
}

/** The operator's document is stored among the tenants', under a name that no tenant can have. */
export const OPERATOR = "@operator";
