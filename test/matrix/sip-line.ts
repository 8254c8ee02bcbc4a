/** A SIP phone, in the words of the matrix. */
import { expect } from "vitest";
import { RtpAgent } from "../support/rtp-agent.ts";
import { sdp, SipAgent } from "../support/sip-agent.ts";
import { until } from "../support/wait.ts";

const REASONS = { unconditional: "always", "user-busy": "busy", "no-answer": "noReply", deflection: "deflection" };
const numberIn = (header) => /<sip:(\d+)@/.exec(header ?? "")?.[1];

class SipEnd {
  constructor(dialog, audio) {
    Object.assign(this, { dialog, audio, first: dialog.invite, to: dialog.invite?.audio });
  }

  hasSeen({ number, name = "no name" }) {
    const messages = [this.first, ...this.dialog.inbox.all].filter(Boolean);
    return messages.some(({ text }) => text.includes(`sip:${number}`) || text.includes(name));
  }

  get notice() {
    return { isDiverted: this.dialog.seen.includes("181 INVITE"), to: numberIn(this.ok.header("P-Asserted-Identity")) };
  }

  get offer() {
    const diversion = this.first.header("Diversion");
    const reason = REASONS[/reason=([\w-]+)/.exec(diversion ?? "")?.[1]];
    return { calling: numberIn(this.first.header("From")), by: numberIn(diversion), reason };
  }

  ring() {
    this.dialog.respond(this.first, 180);
  }

  rings() {
    return this.dialog.expect("180 INVITE");
  }

  answer() {
    return this.dialog.answer(sdp(this.audio));
  }

  async answered() {
    this.ok = await this.dialog.answered();
    this.to = this.ok.audio;
  }

  busy() {
    this.dialog.respond(this.first, 486);
  }

  hangUp() {
    return this.dialog.hangUp();
  }

  hungUp() {
    return this.dialog.hungUp();
  }

  withdrawn() {
    return this.dialog.cancelled();
  }

  deflect(to) {
    return this.dialog.redirect(to);
  }

  hold() {
    return this.dialog.hold(this.audio);
  }

  /** A held phone is told nothing. */
  isHeld() {}

  async transfer(second, { isRinging }) {
    expect((await this.dialog.refer(second.dialog)).status).toBe(202);
    expect(await this.dialog.transferOutcome()).toBe(200);
    await Promise.all([this.hungUp(), isRinging ? second.dialog.refused() : second.hungUp()]);
  }

  async transferredTo() {
    for (;;) {
      const number = numberIn((await this.dialog.updated(sdp(this.audio))).header("P-Asserted-Identity"));
      if (number) return number;
    }
  }
}

export class SipLine {
  protocol = "sip";
  ends = [];

  constructor(number, host) {
    Object.assign(this, { number, host, name: `Line ${number}` });
  }

  get extension() {
    return { number: this.number, name: this.name, password: `secret-${this.number}` };
  }

  async open(stack) {
    const { number: user, password } = this.extension;
    this.agent = await SipAgent.open({ server: stack.sip(), host: this.host, domain: "acme.test", user, password });
    await until("the registration", async () => (await this.agent.register()).status === 200);
  }

  get hasRung() {
    return this.agent.calls.all.length > this.ends.filter(({ first }) => first).length;
  }

  keep(dialog, audio) {
    this.ends.push(new SipEnd(dialog, audio));
    return this.ends.at(-1);
  }

  async dial(number) {
    const audio = await RtpAgent.open(this.host);
    return this.keep(await this.agent.call(number, sdp(audio)), audio);
  }

  async offered() {
    return this.keep(await this.agent.incoming(), await RtpAgent.open(this.host));
  }

  /** SIP has no such notice. */
  wasNotified() {}

  close() {
    this.agent?.close();
    for (const { audio } of this.ends) audio.close();
  }
}
