/** A DSS1 terminal and a QSIG exchange, in the words of the matrix. */
import { expect } from "vitest";
import { ascii, ie, QsigAgent, tlv } from "../support/qsig-agent.ts";
import * as rose from "../support/rose.ts";
import { address, componentsOf, dss1, enumerated, int, invoke, qsig, seq } from "../support/rose.ts";
import { RtpAgent } from "../support/rtp-agent.ts";
import { until } from "../support/wait.ts";

const REASONS = ["unknown", "always", "busy", "noReply", "deflection", "deflection"];
const membersOf = ({ value }) => rose.values(rose.values(value)[0].value);
const small = ({ value }) => parseInt(value, 16);

/** The digits in a value, however deep they lie. */
function digitsIn(member) {
  const inner = parseInt(member?.tag, 16) & 0x20 ? rose.values(member.value)[0] : undefined;
  return inner ? digitsIn(inner) : Buffer.from(member?.value ?? "", "hex").toString() || undefined;
}

class IsdnEnd {
  constructor(line, call, audio) {
    Object.assign(this, { line, call, audio });
  }

  get messages() {
    return [this.call.setup, ...this.call.inbox.all].filter(Boolean);
  }

  get to() {
    return this.messages.find(({ audio }) => audio).audio;
  }

  get notifications() {
    return this.messages.flatMap(({ elements }) => elements["27"]?.map(([code]) => code) ?? []);
  }

  invoked(code) {
    return this.messages.flatMap(componentsOf).findLast((one) => one.kind === "invoke" && one.code === code);
  }

  hasSeen({ number }) {
    return this.messages.some(({ hex }) => hex.includes(ascii(number)));
  }

  ring() {
    this.call.proceed(this.audio);
    this.call.send("ALERTING");
  }

  rings() {
    return this.call.expect("ALERTING");
  }

  answer() {
    return this.call.answer();
  }

  answered() {
    return this.call.answered();
  }

  busy() {
    this.call.send("RELEASE COMPLETE", [ie.cause(17)]);
  }

  hangUp() {
    return this.call.hangUp();
  }

  hungUp() {
    return this.call.hungUp();
  }

  async withdrawn() {
    expect((await this.hungUp()).cause).toBe(31);
  }

  async wasGranted(invokeId) {
    await this.hungUp();
    expect(this.messages.flatMap(componentsOf)).toContainEqual(
      expect.objectContaining({ kind: "result", id: invokeId }),
    );
  }

  isHeld() {
    return until("the notification of hold", () => this.notifications.includes(0xf9));
  }

  async transferredTo() {
    return until("word of the transfer", () => this.farEnd);
  }
}

class Dss1End extends IsdnEnd {
  get shown() {
    const number = this.messages.findLast(({ elements }) => elements["76"])?.elements["76"][0];
    return number?.subarray(2).toString() || undefined;
  }

  get notice() {
    return { isDiverted: this.notifications.includes(0xfb), to: this.shown };
  }

  get offer() {
    const { calling, elements } = this.call.setup;
    const [redirecting] = elements["74"] ?? [];
    const reason = { 0x81: "busy", 0x82: "noReply", 0x8a: "deflection", 0x8f: "always" }[redirecting?.[2]];
    return { calling, by: redirecting?.subarray(3).toString() || undefined, reason };
  }

  get farEnd() {
    return this.notifications.includes(0xea) && this.shown;
  }

  deflect(to) {
    this.call.send("FACILITY", [dss1(invoke(7, 13, seq(address(to))))]);
    return this.wasGranted(7);
  }

  reroute(to) {
    const last = rose.ber("a1", rose.presented(this.line.number));
    const argument = seq(enumerated(3), address(to), int(1), tlv("40", ie.speech), last, rose.ber("a2", enumerated(2)));
    this.call.send("FACILITY", [dss1(invoke(8, 14, argument))]);
    return this.wasGranted(8);
  }

  hold() {
    this.call.send("HOLD");
    return this.call.expect("HOLD ACKNOWLEDGE");
  }

  async transfer(second) {
    this.call.send("FACILITY", [dss1(invoke(9, 6))]);
    await Promise.all([this.wasGranted(9), second.hungUp()]);
  }
}

class QsigEnd extends IsdnEnd {
  /** ETS 300 257, 6.5.1.1: what the exchange may tell its user. */
  get notice() {
    const [first, third] = [this.invoked(20), this.invoked(22)];
    const [, option, nominated] = first ? membersOf(first) : [];
    const isAllowed = third && small(membersOf(third)[0]) !== 0 && small(option) === 2;
    return { isDiverted: option !== undefined && small(option) > 0, to: isAllowed ? digitsIn(nominated) : undefined };
  }

  get offer() {
    const [, reason, diverting] = this.invoked(21) ? membersOf(this.invoked(21)) : [];
    return { calling: this.call.setup.calling, by: digitsIn(diverting), reason: reason && REASONS[small(reason)] };
  }

  get farEnd() {
    const [active, complete] = [this.invoked(11), this.invoked(12)];
    return active ? digitsIn(membersOf(active)[0]) : complete && digitsIn(membersOf(complete)[1]);
  }

  answer() {
    const presentation = this.invoked(21) ? [qsig(invoke(1, 22, seq(rose.bool(true))))] : [];
    return this.call.answer([...presentation, ie.connected(this.line.number)]);
  }

  reroute(to) {
    const last = rose.ber("a1", rose.presented(this.line.number));
    const calling = rose.ber("a4", rose.screened(this.offer.calling));
    const argument = seq(enumerated(3), address(to), int(1), tlv("40", ie.speech), last, "820102", calling);
    this.call.send("FACILITY", [qsig(invoke(8, 19, argument))]);
    return this.wasGranted(8);
  }

  hold() {
    this.call.send("NOTIFY", [tlv("27", "f9")]);
  }

  /** An exchange joins the two calls itself, and says so. */
  async transfer(second, { first: a, second: c, isRinging }) {
    const complete = (end, party, ...more) => qsig(invoke(9, 12, seq(enumerated(end), party, ...more)));
    this.call.send("FACILITY", [isRinging ? complete(0, "8200", enumerated(1)) : complete(0, rose.screened(c))]);
    second.call.send("FACILITY", [complete(1, rose.screened(a))]);
    this.joined = async () => {
      if (isRinging) await second.answered();
      if (isRinging) this.call.send("FACILITY", [qsig(invoke(10, 11, seq(rose.screened(c))))]);
    };
  }
}

export class IsdnLine {
  constructor(protocol, number, host) {
    Object.assign(this, { protocol, number, host, End: protocol === "qsig" ? QsigEnd : Dss1End, ends: [] });
  }

  get link() {
    const { protocol, number, host } = this;
    return {
      name: `link-${number}`,
      protocol,
      transport: "ecma-336",
      peer: host,
      numbers: [number],
      remoteControl: true,
    };
  }

  async open(stack) {
    this.agent = await QsigAgent.attach(stack.qsig(), this.host);
  }

  get hasRung() {
    return this.agent.calls.all.length > this.ends.filter(({ call }) => call.setup).length;
  }

  keep(call, audio) {
    this.ends.push(new this.End(this, call, audio));
    return this.ends.at(-1);
  }

  async dial(number) {
    const audio = await RtpAgent.open(this.host);
    return this.keep(this.agent.dial(number, audio, { from: this.number }), audio);
  }

  async offered() {
    return this.keep(await this.agent.incoming(), await RtpAgent.open(this.host));
  }

  /** EN 300 207-1, 9.2.4. QSIG has no such notice. */
  async wasNotified(reason) {
    if (this.protocol !== "dss1") return;
    const notice = await this.agent.dummy.take(
      "diversionInformation",
      (message) => componentsOf(message)[0].code === 12,
    );
    expect(REASONS[small(membersOf(componentsOf(notice)[0])[0])]).toBe(reason);
  }

  close() {
    this.agent?.close();
    for (const { audio } of this.ends) audio.close();
  }
}
