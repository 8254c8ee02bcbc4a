/** The Q.931 message format (ETS 300 172, 12.1 to 12.5.4), down to elements whose contents are still octets. */

export const messageTypes = {
  alerting: [0x01, "ALERTING"],
  callProceeding: [0x02, "CALL PROCEEDING"],
  progress: [0x03, "PROGRESS"],
  setup: [0x05, "SETUP"],
  connect: [0x07, "CONNECT"],
  setupAcknowledge: [0x0d, "SETUP ACKNOWLEDGE"],
  connectAcknowledge: [0x0f, "CONNECT ACKNOWLEDGE"],
  userInformation: [0x20, "USER INFORMATION"],
  suspendReject: [0x21, "SUSPEND REJECT"],
  resumeReject: [0x22, "RESUME REJECT"],
  hold: [0x24, "HOLD"],
  suspend: [0x25, "SUSPEND"],
  resume: [0x26, "RESUME"],
  holdAcknowledge: [0x28, "HOLD ACKNOWLEDGE"],
  suspendAcknowledge: [0x2d, "SUSPEND ACKNOWLEDGE"],
  resumeAcknowledge: [0x2e, "RESUME ACKNOWLEDGE"],
  holdReject: [0x30, "HOLD REJECT"],
  retrieve: [0x31, "RETRIEVE"],
  retrieveAcknowledge: [0x33, "RETRIEVE ACKNOWLEDGE"],
  retrieveReject: [0x37, "RETRIEVE REJECT"],
  disconnect: [0x45, "DISCONNECT"],
  restart: [0x46, "RESTART"],
  release: [0x4d, "RELEASE"],
  restartAcknowledge: [0x4e, "RESTART ACKNOWLEDGE"],
  releaseComplete: [0x5a, "RELEASE COMPLETE"],
  segment: [0x60, "SEGMENT"],
  facility: [0x62, "FACILITY"],
  register: [0x64, "REGISTER"],
  notify: [0x6e, "NOTIFY"],
  statusEnquiry: [0x75, "STATUS ENQUIRY"],
  congestionControl: [0x79, "CONGESTION CONTROL"],
  information: [0x7b, "INFORMATION"],
  status: [0x7d, "STATUS"],
} as const;

export type MessageType = keyof typeof messageTypes;

const typesByCode = new Map<number, MessageType>(
  Object.entries(messageTypes).map(([type, [code]]) => [code, type as MessageType]),
);

export interface Element {
  codeset: number;
  /** For a single-octet element: the whole octet, or its upper half if the lower one is contents. */
  id: number;
  /** Hex, so that an element can stand in stored state. */
  contents: string;
  /** The message ended before the element's stated length. */
  truncated?: boolean;
}

export interface Body {
  /** A number is a type that no dialect defines. */
  type: MessageType | number;
  elements: Element[];
  /** What the transport carries beside the message to set up its channel, in hex, such as ECMA-336's RCI. */
  media?: string;
  /** The data link that carries it, on a bus of which we are the network. */
  tei?: number;
}

export interface Message extends Body {
  reference: number;
  /** 0 for the dummy call reference. */
  referenceLength: number;
  /** The call reference flag: the message goes to the side that chose the reference. */
  toOriginator: boolean;
  /** Of a protocol that borrows this format. */
  discriminator?: number;
}

export const PROTOCOL_DISCRIMINATOR = 0x08;
const SHIFT = 0x90;
const WITHOUT_CONTENTS = 0xa0;
const NON_LOCKING = 0x08;
const [FACILITY, EXTENDED_FACILITY] = [0x1c, 0x0d];

export function messageName(type: Body["type"]): string {
  return typeof type === "number" ? `UNKNOWN (0x${type.toString(16).padStart(2, "0")})` : messageTypes[type][1];
}

export function messageCode(type: Body["type"]): number {
  return typeof type === "number" ? type : messageTypes[type][0];
}

/** A `problem` is one of those for which 7.3.1 to 7.3.3.1 have the message ignored. */
export function decodeMessage(octets: Buffer, discriminator = PROTOCOL_DISCRIMINATOR): Message | { problem: string } {
  if (octets[0] !== discriminator) return { problem: "the protocol discriminator is not 0x08" };
  const referenceLength = octets[1] ?? 0;
  if (referenceLength > 2) return { problem: "the call reference has an invalid length" };
  const code = octets[2 + referenceLength];
  if (code === undefined) return { problem: "the message is too short to hold a message type" };
  const field = referenceLength === 0 ? 0 : octets.readUIntBE(2, referenceLength);
  const flag = referenceLength === 2 ? 0x8000 : 0x80;
  return {
    reference: field & ~flag,
    referenceLength,
    toOriginator: (field & flag) !== 0,
    type: typesByCode.get(code) ?? code,
    elements: decodeElements(octets, 3 + referenceLength),
  };
}

export function decodeElements(octets: Buffer, start: number): Element[] {
  const elements: Element[] = [];
  let locked = 0;
  let codeset = 0;
  for (let at = start; at < octets.length;) {
    const id = octets.readUInt8(at++);
    if ((id & 0xf0) === SHIFT) {
      codeset = id & 0x07;
      if (!(id & NON_LOCKING)) locked = codeset;
      continue;
    }
    if (id & 0x80) {
      const hasContents = (id & 0xf0) !== WITHOUT_CONTENTS;
      elements.push(
        hasContents
          ? { codeset, id: id & 0xf0, contents: `0${(id & 0x0f).toString(16)}` }
          : { codeset, id, contents: "" },
      );
    } else {
      // ETS 300 196-1, 11.2.2.4: an Extended facility is a Facility whose length takes further octets.
      const more = id === EXTENDED_FACILITY && codeset === 0 ? [0x81, 0x82].indexOf(octets[at] ?? 0) + 1 : 0;
      const isLong = more > 0 && at + more < octets.length;
      const from = at + 1 + (isLong ? more : 0);
      const end = from + (isLong ? octets.readUIntBE(at + 1, more) : (octets[at] ?? 0));
      const element: Element = { codeset, id: isLong ? FACILITY : id, contents: octets.toString("hex", from, end) };
      elements.push(end > octets.length ? { ...element, truncated: true } : element);
      at = end;
    }
    codeset = locked;
  }
  return elements;
}

/** Puts the elements in the order of 12.5.1: by codeset, then single octets, then by identifier. */
export function encodeElements(elements: readonly Element[], octets: number[] = []): Buffer {
  const rank = ({ codeset, id }: Element): number => codeset * 256 + (id & 0x80 ? 0 : id + 1);
  let codeset = 0;
  for (const element of elements.toSorted((a, b) => rank(a) - rank(b))) {
    if (element.codeset !== codeset) octets.push(SHIFT | (codeset = element.codeset));
    const contents = Buffer.from(element.contents, "hex");
    if (element.id & 0x80) octets.push(element.id | (contents[0] ?? 0));
    else octets.push(element.id, contents.length, ...contents);
  }
  return Buffer.from(octets);
}

export function encodeMessage(message: Message): Buffer {
  const { reference, referenceLength, toOriginator, discriminator = PROTOCOL_DISCRIMINATOR } = message;
  const flag = toOriginator ? 0x80 : 0;
  const field = [[], [flag | reference], [flag | (reference >> 8), reference & 0xff]][referenceLength] ?? [];
  return encodeElements(message.elements, [discriminator, referenceLength, ...field, messageCode(message.type)]);
}
