/** One line as a state machine: the devices that reach it, and the calls that occupy it. */
import type { Change } from "../../lib/platform/documents.ts";
import type {
  Binding,
  Engagement,
  LineRequest,
  LineResponse,
  Registration,
} from "../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import { LineState } from "../../lib/platform/gen/centralka/v1/lines.ts";
import type { Answer, Question } from "../../lib/platform/grpc/questions.ts";

interface Device extends Omit<Binding, "expiresInSeconds"> {
  series: string;
  sequence: number;
  expiresMs: number;
}

export interface Line {
  devices: Device[];
  engagements: { legId: string; state: LineState; expiresMs: number }[];
}

/** Past this, the device that registered longest ago makes way. */
export const MAX_DEVICES = 10;
const MAX_ENGAGEMENTS = 256;
/** A line with several calls shows the first of these that any of them is in. */
const PRECEDENCE = [LineState.BUSY, LineState.HELD, LineState.RINGING];

export const lineKey = ({ tenant, number }: { tenant: string; number: string }): string => `line:${tenant}:${number}`;

const touches = ({ removeAll, bindings }: Registration, device: Device): boolean =>
  removeAll || bindings.some(({ uri }) => uri === device.uri);

function register(devices: Device[], registration: Registration, nowMs: number): Device[] {
  const { series, sequence } = registration;
  const added = registration.bindings.map(({ expiresInSeconds, ...binding }) => ({
    ...binding,
    series,
    sequence,
    expiresMs: nowMs + 1000 * expiresInSeconds,
  }));
  const distinct = new Map(added.map((device) => [device.uri, device]));
  return [...devices.filter((device) => !touches(registration, device)), ...distinct.values()];
}

function engage(
  engagements: Line["engagements"],
  { legId, state, expiresInSeconds }: Engagement,
  nowMs: number,
): Line["engagements"] {
  return [
    ...engagements.filter((other) => other.legId !== legId),
    { legId, state, expiresMs: nowMs + 1000 * expiresInSeconds },
  ];
}

export function stepLine(
  before: Line | undefined,
  { registration, engagement }: Question<LineRequest>,
  nowMs: number,
): Change<Line, Answer<LineResponse>> {
  const isLive = ({ expiresMs }: { expiresMs: number }): boolean => expiresMs > nowMs;
  let { devices, engagements }: Line = before ?? { devices: [], engagements: [] };
  // RFC 3261, 10.3, step 7. An equal sequence is a retransmission, which is answered as the first was.
  const outOfOrder =
    registration !== undefined &&
    devices.some(
      (device) =>
        touches(registration, device) &&
        device.series === registration.series &&
        device.sequence > registration.sequence,
    );
  if (registration && !outOfOrder) devices = register(devices, registration, nowMs);
  if (engagement) engagements = engage(engagements, engagement, nowMs);
  const line: Line = {
    devices: devices.filter(isLive).slice(-MAX_DEVICES),
    engagements: engagements.filter(isLive).slice(-MAX_ENGAGEMENTS),
  };

  const result = {
    state: PRECEDENCE.find((state) => line.engagements.some((other) => other.state === state)) ?? LineState.IDLE,
    bindings: line.devices.map(({ uri, protocol, contact, expiresMs }) => ({
      uri,
      protocol,
      contact,
      expiresInSeconds: Math.ceil((expiresMs - nowMs) / 1000),
    })),
    outOfOrder,
  };
  if (!registration && !engagement) return { value: before, result };
  const keepMs = Math.max(0, ...[...line.devices, ...line.engagements].map(({ expiresMs }) => expiresMs - nowMs));
  return { value: keepMs > 0 ? line : undefined, keepMs, result };
}
