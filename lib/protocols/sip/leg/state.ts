/** One side of a back-to-back user agent: a dialog, its transactions and its session. */
import type { Binding } from "../../leg/binding.ts";
import type { Cause } from "../../leg/cause.ts";
import type { Codec, Media } from "../../leg/media.ts";
import type { CommandEnvelope, Destination, EventEnvelope, Origin, Party } from "../../leg/messages.ts";
import type { LegReference } from "../../leg/services.ts";
import type { Note } from "../../machine.ts";
import type { Challenge, Login } from "../digest.ts";
import type { Flow } from "../flow.ts";
import type { Geolocation } from "../geolocation.ts";
import type { Line, Message } from "../message.ts";
import type { Transmission } from "../response.ts";
import type { Description, Direction } from "../sdp.ts";
import type { ClientTransaction, Repeat, ServerTransaction, TimerValues } from "../transactions.ts";

/** What the directory says about the far end. */
export interface Peer {
  /** The host in the URIs that we make. */
  domain: string;
  /** In our trust domain, as RFC 3325 means it. */
  trusted: boolean;
  /** A registered phone, whose address may change under it, rather than a trunk. */
  isPhone: boolean;
  /** It wants ringback in the audio, rather than make its own on a 180. */
  needsRingback?: boolean;
  needsSrtp?: boolean;
  /** The link whose login answers its challenges. A shared trunk has no tenant. */
  account?: { tenant?: string; link: string };
}

/** RFC 3261, 12 */
export interface Dialog {
  callId: string;
  localTag: string;
  remoteTag?: string;
  /** From and To as we send them in requests, tags included. */
  local: string;
  remote: string;
  target: string;
  routes: string[];
  localSeq: number;
  remoteSeq: number;
}

/** RFC 3264 */
export interface Session {
  origin: { id: number; version: number; host: string };
  /** Whose offer has no answer yet. An answer in an unreliable response does not count. */
  offer?: "ours" | "theirs";
  /** What call control wants the peer to be told. */
  wanted?: Media;
  /** What the peer was told last, and in those words. */
  told?: Media;
  streams?: string;
  remote?: Description;
  /** The codec agreed on. */
  codec?: Codec;
  /** The answer left the peer free to send a codec that we cannot pass on (RFC 3264, 10.2). */
  ambiguous?: boolean;
  /** Our SRTP master key, once there is a use for one. */
  key?: string;
  needsSrtp?: boolean;
  direction: Direction;
}

/** A response to the INVITE that we received, other than a failure. */
export interface Reply {
  kind: "alert" | "diverted" | "progress" | "answer";
  inBand?: boolean;
  isWaiting?: boolean;
  party?: Party;
  media?: Media;
}

/** The INVITE that we received, until it has its final response. */
export interface Invitation {
  /** RFC 3262: the last RSeq, if provisional responses go reliably. */
  rseq?: number;
  unacknowledged?: { text: string; repeat: Repeat; endsAtMs: number; hasSdp: boolean };
  /** Replies that wait for a PRACK. */
  waiting: Reply[];
  /** The caller has had a 180, and makes its own ringback. */
  ringsItself?: boolean;
  /** It has Replaces. */
  replaces?: boolean;
  /** For the 200. */
  timerLines: Line[];
}

/** The INVITE that we sent. */
export interface Attempt {
  cseq?: number;
  uri: string;
  to: string;
  lines: Line[];
  geolocation?: Geolocation;
  /** Early dialogs. */
  forks: { tag: string; rseq?: number; remote?: Description }[];
  cancelled?: boolean;
  alerted?: boolean;
  progressed?: boolean;
  /** By us, or beyond the peer. */
  isDiverted?: boolean;
  /** How many times 181 has come, and whether it has since the last 180. */
  notices?: number;
  hasNewCallee?: boolean;
}

/** RFC 3515, 2.4.4: what the sender of a REFER is told of its outcome. */
export interface Subscription {
  /** The REFER's CSeq. */
  id: number;
  /** How the call that was asked for stands, and what the last NOTIFY said. */
  status: number;
  told?: number;
  expiresAtMs: number;
  /** The CSeq of the NOTIFY that has no response yet. */
  notifying?: number;
  /** Why it is over, and whether a NOTIFY has said so. */
  ending?: "noresource" | "timeout";
  isClosed?: boolean;
}

export interface SipLeg {
  binding: Binding;
  peer: Peer;
  flow: Flow;
  /** `accepted`: our 200 waits for its ACK. `ended`: only transactions remain. */
  phase: "inviting" | "accepted" | "confirmed" | "ended";
  dialog: Dialog;
  session: Session;
  servers: ServerTransaction[];
  clients: ClientTransaction[];
  invitation?: Invitation;
  attempt?: Attempt;
  /** Call control has released the leg, and the peer cannot be told yet. */
  farewell?: Cause;
  byeRepeated?: boolean;
  /** The peer's latest, how many have come in a row, and the line with which our last INVITE answered. */
  challenge?: Challenge & { inRow: number; line?: string };
  allowsUpdate: boolean;
  /** RFC 4028. `dueMs` is when we refresh, or when we give up on the peer's refresh. */
  timer: { seconds: number; minSeconds?: number; weRefresh: boolean; dueMs?: number };
  /** An identity that the peer has yet to be told. */
  identity?: Party;
  /** The number of the party at a trusted peer's end, as last known. */
  farNumber?: string;
  /** The peer's REFER has had no final outcome. This may outlast the subscription. */
  isTransferring?: boolean;
  subscription?: Subscription;
  /** Call control wants to know that the peer is still there. */
  doubted?: boolean;
  /** Our re-INVITE or UPDATE that is under way. If it has an offer, `toldBefore` is what stands should that be refused. */
  refreshing?: { cseq: number; toldBefore?: Media; hasNewerIdentity?: boolean };
  /** The back-off after a 491 or a Retry-After, and how many there have been in a row. */
  retryAtMs?: number;
  retries?: number;
}

/** The edge's verdict on an INVITE that starts a call. */
export interface Admission {
  origin: Origin;
  /** On a shared trunk, the one that has the called number. */
  tenant?: string;
  peer: Peer;
  called: string;
  offer?: Description;
  replaces?: LegReference;
}

export type SipInput =
  /** `text` is for the ladder. */
  | { kind: "received"; message: Message; source: Flow; admission?: Admission; text?: string }
  /** No TCP connection could be made. */
  | { kind: "undeliverable" }
  | { kind: "audit" }
  | CommandEnvelope;

export type SipEffect = Transmission | EventEnvelope | Note;

export interface SipOptions extends TimerValues {
  sessionSeconds: number;
  loginOf?(account: NonNullable<Peer["account"]>): Login | undefined;
  /** Where an offered call goes, or `undefined` if the directory no longer has that destination. */
  resolve(
    tenant: string,
    destination: Destination,
    called: string,
  ): { peer: Peer; flow: Flow; uri: string; to: string } | undefined;
}
