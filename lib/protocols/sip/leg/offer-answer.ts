/** RFC 3264 for one leg. The relay anchors the audio, so a change on this leg is settled here and not passed across. */
import { hash } from "node:crypto";
import ipaddr from "ipaddr.js";
import { codecToJoin, eventsFor, sameCodec, type Codec, type Media, type PeerMedia } from "../../leg/media.ts";
import type { World } from "../../machine.ts";
import { MASTER_OCTETS } from "../../rtp/srtp.ts";
import { parseUri } from "../grammar.ts";
import type { Message } from "../message.ts";
import type { Refusal } from "../response.ts";
import { readSdp, sdpIn, writeSdp, writeStreams, type Crypto, type Description, type Direction } from "../sdp.ts";
import type { Session, SipLeg } from "./state.ts";

export const NO_COMMON_MEDIA: Refusal = {
  status: 488,
  why: "the offer has no RTP audio stream that this call can use",
};

export const NO_SRTP: Refusal = { status: 488, why: "this line needs SRTP, and the offer has no key for it" };

const FIRST_OFFER = { profile: "RTP/SAVP", tag: 1, suite: "AES_CM_128_HMAC_SHA1_80" };

/** An id has fewer random bits than a key needs. */
export const newKey = (world: World): string =>
  hash("sha256", world.newId() + world.newId() + world.newId(), "buffer").toString("base64", 0, MASTER_OCTETS);

/** RFC 4568, 5.1: the peer's choice of suite, or before it has made one our own, with our key. */
function cryptoFor({ key, remote }: Session): Crypto | undefined {
  const terms = remote ? remote.crypto : FIRST_OFFER;
  return terms && key !== undefined ? { ...terms, key } : undefined;
}

const mirrored: Readonly<Record<Direction, Direction>> = {
  sendrecv: "sendrecv",
  sendonly: "recvonly",
  recvonly: "sendonly",
  inactive: "inactive",
};

const rangeOf = (host: string): string => (ipaddr.isValid(host) ? ipaddr.parse(host).range() : "unicast");
const isPrivate = (host: string): boolean =>
  ["private", "carrierGradeNat", "uniqueLocal", "linkLocal"].includes(rangeOf(host));

/** A private media address is out of reach if the peer's signalling comes from outside, or was translated too. */
function isHidden({ flow, dialog }: SipLeg, host: string): boolean {
  return host !== flow.host && isPrivate(host) && (!isPrivate(flow.host) || parseUri(dialog.target)?.host === host);
}

/** The peer's media for call control, with the agreed codec first. */
export function peerMedia(leg: SipLeg, remote: Description): PeerMedia {
  const { host, port, telephoneEvents, packetMs, rtcpPort, direction, crypto } = remote;
  const { codec, key } = leg.session;
  // RFC 2543 puts a call on hold with the address 0.0.0.0.
  const held = direction === "sendonly" || direction === "inactive" || host === "0.0.0.0" || host === "::";
  return {
    host,
    port,
    codecs: codec
      ? [codec, ...remote.codecs.filter((other) => other.payloadType !== codec.payloadType)]
      : remote.codecs,
    telephoneEvents,
    packetMs,
    rtcpPort,
    held: held || undefined,
    srtp: crypto && key !== undefined ? { suite: crypto.suite, ours: key, theirs: crypto.key } : undefined,
    signallingHost: leg.flow.host,
    reach: isHidden(leg, host) ? "hidden" : leg.peer.isPhone ? "latch" : "fixed",
  };
}

function describe(session: Session, media: Media, direction: Direction): string {
  const streams = writeStreams(media, direction, session.remote?.layout ?? [""], cryptoFor(session));
  if (session.streams === undefined) session.origin.host = media.host;
  else if (streams !== session.streams) session.origin.version++;
  Object.assign(session, { streams, told: media, direction });
  return writeSdp(session.origin, streams);
}

function narrowed(ours: Media, remote: Description, codec: Codec): Media {
  const events = eventsFor(remote, codec);
  return { ...ours, codecs: [codec], telephoneEvents: events ? [{ ...events, parameters: "0-15" }] : [] };
}

/** Our last description, word for word. */
export function repeatSdp(session: Session): string {
  return writeSdp(session.origin, session.streams ?? "");
}

/** Offers what call control wants, or the agreed codec alone while that will do. */
export function makeOffer(session: Session): string | undefined {
  const { wanted, codec, remote } = session;
  if (!wanted) return undefined;
  session.offer = "ours";
  session.ambiguous = undefined;
  const keeps = codec && remote && wanted.codecs.some((candidate) => sameCodec(candidate, codec));
  return describe(session, keeps ? narrowed(wanted, remote, codec) : wanted, "sendrecv");
}

/** Answers `offer` with one codec, or changes nothing and gives `undefined`. */
export function makeAnswer(session: Session, offer: Description): string | undefined {
  const { wanted } = session;
  const preferred = session.codec ?? wanted?.codecs[0];
  const codec = preferred && codecToJoin(offer.codecs, preferred);
  if (!wanted || !codec || (session.needsSrtp && !offer.crypto)) return undefined;
  // The peer has dropped the agreed codec for the other G.711 law, which the relay converts.
  if (!sameCodec(codec, preferred)) session.wanted = { ...wanted, codecs: [codec] };
  Object.assign(session, { remote: offer, codec });
  // Audio that is passed through comes as the other end has set it up.
  const parameters = wanted.codecs.find((ours) => sameCodec(ours, codec))?.parameters ?? codec.parameters;
  return describe(session, narrowed(wanted, offer, { ...codec, parameters }), mirrored[offer.direction]);
}

/** Takes the answer to our offer, if it names a codec that we offered. */
export function takeAnswer(session: Session, answer: Description | undefined): answer is Description {
  if (session.needsSrtp && !answer?.crypto) return false;
  const offered = session.wanted?.codecs ?? [];
  const [codec, ...others] =
    answer?.codecs.filter((candidate) => offered.some((ours) => sameCodec(ours, candidate))) ?? [];
  const wasOffered = (other: Codec): boolean => session.told?.codecs.some((ours) => sameCodec(ours, other)) ?? false;
  if (codec)
    Object.assign(session, {
      remote: answer,
      codec,
      ambiguous: others.some((other) => wasOffered(other) && !codecToJoin([other], codec)),
    });
  return codec !== undefined;
}

export function descriptionIn(message: Message): Description | undefined {
  const sdp = sdpIn(message);
  return sdp === undefined ? undefined : readSdp(sdp);
}

/** The peer was told an address or a codec that no longer serves. */
export function isOutdated({ wanted, told, codec }: Session): boolean {
  if (!wanted || !told || !codec) return false;
  return (
    wanted.host !== told.host || wanted.port !== told.port || !wanted.codecs.some((ours) => sameCodec(ours, codec))
  );
}
