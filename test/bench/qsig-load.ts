/** Exchanges on ECMA-336 that call each other, with the messages of SIPp's call: ringing, an answer, and a hang-up at once. */
import { once } from "node:events";
import { connect } from "node:net";
import { hex, ie, rci, readFrames, tpkt, TYPES } from "../support/qsig-agent.ts";
import { sleep, until } from "../support/wait.ts";
import { callsIn, RAMP_SECONDS } from "./sip-load.ts";

const PAIRS = 10;
const hostOf = (n) => `127.0.3.${n + 1}`;

export const QSIG_LINKS = Array.from({ length: 2 * PAIRS }, (_, n) => ({
  ...{ name: `exchange-${n}`, protocol: "qsig", peer: hostOf(n) },
  ...{ channels: 127, numbers: [`${30 + n}x`] },
}));

async function exchange(server, n, ended) {
  const socket = connect({ ...server, localAddress: hostOf(n), noDelay: true });
  await once(socket, "connect");
  const audio = rci({ host: hostOf(n), port: 9 });
  const message = (reference, type, elements = [], media = "") =>
    tpkt(`0802${hex(reference, 2)}${TYPES[type]}${elements.join("")}`, media);
  const send = (...messages) => socket.write(Buffer.from(messages.join(""), "hex"));
  const answered = new Set();
  readFrames(socket, ({ type, reference: theirs, channel }) => {
    const ours = theirs ^ 0x8000;
    if (type === "SETUP") {
      const proceeding = message(ours, "CALL PROCEEDING", [ie.channel(channel, true)], audio);
      send(proceeding, message(ours, "ALERTING"), message(ours, "CONNECT"));
    } else if (type === "CONNECT") {
      answered.add(ours);
      send(message(ours, "CONNECT ACKNOWLEDGE"), message(ours, "DISCONNECT", [ie.cause(16)]));
    } else if (type === "DISCONNECT") {
      send(message(ours, "RELEASE"));
    } else if (type === "RELEASE") {
      send(message(ours, "RELEASE COMPLETE"));
      if (answered.delete(ours)) ended();
    }
  });
  let count = 0;
  const dial = () => {
    const elements = [ie.complete, ie.speech, ie.channel((count % 127) + 1), ie.calling(`${30 + n}1`)];
    send(message((count++ % 0x7fff) + 1, "SETUP", [...elements, ie.called(`${30 + n + PAIRS}1`)], audio));
  };
  return { socket, dial };
}

export async function qsigLoad(server, rate, seconds) {
  let [placed, completed] = [0, 0];
  const exchanges = await Promise.all(QSIG_LINKS.map((_link, n) => exchange(server, n, () => completed++)));
  await sleep(500);
  const calls = callsIn(rate, seconds);
  const dueAfter = (time) => (time < RAMP_SECONDS ? (rate * time * time) / (2 * RAMP_SECONDS) : callsIn(rate, time));
  async function run() {
    for (const startMs = performance.now(); placed < calls; await sleep(1)) {
      const due = Math.min(calls, dueAfter((performance.now() - startMs) / 1000));
      while (placed < due) exchanges[placed++ % PAIRS].dial();
    }
    await until(
      () => `${calls} QSIG calls to complete, not ${completed}`,
      () => completed === calls,
    );
  }
  return { done: run().finally(() => exchanges.forEach(({ socket }) => socket.destroy())) };
}
