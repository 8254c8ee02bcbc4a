/** One layer 2 in virtual time, and a notation for its frames that shares no code with the product. */
import { hex } from "./qsig-agent.ts";

const CODES = {
  RR: 0x01,
  RNR: 0x05,
  REJ: 0x09,
  SABME: 0x6f,
  DM: 0x0f,
  UI: 0x03,
  DISC: 0x43,
  UA: 0x63,
  FRMR: 0x87,
  XID: 0xaf,
};
const TEI_TYPES = ["", "request", "assigned", "denied", "check", "checked", "remove", "verify"];

/**
 * A frame as a chart has it: "SABME P", "UA F", "I s0 r1 =0802", "RR r1", "RR r1 P", "@64 DISC P".
 * P makes it a command and F a response. "TEI assigned 64 #1234" is TEI management, with Ai and Ri.
 */
export function lapdFrame(text, fromNetwork) {
  const words = text.split(" ");
  const after = (mark) => words.find((word) => word[0] === mark)?.slice(1);
  if (words[0] === "TEI")
    return `${fromNetwork ? "fe" : "fc"}ff030f${after("#") ?? "0000"}${hex(TEI_TYPES.indexOf(words[1]))}${hex(2 * words[2] + 1)}`;
  const type = words.find((word) => word === "I" || word in CODES);
  const bit = Number(words.includes("P") || words.includes("F"));
  const isCommand = words.includes("P") || (!words.includes("F") && ["I", "UI", "XID"].includes(type));
  const control = after("r")
    ? hex(type === "I" ? 2 * after("s") : CODES[type]) + hex(2 * after("r") + bit)
    : hex(CODES[type] + 16 * bit);
  return hex(isCommand === fromNetwork ? 2 : 0) + hex(2 * (after("@") ?? 0) + 1) + control + (after("=") ?? "");
}

export function lapdLabel(octets, fromNetwork) {
  const [first, second, control, next] = octets;
  const isCommand = Boolean(first & 2) === fromNetwork;
  if (first >> 2 === 63 && isCommand) {
    const reference = octets.toString("hex", 4, 6);
    return `TEI ${TEI_TYPES[octets[6]]} ${octets[7] >> 1}${reference === "0000" ? "" : ` #${reference}`}`;
  }
  const isNumbered = (control & 3) !== 3;
  const type = control & 1 ? Object.keys(CODES).find((name) => CODES[name] === (control & ~0x10)) : "I";
  const information = octets.toString("hex", isNumbered ? 4 : 3);
  return [
    ...[second > 1 && `@${second >> 1}`, type, type === "I" && `s${control >> 1}`, isNumbered && `r${next >> 1}`],
    ...[(isNumbered ? next & 1 : control & 0x10) && (isCommand ? "P" : "F"), information && `=${information}`],
  ]
    .filter(Boolean)
    .join(" ");
}

/** RFC 4233, 3.1. `parameters` are pairs of a tag and hex. */
export function iuaMessage(code, ...parameters) {
  const body = parameters
    .map(
      ([tag, value]) => hex(tag, 2) + hex(4 + value.length / 2, 2) + value.padEnd(8 * Math.ceil(value.length / 8), "0"),
    )
    .join("");
  return `0100${code}${hex(8 + body.length / 2, 4)}${body}`;
}

/** 3.2: with interface 1, and the DLCI of SAPI 0. */
export const iuaPrimitive = (code, tei, ...more) =>
  iuaMessage(code, [1, "00000001"], [5, `00${hex(2 * tei + 1)}0000`], ...more);

export class Layer2Chart {
  outputs = [];
  /** The data links that layer 3 has calls on. */
  needed = [];
  draws = 0;

  constructor(layer2, settings = {}) {
    this.layer2 = layer2;
    this.state = layer2.closed;
    this.context = {
      ...{ nowMs: 0, random: () => 0x1000 + ++this.draws, isNetwork: true, multipoint: false, interfaceId: 1 },
      ...{ t200Ms: 1000, t201Ms: 1000, t202Ms: 2000, t203Ms: 10_000, n200: 3, window: 7, ...settings },
    };
  }

  /** As the link machine does, it ends each step by saying which data links are needed. */
  step(input) {
    for (const each of [input, { kind: "needed", teis: this.needed }]) {
      const { state, outputs } = this.layer2.step(this.state, each, this.context);
      this.state = state;
      this.outputs.push(...outputs);
    }
    return this;
  }

  receiveHex(...payloads) {
    for (const payload of payloads) this.step({ kind: "received", payload: Buffer.from(payload, "hex") });
    return this;
  }

  receive(...frames) {
    return this.receiveHex(...frames.map((text) => lapdFrame(text, !this.context.isNetwork)));
  }

  send(message, tei = undefined) {
    return this.step({ kind: "send", message, tei });
  }

  advanceSeconds(seconds) {
    const endMs = this.context.nowMs + Math.round(1000 * seconds);
    for (let steps = 0; this.layer2.deadlineOf(this.state) <= endMs; steps++) {
      if (steps > 10_000) throw new Error("A deadline does not move on");
      this.context.nowMs = Math.max(this.context.nowMs, this.layer2.deadlineOf(this.state));
      this.step({ kind: "tick" });
    }
    this.context.nowMs = endMs;
    return this;
  }

  take(...kinds) {
    const taken = this.outputs.filter(({ kind }) => kinds.includes(kind));
    this.outputs = this.outputs.filter(({ kind }) => !kinds.includes(kind));
    return taken;
  }

  clear() {
    this.outputs = [];
    return this;
  }

  sentHex() {
    return this.take("transmit").map(({ payload }) => payload.toString("hex"));
  }

  sent() {
    return this.take("transmit").map(({ payload }) => lapdLabel(payload, this.context.isNetwork));
  }

  /** What layer 3 has been told since the last time. */
  told() {
    return this.take("message", "up", "reset", "down").map(
      ({ kind, tei, message }) => `${tei === undefined ? "" : `@${tei} `}${message ?? kind}`,
    );
  }

  complaints() {
    return this.take("complain").map(({ text }) => text);
  }

  report() {
    return this.layer2.report(this.state, this.context);
  }
}
