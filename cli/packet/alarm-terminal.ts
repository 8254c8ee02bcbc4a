/** `pbx alarm-terminal`: a teleaction terminal that takes its orders from standard input. */
import { createInterface } from "node:readline";
import { sleep, systemClock } from "../../lib/platform/clock.ts";
import { Sapi } from "../../lib/protocols/q921/frame.ts";
import { BROADCAST_NUMBER, Diagnosis, MAX_TERMINAL_DATA, ReportType } from "../../lib/protocols/teleaction/message.ts";
import { AlarmTerminal } from "../../lib/protocols/teleaction/terminal.ts";
import { print, printable } from "../output.ts";
import { PARAMETERS, type Attachment } from "./d-channel.ts";

export const ALARM_COMMANDS = `  alarm [TEXT]   report an alarm
  clear [TEXT]   report that it is over
  send TEXT      send data to the provider
  mute, unmute   stop answering polls, or start again
  quit`;

/** A report is not acknowledged, so the line stays up for this long after the last. */
const LINGER_MS = 500;
const reportNames: Readonly<Record<number, string>> = { 0: "alarm", 1: "alarm cleared", 2: "broadcast" };

export async function playAlarmTerminal(attachment: Attachment, tei: number): Promise<void> {
  const terminal = new AlarmTerminal(attachment.line.lane(Sapi.teleaction, tei), PARAMETERS, {
    polled: () => print("polled"),
    data: (information) => print(`data: ${printable(information.toString())}`),
    reported({ reportType = 0, diagnostic, terminalData = "" }) {
      const name = reportNames[reportType & ~BROADCAST_NUMBER] ?? `report ${reportType}`;
      print(
        `${name}${diagnostic === undefined ? "" : `, diagnostic ${diagnostic}`}: ${printable(terminalData.toString())}`,
      );
    },
  });
  const commands: Partial<Record<string, (text: Buffer) => void>> = {
    alarm: (terminalData) =>
      terminal.report({ reportType: ReportType.alarm, diagnostic: Diagnosis.premisesFailure, terminalData }),
    clear: (terminalData) => terminal.report({ reportType: ReportType.cleared, terminalData }),
    send: (text) => terminal.send(text),
    mute: () => (terminal.isMute = true),
    unmute: () => (terminal.isMute = false),
  };
  if (process.stdin.isTTY) print(ALARM_COMMANDS);
  for await (const line of createInterface({ input: process.stdin })) {
    const [, word = "", text = ""] = /^\s*(\S*)\s*(.*?)\s*$/s.exec(line) ?? [];
    const command = Object.hasOwn(commands, word) ? commands[word] : undefined;
    if (word === "quit") break;
    if (Buffer.byteLength(text) > MAX_TERMINAL_DATA) print(`The text may have at most ${MAX_TERMINAL_DATA} octets.`);
    else if (command) attachment.act(() => command(Buffer.from(text)));
    else if (word !== "") print(ALARM_COMMANDS);
  }
  do await sleep(systemClock, LINGER_MS);
  while (terminal.link.queued > 0);
}
