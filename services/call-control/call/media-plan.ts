/** The relay endpoints that a call needs as it now stands. */
import type { Endpoint, Remote } from "../../../lib/platform/gen/centralka/internal/v1/media_relay.ts";
import { isG711, type PeerMedia } from "../../../lib/protocols/leg/media.ts";
import { formatOf } from "./codecs.ts";
import { playsRingback } from "./progress.ts";
import { playsDialTone } from "./routing.ts";
import type { Call, Leg } from "./state.ts";

export interface Planned {
  relay: string;
  endpoint: Endpoint;
}

export const endpointKey = (relay: string | undefined, id: string): string => `${relay} ${id}`;

function remoteOf(peer: PeerMedia): Remote {
  const { host, port, rtcpPort = port + 1, signallingHost, reach, held = false, srtp, isInner } = peer;
  const [latch, hidden] = [reach !== "fixed", reach === "hidden"];
  return { host, port, rtcpPort, signallingHost, latch, hidden, held, srtp, isInner };
}

function facing(leg: Leg, hears = "", more: Partial<Endpoint> = {}): Planned[] {
  const format = formatOf(leg);
  // Until its codec is settled a leg needs only a port, and what else is known of it can wait for the same update.
  const remote = format && leg.peer && remoteOf(leg.holds ? { ...leg.peer, held: true } : leg.peer);
  // A held leg hears its tone.
  const own = leg.waits ? { hears: leg.waits.hearsHolder ? hears : "", tone: leg.waits.tone } : {};
  return leg.relay === undefined
    ? []
    : [{ relay: leg.relay, endpoint: { id: leg.id, format, remote, hears, ringback: false, ...more, ...own } }];
}

const bridgeId = (leg: Leg): string => `${leg.id}.bridge`;

/** One end of a bridge between two relays. It carries the caller's format, so only the callee's relay converts. */
function bridge(call: Call, near: Leg, far: Leg, sends: boolean): Planned[] {
  const other = call.endpoints[endpointKey(far.relay, bridgeId(far))]?.port;
  const remote =
    other &&
    remoteOf({
      host: other.innerHost,
      port: other.port,
      signallingHost: other.host,
      reach: "fixed",
      isInner: true,
      codecs: [],
      telephoneEvents: [],
      packetMs: 0,
    });
  const endpoint = {
    id: bridgeId(near),
    format: formatOf(call.caller),
    remote,
    hears: sends ? near.id : "",
    ringback: false,
  };
  return near.relay === undefined ? [] : [{ relay: near.relay, endpoint }];
}

/** The caller's audio goes forward only once the call is answered (ECMA-336, 10.1). */
export function planMedia(call: Call): Planned[] {
  const { caller, callees, heard, phase } = call;
  if (phase === "ending") return [];
  const isAnswered = phase === "answered";
  const ringback = playsRingback(call);
  // ETS 300 172, 8.5.5: the backward path is through from ALERTING on, though the callee has announced no audio.
  const mayBeHeard = ({ codec, shared }: Leg): boolean => ringback && !shared && codec !== undefined && isG711(codec);
  const callee = callees.find((leg) => leg.id === heard || mayBeHeard(leg));
  const others = [
    ...callees.filter((leg) => leg !== callee).flatMap((leg) => facing({ ...leg, codec: undefined })),
    ...(call.referral?.transferor ? facing(call.referral.transferor) : []),
  ];
  const toCaller = {
    ringback,
    tone: playsDialTone(call) ? "dial" : call.announcement?.tone,
    reportsKeys: callee?.peer?.signalsKeys,
  };
  if (!callee) return [...facing(caller, heard, toCaller), ...others];
  if (callee.relay === caller.relay)
    return [...facing(caller, callee.id, toCaller), ...facing(callee, isAnswered ? caller.id : ""), ...others];
  return [
    ...facing(caller, bridgeId(caller), toCaller),
    ...bridge(call, caller, callee, isAnswered),
    ...bridge(call, callee, caller, true),
    ...facing(callee, bridgeId(callee)),
    ...others,
  ];
}
