import type { Directory } from "../../../lib/platform/directory/directory.ts";
import type { Tenant } from "../../../lib/platform/directory/model.ts";
import type { LineRequest, LineResponse } from "../../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import type {
  Port,
  UpdateRequest,
  UpdateResponse,
} from "../../../lib/platform/gen/centralka/internal/v1/media_relay.ts";
import type { DecideRequest, DecideResponse } from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { LegQuality } from "../../../lib/platform/gen/centralka/v1/calls.ts";
import type { LineState } from "../../../lib/platform/gen/centralka/v1/lines.ts";
import type { Answer, Question } from "../../../lib/platform/grpc/questions.ts";
import type { Cause } from "../../../lib/protocols/leg/cause.ts";
import type { Address, Codec, PeerMedia } from "../../../lib/protocols/leg/media.ts";
import type {
  Carried,
  CommandEnvelope,
  CommandOf,
  EventEnvelope,
  Origin,
  Party,
  RelayReport,
  Traits,
} from "../../../lib/protocols/leg/messages.ts";
import type { Note } from "../../../lib/protocols/machine.ts";

type WithoutMedia<Command> = Command extends unknown ? Omit<Command, "media"> : never;

/** A command that waits until its leg has a port on a relay. */
export type Deferred = WithoutMedia<CommandOf<"offer" | "collectDigits" | "proceed" | "progress" | "alert" | "answer">>;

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
}

export interface EndpointState {
  relay: string;
  id: string;
  /** The description that the relay was last sent, as JSON. */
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
  phase: "admitting" | "collecting" | "deciding" | "locating" | "offering" | "answered" | "ending";
  origin: Origin;
  traits: Traits;
  calling: Party;
  /** As received. */
  dialled: string;
  complete: boolean;
  /** The number that is rung, in the tenant's terms. */
  target: string;
  /** Such as "link plant". */
  destination?: string;
  /** The callee takes digits as they come. */
  overlaps?: boolean;
  forwardedBy: string[];
  hopsLeft?: number;
  atTransitLimit?: boolean;
  signallingOnly?: boolean;
  carried?: Carried;

  caller: Leg;
  /** All the devices that ring, and then the one that answered. */
  callees: Leg[];
  legsMade: number;
  /** The callee as it gave itself when it answered. */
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
  startedMs: number;
  answeredMs?: number;
  end?: { atMs: number; cause: Cause; by: "caller" | "callee" | "exchange"; reason: string };
}

export type Quota = "granted" | "calls" | "callsPerSecond";

/** An answer that is `undefined` did not come in time. */
export type CallInput =
  | EventEnvelope
  | RelayReport
  | { kind: "admitted"; callId: string; quota: Quota | undefined }
  | { kind: "decided"; callId: string; round: number; answer: Answer<DecideResponse> | undefined }
  | { kind: "located"; callId: string; round: number; answer: Answer<LineResponse> | undefined }
  | {
      kind: "mediaUpdated";
      callId: string;
      relay: string;
      set: string[];
      close: string[];
      answer: Answer<UpdateResponse> | undefined;
    }
  /** The relay is leaving, or has stayed away. */
  | { kind: "relayLost"; callId: string; relay: string }
  | { kind: "audit" };

export type CallEffect =
  | CommandEnvelope
  | { kind: "admit"; callId: string; tenant: string; limits: Tenant["limits"] }
  | { kind: "keepQuota" | "freeQuota"; callId: string; tenant: string }
  | { kind: "decide"; callId: string; round: number; question: Question<DecideRequest> }
  | { kind: "locate"; callId: string; round: number; question: Question<LineRequest> }
  | { kind: "engage"; callId: string; question: Question<LineRequest> }
  | { kind: "updateMedia"; callId: string; relay: string; question: Question<UpdateRequest> }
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
