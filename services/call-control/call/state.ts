import type { Directory } from "../../../lib/platform/directory/directory.ts";
import type { Outcome } from "../../../lib/platform/gen/centralka/internal/v1/call_control.ts";
import type { LineRequest, LineResponse } from "../../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import type {
  Port,
  UpdateRequest,
  UpdateResponse,
} from "../../../lib/platform/gen/centralka/internal/v1/media_relay.ts";
import type {
  DecideRequest,
  DecideResponse,
  DecisionPoint,
  Member,
} from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { Emergency, LegQuality } from "../../../lib/platform/gen/centralka/v1/calls.ts";
import type { LineState } from "../../../lib/platform/gen/centralka/v1/lines.ts";
import type { Answer, Question } from "../../../lib/platform/grpc/questions.ts";
import type { CallId, CallIds } from "../../../lib/protocols/leg/call-ids.ts";
import type { Cause } from "../../../lib/protocols/leg/cause.ts";
import type { Address, Codec, PeerMedia } from "../../../lib/protocols/leg/media.ts";
import type {
  CallerLocation,
  Carried,
  CommandEnvelope,
  CommandOf,
  EventEnvelope,
  EventOf,
  Origin,
  Party,
  RelayReport,
  Traits,
} from "../../../lib/protocols/leg/messages.ts";
import type {
  BasicService,
  CallerNotice,
  Diversion,
  Insistence,
  LegReference,
  LineNotice,
  ServiceError,
  Wishes,
} from "../../../lib/protocols/leg/services.ts";
import type { ApiRequest, Origination } from "../../../lib/protocols/leg/requests.ts";
import type { Note } from "../../../lib/protocols/machine.ts";
import type { Saved } from "./legs.ts";

type WithoutMedia<Command> = Command extends unknown ? Omit<Command, "media"> : never;

/** A command that waits until its leg has a port on a relay, or that must not overtake one that does. */
export type Deferred = WithoutMedia<CommandOf<"offer" | "collectDigits" | "proceed">> | Reply;
export type Reply = WithoutMedia<
  CommandOf<"progress" | "alert" | "answer" | "diverted" | "reroute" | "inform" | "invoked" | "freed">
>;

/** A member's use of one of its group's lines. `isCallee`: the call came to the group. */
export interface Share {
  token: string;
  group: string;
  line?: number;
  isCallee: boolean;
  member: string;
  origin: Origin;
}

/** The same, as the registry was last told it. It has no member while it rings. */
export type Seized = Omit<Share, "origin"> & { state: LineState };

export interface Leg {
  id: string;
  /** The edge machine that holds it. */
  owner: string;
  eventsSeen: number;
  commandsSent: number;
  deferred: Deferred[];
  peer?: PeerMedia;
  /** The codec in use, as the peer numbers it. */
  codec?: Codec;
  /** What we offered, if we made the offer. */
  offered?: { codecs: Codec[]; telephoneEvents: Codec[] };
  relay?: string;
  /** Our media address, as the leg was last told it. */
  told?: Address;
  /** It has diverted the call, and rings on until the new callee does. */
  isRetained?: boolean;
  /** Its exchange has retained the path, and waits for the caller to ask for more. */
  retainsPath?: boolean;
  /** It was answered before a transfer made it this call's caller. */
  isAnswered?: boolean;
  /** It has been told that the party to which it was transferred is ringing. */
  awaitsAnswer?: boolean;
  /** It takes no commands: its user has hung up, or it is on its way to another call. */
  isGone?: boolean;
  /** It has come from another call. `early` are the events that have overtaken those which that call forwards. */
  arriving?: { early: EventEnvelope[]; untilMs: number };
  /** Its user has put the call on hold by a message, and not by its media. */
  holds?: boolean;
  /** Its exchange has said that its user holds the call, and sees to the audio itself. */
  holdsBeyond?: boolean;
  shared?: Share;
  /** It is a call to a public network, which may last no longer than this. */
  endsAtMs?: number;
  /** The other party has put it on hold. */
  waits?: { tone?: string; hearsHolder?: boolean };
}

/** The open question to the services engine, and the callee's request that it is about. */
export interface Asking {
  point: DecisionPoint;
  legId?: string;
  request?: EventOf<"divert">;
}

/** A diversion that has been decided on. */
export interface Plan {
  to: string;
  notice: CallerNotice;
  diversion: Diversion;
  retains: boolean;
  askerId?: string;
}

export interface EndpointState {
  relay: string;
  id: string;
  /** A digest of the description that the relay was last sent. Any other text only has it sent again. */
  sent?: string;
  port?: Omit<Port, "endpointId">;
  closing?: boolean;
  /** Set for the legs whose quality goes into the record. */
  recordAs?: Pick<LegQuality, "role" | "codec">;
}

export interface Call {
  id: string;
  /** Empty for a call on a shared trunk to a number that no tenant has. */
  tenant: string;
  /** Tells its tenant from a later one of that name. */
  tenantCreatedMs?: number;
  phase:
    | "admitting"
    | "collecting"
    | "deciding"
    | "rerouting"
    | "locating"
    | "seizing"
    | "offering"
    | "obstructed"
    | "answered"
    | "ending";
  origin: Origin;
  traits: Traits;
  calling: Party;
  /** As received. */
  dialled: string;
  complete: boolean;
  /** The number that is rung, in the tenant's terms. */
  target: string;
  /** The extension, link or trunk that has that number. */
  reached?: Origin;
  /** Such as "link plant". */
  destination?: string;
  /** The callee takes digits as they come. */
  overlaps?: boolean;
  forwardedBy: string[];
  hopsLeft?: number;
  atTransitLimit?: boolean;
  signallingOnly?: boolean;
  service?: BasicService;
  carried?: Carried;
  /** The line that has last diverted or transferred the call. Its rights count, and it is charged. */
  payer?: { origin: Origin; number: string };

  asking?: Asking;
  reminder?: boolean;
  diversion?: Diversion;
  /** What the diverting users let the caller know, and what it has yet to be told. */
  notice?: CallerNotice;
  untold?: CommandOf<"diverted">[];
  /** The callee's exchange has diverted the call further, to this number if it gave one. */
  divertedTo?: string;
  isRedirectionRestricted?: boolean;
  /** The callee is forwarded on no reply. */
  noReply?: { seconds: number; atMs?: number };
  /** How the call stood before a diversion, while the served user's legs are retained. */
  fallback?: Saved;
  rerouting?: { plan: Plan; untilMs: number };
  /** The call ends so as soon as its caller has been told that it proceeds. */
  refusal?: { cause: Cause; by: "callee" | "exchange"; reason?: string };
  /** With `failure`, the call has met an obstacle, and ends so unless the caller invokes one of `retained`. */
  announcement?: { tone: string; untilMs: number; failure?: Cause; retained?: Insistence };
  wishes?: Wishes;
  /** The callee is busy, and has it as a waiting call. */
  isWaiting?: boolean;
  /** The line whose changes the registry tells us of. */
  watched?: string;
  /** The line of ours, or the exchange, at which the cordless user who is called can be found. */
  via?: string;
  pickedUpFrom?: string;
  /** What the line that is being seized is for: to ring these members, or to call this number. */
  seizing?: { token: string; members?: Member[]; to?: string };
  /** The members that are still to be rung in turn, and until when the present one is. */
  hunt?: { share: Omit<Share, "member" | "origin">; members: Member[]; eachMs: number; untilMs?: number };
  seized?: Seized[];
  renewAtMs?: number;
  /** Absent while they are the ones that follow from the call's own id. */
  ids?: CallIds;
  /** T1 of ECMA-314: until then, another exchange's update has crossed ours. */
  idsContestedUntilMs?: number;

  /** A request that is being prepared. */
  transfer?: {
    legId: string;
    to?: string;
    other?: LegReference;
    givesItself?: boolean;
    /** The ringing line whose call this one's caller picks up. */
    picks?: string;
    token?: string;
    stage: "deciding" | "finding" | "testing" | "moving";
    untilMs: number;
  };
  /** A transfer to a number, until that answers. */
  referral?: { transferor?: Leg; wasCaller: boolean; before: Saved };
  /** A leg that goes to another call. `held` are its events, until that call has taken it. */
  handOver?: { id: string; legId: string; to: string; held?: EventEnvelope[]; untilMs: number };
  /** For the record, in protobuf's JSON form. */
  transfers?: unknown[];

  caller: Leg;
  /** All the devices that ring, and then the one that answered. */
  callees: Leg[];
  legsMade: number;
  /** The callee as it gave itself when it answered, in the tenant's terms. */
  connected?: Party;
  /** What the caller has been told so far. */
  said: { collect?: boolean; proceed?: boolean; alert?: boolean; inBand?: boolean };
  /** The leg whose audio the caller gets. It is the caller's own in an echo test. */
  heard?: string;
  /** The most telling cause among the callees that have gone. */
  failure?: Cause;
  /** The cause of a failure that the callee is announcing in the audio. */
  announced?: Cause;
  /** Tells the answer to the latest question from those to earlier ones. */
  round: number;
  ringUntilMs?: number;

  /** By `endpointKey`. */
  endpoints: Record<string, EndpointState>;
  mediaRevision: number;
  /** Relays that were full or did not answer, and since when we have been short of one. */
  shunned?: { relays: string[]; sinceMs: number };
  mediaRetryAtMs?: number;
  quality: LegQuality[];

  /** What the line registry was last told. */
  lines: Partial<Record<"caller" | "callee", { number: string; state: LineState }>>;
  /** It may hold a place in its tenant's quota. */
  counted?: boolean;
  /** The extension in whose quota for public calls it may hold one. */
  meter?: { line: string; isGranted?: boolean };
  overQuota?: Quota;
  /** It went past the tenant's limits as an emergency call, and is put to them if it is sent on. */
  owesQuota?: boolean;
  /** Where it is sent on to, while it waits for that. */
  sentOnTo?: string;
  emergency?: Emergency;
  /** What the caller's device says, in a call to an emergency number. */
  location?: CallerLocation;
  /** The digits so far are an emergency number, and count as that unless more have come by then. */
  digitsUntilMs?: number;
  /** It has been let in to a suspended tenant, since it may be from the emergency services. */
  isCallback?: boolean;
  /** From the setup to the first offer, unless the caller dialled digit by digit. */
  setupMs?: number;
  /** The line that the API has had us ring, until it answers. */
  ringsFirst?: string;
  outcomes?: Outcome[];
  /** How many events the call has had, what they weigh, and what the last one said. */
  news?: { count: number; weight?: number; gist: string };
  startedMs: number;
  answeredMs?: number;
  end?: { atMs: number; cause: Cause; by: "caller" | "callee" | "exchange"; reason: string };
}

export interface Limits {
  calls?: number;
  /** At most one of the two. */
  callsPerSecond?: number;
  callsPerMinute?: number;
}

export type Quota = "granted" | "suspended" | keyof Limits;

/** From one call to another: `leg` is to take the place of `replaces`, which must be a leg of the same user, `by`. */
export interface HandOver {
  kind: "handOver";
  callId: string;
  id: string;
  from: string;
  tenant: string;
  replaces: string;
  by: Origin;
  leg: Leg;
  origin: Origin;
  party: Party;
  /** The leg is the one to the emergency services. */
  emergency?: Call["emergency"];
  endpoint?: EndpointState;
  revision: number;
  /** The leg is to answer the call that rings this line, and `acknowledges` if it must first be told `proceed`. */
  pickup?: { number: string; token?: string; acknowledges: boolean };
  /** Of the call that the leg comes from. `isIncoming`: the user who transfers was its callee. */
  linkage?: { thread?: CallId; isIncoming: boolean; startedMs: number };
}

export interface HandOverAnswer {
  kind: "handOverAnswer";
  callId: string;
  id: string;
  error?: ServiceError;
}

/** An answer that is `undefined` did not come in time. */
export type CallInput =
  | HandOver
  | HandOverAnswer
  | EventEnvelope
  | RelayReport
  | ApiRequest
  | Origination
  | { kind: "admitted"; callId: string; quota: Quota | undefined }
  | { kind: "decided"; callId: string; round: number; answer: Answer<DecideResponse> | undefined }
  | { kind: "seized"; callId: string; round: number; answer: Answer<LineResponse> | undefined }
  | { kind: "located"; callId: string; round: number; answer: Answer<LineResponse> | undefined }
  | {
      kind: "mediaUpdated";
      callId: string;
      relay: string;
      set: string[];
      close: string[];
      answer: Answer<UpdateResponse> | undefined;
    }
  /** The relay has stayed away, or is about to go. */
  | { kind: "relayLost" | "relayLeaving"; callId: string; relay: string }
  | { kind: "lineChanged"; number: string }
  | { kind: "lineSeen"; callId: string; number: string; answer: Answer<LineResponse> | undefined }
  /** Its tenant has been suspended or removed. */
  | { kind: "tenantStopped"; callId: string }
  | { kind: "audit" };

export type CallEffect =
  | CommandEnvelope
  /** To the call that `input` names. */
  | { kind: "post"; callId: string; id: string; input: HandOver | HandOverAnswer | EventEnvelope }
  | { kind: "tellLine"; callId: string; id: string; owner: string; notice: LineNotice }
  /** In these three, `tenant` may go on with a slash and an extension. */
  | { kind: "admit"; callId: string; tenant: string; limits: Limits }
  | { kind: "keepQuota" | "freeQuota"; callId: string; tenant: string }
  /** After an emergency call, the tenant can be called for a while even if it is suspended. */
  | { kind: "expectCallback" | "admitCallback"; callId: string; tenant: string }
  | { kind: "decide"; callId: string; round: number; question: Question<DecideRequest> }
  | { kind: "locate" | "seize"; callId: string; round: number; question: Question<LineRequest> }
  | { kind: "engage" | "watch"; callId: string; question: Question<LineRequest> }
  | { kind: "updateMedia"; callId: string; relay: string; question: Question<UpdateRequest> }
  /** `event` is a `WatchCallsResponse` in protobuf's JSON form. */
  | { kind: "announce"; callId: string; tenant: string; id: string; event: unknown }
  /** `record` is a `CallRecord` in protobuf's JSON form. */
  | { kind: "record"; callId: string; tenant: string; record: unknown };

export type CallOutput = CallEffect | Note;

export interface CallOptions {
  directory(): Directory;
  /** The relays that take new legs. */
  relays(): readonly string[];
  /** Spreads a call's legs over relays, rather than keep them on one. */
  relayPerLeg: boolean;
  ringMs: number;
  /** How long a line's state or a place in a quota lasts unless an audit renews it. */
  claimSeconds: number;
}
