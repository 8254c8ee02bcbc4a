/** EN 301 145-1: an alarm terminal on one lane. It answers polls, reports, and has a data link for its application. */
import type { Lane } from "../frames/lane.ts";
import { Link } from "../frames/link.ts";
import type { Parameters } from "../q921/data-link.ts";
import { answerLoop } from "./loop.ts";
import { decodeMaintenance, encodeMaintenance, MessageType, type Maintenance } from "./message.ts";

export interface AlarmTerminalUser {
  polled(): void;
  reported(report: Maintenance): void;
  data(information: Buffer): void;
}

export class AlarmTerminal {
  readonly link: Link;
  /** It answers no poll. */
  isMute = false;

  constructor(
    private readonly lane: Lane,
    parameters: Parameters,
    user: AlarmTerminalUser,
  ) {
    const nothing = (): void => undefined;
    this.link = new Link(lane, parameters, { up: nothing, down: nothing, data: (octets) => user.data(octets) });
    lane.onUnnumbered = (information): void => {
      const message = decodeMaintenance(lane.sapi, information);
      if (message?.type === MessageType.report) user.reported(message);
      else if (!this.isMute && answerLoop(lane, information)) user.polled();
    };
  }

  report(report: Omit<Maintenance, "type">): void {
    this.lane.sendUnnumbered(encodeMaintenance(this.lane.sapi, { ...report, type: MessageType.report }));
  }

  send(information: Buffer): void {
    this.link.send(information);
    this.link.open();
  }
}
