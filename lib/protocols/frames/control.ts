/** The control fields of LAPD and LAPB, read where they lie. */
import { decodeControl, POLL_FINAL, type Control } from "../q921/frame.ts";
import { isOfType, SABM } from "./lane.ts";

const SUPERVISORY = ["RR", "RNR", "REJ"] as const;

export function decodeLapb(octets: Buffer, at: number, end: number): Control<Buffer> | undefined {
  const first = octets[at] ?? 0;
  const [poll, nr] = [(first & POLL_FINAL) !== 0, first >> 5];
  if (!(first & 1)) return { type: "I", poll, ns: (first >> 1) & 7, nr, information: octets.subarray(at + 1, end) };
  if ((first & ~POLL_FINAL) === SABM) return { type: "SABME", poll };
  if ((first & 3) === 3) return isOfType(first, "SABME") ? undefined : decodeLapd(octets, at, end);
  const type = SUPERVISORY[(first >> 2) & 3];
  return type && end === at + 1 ? { type, poll, nr } : undefined;
}

export function decodeLapd(octets: Buffer, at: number, end: number): Control<Buffer> | undefined {
  const first = octets[at] ?? 0;
  if ((first & 3) === 3) {
    const control = decodeControl(octets.subarray(at, end));
    return "problem" in control || "nr" in control ? undefined : { type: control.type, poll: control.poll };
  }
  const second = octets[at + 1] ?? 0;
  const poll = (second & 1) === 1;
  if (!(first & 1))
    return { type: "I", poll, ns: first >> 1, nr: second >> 1, information: octets.subarray(at + 2, end) };
  const type = SUPERVISORY[first >> 2];
  return type && end === at + 2 ? { type, poll, nr: second >> 1 } : undefined;
}
