/** Calls that we answer ourselves: the echo test, and a feature code's tone. */
import type { Announcement } from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import type { Party } from "../../../lib/protocols/leg/messages.ts";
import { codecForOwnAudio } from "./codecs.ts";
import { connect } from "./progress.ts";
import type { Turn } from "./turn.ts";

const TONE_MS = 1500;

function answerHere(turn: Turn, connected: Party): void {
  const { call } = turn;
  call.caller.codec = codecForOwnAudio(call);
  connect(turn, undefined, connected);
}

export function echo(turn: Turn, connected: Party): void {
  answerHere(turn, connected);
  turn.call.heard = turn.call.caller.id;
}

/** The words go where a name would, so that a phone with a display shows them. */
export function announce(turn: Turn, { text, isOff }: Announcement): void {
  const { call, nowMs } = turn;
  call.destination = "feature code";
  call.announcement = { tone: isOff ? "off" : "confirmation", untilMs: nowMs + TONE_MS };
  answerHere(turn, { number: call.calling.number, name: text });
}
