/** The maintenance messages in UI frames: EN 301 145-1, 7, on SAPI 12, and ETS 300 099, annex K, on SAPI 16. */
import { decodeDlci, encodeDlci, type Dlci } from "../phi/elements.ts";
import { N201, Sapi } from "../q921/frame.ts";

const ENTITY = 0x11;
export const MessageType = { loopRequest: 0x09, loopResponse: 0x0a, report: 0x0b } as const;
export const Originator = { packetHandler: 0x40, tmf: 0x60 } as const;
export const Destination = { te1: 1, ta: 2, nt2: 4, ptn: 8, farEnd: 0x0f, frameHandler: 0x80, crfP: 0x81 } as const;
export const Diagnosis = {
  ...{ success: 0, unregistered: 1, unreachable: 2, networkFailure: 3, premisesFailure: 4 },
  ...{ notSubscribed: 5, noStatus: 6 },
} as const;
export const ReportType = {
  ...{ alarm: 0, cleared: 1, broadcast: 2, confirm: 3, notImplemented: 4, tooMany: 5, duplicate: 6 },
  ...{ statusRequest: 7, statusResponse: 8 },
} as const;
/** Table 9: bits 7 and 6 number a broadcast. */
export const BROADCAST_NUMBER = 0x60;
/** Table 3, note 2, less the element's own two octets. */
export const MAX_TERMINAL_DATA = N201 - 15 - 2;

export interface Maintenance {
  type: number;
  dlci?: Dlci;
  originator?: number;
  destination?: number;
  diagnostic?: number;
  reportType?: number;
  terminalData?: Buffer;
  testData?: Buffer;
}

/** Table 4, in the order in which they are sent. */
const DLCI = 0x01;
const OCTETS = { originator: 0x11, destination: 0x12, diagnostic: 0x13, reportType: 0x14 } as const;
const STRINGS = { terminalData: 0x15, testData: 0x16 } as const;
const entries = <Name extends string>(ids: Record<Name, number>): [Name, number][] =>
  Object.entries(ids) as [Name, number][];

export function encodeMaintenance(sapi: number, message: Maintenance): Buffer {
  const { type, dlci, originator = 0, destination = 0, diagnostic = 0, testData = [] } = message;
  if (sapi === Sapi.packet) return Buffer.of(ENTITY, type, originator, destination, diagnostic, ...testData);
  const element = (id: number, contents: Iterable<number> | undefined): number[] =>
    contents ? [id, [...contents].length, ...contents] : [];
  return Buffer.of(
    ...[ENTITY, type, ...element(DLCI, dlci && encodeDlci(dlci))],
    ...entries(OCTETS).flatMap(([name, id]) => (message[name] === undefined ? [] : [id, 1, message[name]])),
    ...entries(STRINGS).flatMap(([name, id]) => element(id, message[name])),
  );
}

/** 9.3: an element that is unknown or wrong is passed over. `undefined` for a message that cannot be acted on. */
export function decodeMaintenance(sapi: number, information: Buffer): Maintenance | undefined {
  const [entity, type = 0] = information;
  const isLoop = type === MessageType.loopRequest || type === MessageType.loopResponse;
  if (entity !== ENTITY || !(isLoop || (type === MessageType.report && sapi !== Sapi.packet))) return undefined;
  if (sapi === Sapi.packet) {
    const [, , originator, destination, diagnostic] = information;
    const testData = information.length > 5 ? Buffer.from(information.subarray(5)) : undefined;
    return diagnostic === undefined ? undefined : { type, originator, destination, diagnostic, testData };
  }
  const message: Maintenance = { type };
  for (let at = 2, end; (end = at + 2 + (information[at + 1] ?? Infinity)) <= information.length; at = end) {
    const [id, contents] = [information[at], information.subarray(at + 2, end)];
    if (id === DLCI) message.dlci ??= decodeDlci(contents);
    for (const [name, known] of entries(OCTETS))
      if (id === known && contents.length === 1) message[name] ??= contents[0];
    for (const [name, known] of entries(STRINGS)) if (id === known) message[name] ??= Buffer.from(contents);
  }
  const needed = isLoop ? [message.originator, message.destination] : [message.reportType];
  if (type === MessageType.loopResponse) needed.push(message.diagnostic);
  return needed.includes(undefined) ? undefined : message;
}

/** 13.2.2.4 and K.4.2.4 */
export function loopResponse(sapi: number, request: Maintenance, responder: number, diagnostic: number): Buffer {
  const { originator, testData } = request;
  // A request need not have a diagnostic, so the longest one leaves no room for ours.
  const echoed = sapi === Sapi.packet ? testData : testData?.subarray(0, N201 - 13);
  const type = MessageType.loopResponse;
  return encodeMaintenance(sapi, { type, originator, destination: responder, diagnostic, testData: echoed });
}
