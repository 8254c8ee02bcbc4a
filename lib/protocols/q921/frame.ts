/** Q.921, 3: a frame without its flags and check sequence. The address is apart from the rest, which needs none of it. */

export const supervisory = { RR: 0x01, RNR: 0x05, REJ: 0x09 } as const;
export const unnumbered = { SABME: 0x6f, DM: 0x0f, UI: 0x03, DISC: 0x43, UA: 0x63, FRMR: 0x87, XID: 0xaf } as const;
export const POLL_FINAL = 0x10;

/** The most that an information field holds. */
export const N201 = 260;
export const MODULUS = 128;
export const GROUP_TEI = 127;
export const Sapi = { callControl: 0, teleaction: 12, packet: 16, management: 63 } as const;

export type Supervisory = keyof typeof supervisory;

/** `poll` is the P bit of a command, and the F bit of a response. `information` is hex where it is stored. */
export type Control<Information = string> =
  | { type: "I"; poll: boolean; ns: number; nr: number; information: Information }
  | { type: Supervisory; poll: boolean; nr: number }
  | { type: keyof typeof unnumbered; poll: boolean; information?: Information };

export interface Address {
  sapi: number;
  tei: number;
  /** The C/R bit. It is set in the network's commands and in the user's responses. */
  cr: boolean;
}

const nameOf = <Name extends string>(codes: Record<Name, number>, code: number): Name | undefined =>
  (Object.keys(codes) as Name[]).find((name) => codes[name] === code);

/** A `problem` is a frame rejection condition (5.8.5). */
export function decodeControl(octets: Buffer): Control | { problem: string } {
  const [first = 0, second = 0] = octets;
  if ((first & 3) === 3) {
    const type = nameOf(unnumbered, first & ~POLL_FINAL);
    if (!type) return { problem: `the control field 0x${first.toString(16)} is undefined` };
    const isAllowed = octets.length === 1 || type === "UI" || type === "FRMR" || type === "XID";
    if (!isAllowed || octets.length > 1 + N201) return { problem: `a ${type} frame is too long` };
    return { type, poll: (first & POLL_FINAL) !== 0, information: octets.toString("hex", 1) };
  }
  const numbered = { poll: (second & 1) === 1, nr: second >> 1 };
  if (!(first & 1)) {
    if (octets.length > 2 + N201) return { problem: `an I frame has more than ${N201} octets of information` };
    return { type: "I", ...numbered, ns: first >> 1, information: octets.toString("hex", 2) };
  }
  const type = nameOf(supervisory, first);
  if (!type) return { problem: `the control field 0x${first.toString(16)} is undefined` };
  return octets.length === 2 ? { type, ...numbered } : { problem: `an ${type} frame is too long` };
}

export function encodeControl(control: Control): Buffer {
  const information = Buffer.from(("information" in control && control.information) || "", "hex");
  const field =
    "nr" in control
      ? [control.type === "I" ? control.ns << 1 : supervisory[control.type], (control.nr << 1) | Number(control.poll)]
      : [unnumbered[control.type] | (control.poll ? POLL_FINAL : 0)];
  return Buffer.concat([Buffer.from(field), information]);
}

/** `undefined` for an invalid frame (2.9): one that is too short, or whose address is not two octets. */
export function splitFrame(octets: Buffer): { address: Address; rest: Buffer } | undefined {
  const [first = 1, second = 0, control = 0] = octets;
  if (octets.length < ((control & 3) === 3 ? 3 : 4) || first & 1 || !(second & 1)) return undefined;
  return { address: { sapi: first >> 2, cr: (first & 2) !== 0, tei: second >> 1 }, rest: octets.subarray(2) };
}

export function encodeFrame({ sapi, tei, cr }: Address, control: Control): Buffer {
  return Buffer.concat([Buffer.from([(sapi << 2) | (cr ? 2 : 0), (tei << 1) | 1]), encodeControl(control)]);
}
