/** `pbx packet-terminal`: one X.25 call, between standard input and standard output. */
import { Sapi } from "../../lib/protocols/q921/frame.ts";
import { ClearCause, NO_FACTS } from "../../lib/protocols/x25/packet.ts";
import { Endpoint, type Reason } from "../../lib/protocols/x25/party.ts";
import { PacketTerminal } from "../../lib/protocols/x25/terminal.ts";
import { causeNames } from "../decode/x25.ts";
import { Failure } from "../failure.ts";
import { printable } from "../output.ts";
import { PARAMETERS, type Attachment } from "./d-channel.ts";

const TERMS = { modulo: 8, packetSize: 128, window: 2, maxPacketSize: 256, negotiates: "if-different" } as const;
/** Once its input has ended, the call is cleared after this long with nothing heard. */
const QUIET_MS = 1000;

const note = (text: string): void => void process.stderr.write(`${text}\n`);
const explain = (kind: "clear" | "reset", { cause, diagnostic }: Reason): string =>
  `cause ${cause} (${causeNames[kind][cause] ?? "unknown"}), diagnostic ${diagnostic}`;

/** With no address, it waits for a call. */
export function playPacketTerminal(attachment: Attachment, tei: number, called: string | undefined): Promise<void> {
  const { stdin, stdout } = process;
  const terminal = new PacketTerminal(attachment.line.lane(Sapi.packet, tei), PARAMETERS, TERMS);
  const quiet = attachment.engine.timer(() => end.close({ cause: ClearCause.dte, diagnostic: 0 }));
  let finish: (reason: Reason) => void;
  let isConnected = false;
  const begin = (): void => {
    isConnected = true;
    note("Connected. What you type is sent, and the end of input clears the call.");
    stdin.on("data", (chunk: Buffer) => attachment.act(() => (stdin.pause(), end.send(chunk))));
    stdin.on("end", () => quiet.start(QUIET_MS));
  };
  const end = new Endpoint({
    connected: begin,
    message(octets) {
      if (quiet.isRunning) quiet.start(QUIET_MS);
      end.pause(!stdout.write(stdout.isTTY ? octets.toString().split("\n").map(printable).join("\n") : octets));
    },
    drained() {
      if (quiet.isRunning) quiet.start(QUIET_MS);
      stdin.resume();
    },
    interrupted: (userData) => note(`Interrupt ${userData.toString("hex")}`),
    reset(reason) {
      note(`The call was reset, so data may be lost: ${explain("reset", reason)}`);
      process.exitCode = 1;
      stdin.resume();
    },
    cleared: (reason) => finish(reason),
  });
  stdout.on("drain", () => attachment.act(() => end.pause(false)));
  terminal.onCall = (call, caller): void => {
    if (isConnected || called !== undefined) {
      caller.refuse(ClearCause.dte);
      return;
    }
    note(`A call from ${call.calling || "an unknown address"}`);
    caller.join(end);
    end.accept();
    begin();
  };
  return new Promise((resolve, reject) => {
    finish = (reason): void => {
      if (isConnected && reason.cause === ClearCause.dte) resolve();
      else reject(new Failure(`The call was cleared: ${explain("clear", reason)}`));
    };
    if (called === undefined) note("Waiting for a call.");
    else attachment.act(() => terminal.call({ ...NO_FACTS, called }, end));
  });
}
