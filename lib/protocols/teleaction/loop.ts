/** EN 301 145-1, 13.2.2, and ETS 300 099, K.4.2: the loop test on one lane. */
import type { Timer } from "../frames/engine.ts";
import type { Lane } from "../frames/lane.ts";
import { Sapi } from "../q921/frame.ts";
import { decodeMaintenance, Destination, Diagnosis, encodeMaintenance, loopResponse } from "./message.ts";
import { MessageType, Originator, type Maintenance } from "./message.ts";

export interface LoopResult {
  diagnostic: number;
  /** Who answered, if anybody did. */
  responder?: number;
}

const MAX_OPEN = 4;

export class LoopTester {
  /** By test data. */
  private readonly open = new Map<number, { timer: Timer; done: (result: LoopResult) => void }>();
  private count = 0;

  constructor(
    private readonly lane: Lane,
    private readonly loopMs: number,
  ) {}

  /** False if too many are under way. */
  test(destination: number, done: (result: LoopResult) => void): boolean {
    if (this.open.size >= MAX_OPEN) return false;
    const { sapi, carrier } = this.lane;
    const id = (this.count = (this.count + 1) & 0xffff);
    const originator = sapi === Sapi.packet ? Originator.packetHandler : Originator.tmf;
    const request = { type: MessageType.loopRequest, originator, destination, testData: Buffer.of(id >> 8, id) };
    const noWay = carrier.addressOctets === 2 ? Diagnosis.premisesFailure : Diagnosis.networkFailure;
    const diagnostic = this.lane.sendUnnumbered(encodeMaintenance(sapi, request)) ? Diagnosis.unreachable : noWay;
    const timer = carrier.engine.timer(() => this.finish(id, { diagnostic }));
    timer.start(this.loopMs);
    this.open.set(id, { timer, done });
    return true;
  }

  /** A response whose test data is not that of an open test is discarded. */
  receive({ type, testData, diagnostic = 0, destination }: Maintenance): void {
    const id = type === MessageType.loopResponse && testData?.length === 2 ? testData.readUInt16BE() : -1;
    if (!this.finish(id, { diagnostic, responder: destination })) this.lane.carrier.engine.drop("unexpected");
  }

  private finish(id: number, result: LoopResult): boolean {
    const test = this.open.get(id);
    this.open.delete(id);
    test?.timer.stop();
    test?.done(result);
    return test !== undefined;
  }
}

/** 13.2.2.3 and K.4.2.3, as a terminal. False if it was no request for us. */
export function answerLoop(lane: Lane, information: Buffer): boolean {
  const request = decodeMaintenance(lane.sapi, information);
  const isForUs = request?.destination === Destination.farEnd || request?.destination === Destination.te1;
  if (request?.type !== MessageType.loopRequest || !isForUs) return false;
  return lane.sendUnnumbered(loopResponse(lane.sapi, request, Destination.te1, Diagnosis.success));
}
