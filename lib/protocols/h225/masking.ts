/** H.245's user input may be a PIN, so a call's ladder has a * for each character. */
import { ControlMessage } from "../h245/messages.ts";
import { decode, encode } from "../per/types.ts";
import { splitTpkts } from "../tpkt.ts";
import { decodeH225 } from "./message.ts";

function masked(control: string): string {
  const { alphanumeric, signal, extendedAlphanumeric } =
    decode(ControlMessage, control).value?.indication?.userInput ?? {};
  const text = alphanumeric ?? extendedAlphanumeric?.alphanumeric;
  if (text === undefined && !signal) return control;
  const userInput = signal
    ? { signal: { ...signal, signalType: "*" } }
    : { alphanumeric: "*".repeat(text?.length ?? 0) };
  return encode(ControlMessage, { indication: { userInput } }).padEnd(control.length, "0").slice(0, control.length);
}

/** Takes a message in hex, bare or in its TPKT. Its length stays. */
export function withUserInputMasked(hex: string): string {
  const octets = Buffer.from(hex, "hex");
  const message = decodeH225(splitTpkts(octets).payloads[0] ?? octets);
  const tunnelled = ("pdu" in message && message.pdu?.h245Control) || [];
  return tunnelled.reduce((all, control) => all.replaceAll(control, masked(control)), hex);
}
