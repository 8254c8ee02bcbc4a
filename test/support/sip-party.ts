/** A SIP peer with its audio, for tests of calls between three and more. */
import { expect } from "vitest";
import { samplesOf, shareOf } from "./rtp-agent.ts";
import { sdp } from "./sip-agent.ts";
import { until } from "./wait.ts";

/** An extension by its number, or a trunk by its name. Each of its dialogs has its own `audio`, sent `to` the relay. */
export class SipParty {
  static async open(office, name, options = {}) {
    const isPhone = /^\d/.test(name);
    const agent = await (isPhone ? office.phone(name, options) : office.trunk(name, options));
    return Object.assign(new SipParty(), { agent, newAudio: () => office.audio(isPhone ? "phones" : name) });
  }

  static all(office, ...names) {
    return Promise.all(names.map((name) => SipParty.open(office, name)));
  }

  async dial(number, headers = {}) {
    const audio = await this.newAudio();
    return Object.assign(await this.agent.call(number, sdp(audio), headers), { audio });
  }

  async replace(dialog) {
    const audio = await this.newAudio();
    return Object.assign(await this.agent.replace(dialog, sdp(audio)), { audio });
  }

  async offered() {
    const dialog = await this.agent.incoming();
    return Object.assign(dialog, { audio: await this.newAudio(), to: dialog.invite.audio });
  }

  async rings(headers = {}) {
    const dialog = await this.offered();
    dialog.respond(dialog.invite, 180, headers);
    return dialog;
  }

  /** An answered call. Gives both its ends. */
  async calls(number, other, headers = {}) {
    const [caller, callee] = [await this.dial(number, headers), await other.rings()];
    await connect(caller, callee);
    return [caller, callee];
  }
}

export async function answered(caller) {
  const ok = await caller.answered();
  caller.to = ok.audio;
  return ok;
}

/** Gives the caller's 200. */
export async function connect(caller, callee, headers = {}) {
  await callee.answer(sdp(callee.audio), headers);
  return answered(caller);
}

/** Audio passes both ways. */
export const talk = (a, b) => Promise.all([a.audio.reaches(a.to, b.audio), b.audio.reaches(b.to, a.audio)]);

export const part = (a, b) => Promise.all([a.hangUp(), b.hungUp()]);

/** Waits until a new packet is that tone. */
export function hears({ audio }, hertz) {
  const before = audio.packets.length;
  const isTone = (packet) => shareOf(hertz, samplesOf([packet])) > 0.9;
  return until(`a tone of ${hertz} Hz`, () => audio.packets.slice(before).some(isTone));
}

/** No call, port or busy line is left. Only SIP transactions linger, for 32 s. */
export async function expectNothingLeft(office) {
  await office.idle();
  const left = async () => {
    const { keys, ports } = await office.stack.leftovers();
    const calls = await office.stack.total("call-control", "centralka_machines");
    return { keys: keys.filter((key) => !key.startsWith("{legs:")), ports, calls };
  };
  await expect.poll(left, { timeout: 20_000 }).toEqual({ keys: [], ports: 0, calls: 0 });
  for (const service of ["call-control", "signalling-edge"])
    expect(await office.stack.total(service, "centralka_notes_total", "out_of_order")).toBe(0);
}
