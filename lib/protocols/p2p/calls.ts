/** "Zestawianie", "Odbieranie" and "Kończenie połączenia": each call moves toward what its user wishes. */
import { earliest, isDue } from "../machine.ts";
import { holdAnswered, mayResume, probe, receiveHold, receiveResume } from "./hold.ts";
import { FALSE, FAULT, isOff, TRUE, type Message, type Method, type Notice, type Reply } from "./messages.ts";
import { bid, callOn, giveWay, hasSeized, resign } from "./seizing.ts";
import { T, type Call, type Ending, type Line, type Phase, type Request } from "./state.ts";
import type { Turn } from "./turn.ts";
import { acceptVoice, connectVoice, hangUp } from "./voice.ts";

/** The reply to `rozmowa` must have left within T_obsługa. */
const OFFER_MS = T.obsluga - 250;
const MAX_EARLY = 8;

export function giveUp(turn: Turn, call: Call, why: Ending): void {
  resign(turn, call);
  turn.end(call, why);
}

export function dial(turn: Turn, id: string, peer: string): void {
  const untilMs = turn.nowMs + T.seize;
  turn.addCall({ id, phase: "seizing", wish: "talk", isCaller: true, isTold: true, peer, untilMs });
}

export function receiveCall(turn: Turn, request: string, { ja, port }: Message<"rozmowa">): void {
  const { state } = turn;
  const untilMs = turn.nowMs + OFFER_MS;
  const fields = { peer: ja, peerPort: port, untilMs, offer: { request, untilMs } };
  if (state.phase !== "serving" || state.calls.length >= state.lines.length) turn.reply(request, FALSE);
  else turn.addCall({ id: turn.world.newId(), phase: "seizing", isCaller: false, isTold: false, ...fields });
}

function acceptOffer(turn: Turn, call: Call): void {
  if (call.offer) turn.reply(call.offer.request, { kind: "members", ids: turn.groupIn(call) });
  call.offer = undefined;
}

function seizing(turn: Turn, call: Call): void {
  if (call.wish === "end" || call.wish === "pass") return giveUp(turn, call, "hungUp");
  if (isDue(call.untilMs, turn.nowMs) || turn.state.phase !== "serving" || !bid(turn, call))
    return giveUp(turn, call, "noLine");
  if (!hasSeized(turn, call) || call.port === undefined) return;
  call.untilMs = turn.nowMs + T.ring;
  if (call.isCaller) {
    call.phase = "calling";
    turn.askPeer(call, { method: "rozmowa", port: call.port });
    return;
  }
  Object.assign(call, { phase: "ringing", keeper: turn.me });
  // A lone subscriber waits for its user, who may yet make the reply false.
  if (turn.others.length > 0) acceptOffer(turn, call);
  turn.announce(
    { method: "dzwoni", linia: call.line ?? 0, on: call.peer, port: call.peerPort ?? 0 },
    turn.others,
    call.id,
  );
  turn.tell("incoming", call);
}

/** Reading 9: nothing cancels a call. The callee learns of it when its answer fails. */
function waiting(turn: Turn, call: Call): void {
  if (call.wish === "end" || call.wish === "pass") turn.end(call, "hungUp");
  else if (isDue(call.untilMs, turn.nowMs)) turn.end(call, "noAnswer");
}

/** "Odbieranie" 3.3 and "Zawieszanie" 3.2: `rozmawiam` or `zwalniam` stops the other members. */
function endIfLost(turn: Turn, call: Call): boolean {
  const holder = turn.line(call.line)?.holder;
  if (holder !== call.keeper) turn.end(call, holder === undefined ? "gone" : "takenByMember");
  return holder !== call.keeper;
}

function ringing(turn: Turn, call: Call): void {
  const { wish, port, offer } = call;
  const isKeeper = call.keeper === turn.me;
  if (endIfLost(turn, call)) return;
  if (isDue(call.untilMs, turn.nowMs)) return turn.end(call, "noAnswer");
  if (offer ? wish === "end" || wish === "pass" : wish === "pass" && !isKeeper) return turn.end(call, "hungUp");
  if (wish !== undefined || isDue(offer?.untilMs, turn.nowMs)) acceptOffer(turn, call);
  const mayRingElsewhere = call.ringsElsewhere === true || turn.state.rounds.some((round) => round.call === call.id);
  if (wish === "end" || (wish === "pass" && !mayRingElsewhere)) {
    turn.askPeer(call, { method: "odrzucenie" });
  } else if (port !== undefined && !call.isTold) {
    turn.tell("incoming", call);
  } else if (port !== undefined && (wish === "talk" || wish === "hold")) {
    acceptVoice(turn, call);
    turn.askPeer(call, { method: "rozmawiamy", port });
  }
}

function talking(turn: Turn, call: Call): void {
  // The peer would take a channel that it cannot connect for a failure, and not for the end of the call.
  if (call.voice?.isAwaited && !isDue(call.voice.untilMs, turn.nowMs)) return;
  if (call.wish === "end" || call.wish === "pass") hangUp(turn, call, "hungUp");
  else if (isDue(call.voice?.untilMs, turn.nowMs)) hangUp(turn, call, "voiceFailed");
  else if (call.wish === "hold" && call.voice?.isUp)
    turn.askPeer(call, { method: "zawieszenie", grupa: turn.groupIn(call) });
}

/** Only the held side may end a held call, so a holder that wants to end it resumes it first. */
function holding(turn: Turn, call: Call): void {
  if (endIfLost(turn, call) || call.wish === "hold") return;
  if (call.wish !== "talk" && call.keeper !== turn.me) return turn.end(call, "hungUp");
  if (call.port === undefined) return;
  acceptVoice(turn, call);
  turn.askPeer(call, { method: "odwieszenie", port: call.port });
}

function held(turn: Turn, call: Call): void {
  if (call.wish === "end" || call.wish === "pass") hangUp(turn, call, "hungUp");
}

const phases: Record<Phase, (turn: Turn, call: Call) => void> = {
  ...{ seizing, calling: waiting, waiting, ringing },
  ...{ talking, holding, held },
};

export function driveCall(turn: Turn, call: Call): void {
  if (call.asking !== undefined) return;
  if (isDue(call.probeMs, turn.nowMs)) probe(turn, call);
  phases[call.phase](turn, call);
}

export const callDeadline = (call: Call): number | undefined =>
  call.asking === undefined
    ? earliest([call.untilMs, call.offer?.untilMs, call.retryMs, call.probeMs, call.voice?.untilMs])
    : undefined;

/** The peer takes only the first answer, rejection or resumption, and so decides which member has the line. */
function raceDecided(turn: Turn, call: Call, method: Method, reply: Reply): void {
  const line = turn.line(call.line);
  if (reply.kind !== "true" || !line) return turn.end(call, isOff(reply) ? "unreachable" : "gone");
  turn.setHolder(line, turn.me);
  // Reading 3.
  turn.announce({ method: "rozmawiam", linia: line.number, on: call.peer });
  if (method === "odrzucenie") return turn.end(call, "hungUp");
  if (call.voice?.isAwaited) call.voice.untilMs = turn.nowMs + T.przedawnienie;
  turn.tell(call.phase === "ringing" || call.keeper !== turn.me ? "answered" : "resumed", call);
  Object.assign(call, { phase: "talking", keeper: undefined, untilMs: undefined, probeMs: undefined });
}

export function peerReplied(turn: Turn, call: Call, method: Method, reply: Reply): void {
  call.asking = undefined;
  if (method === "zawieszenie") {
    holdAnswered(turn, call, reply);
  } else if (method !== "rozmowa") {
    raceDecided(turn, call, method, reply);
  } else if (reply.kind === "members") {
    Object.assign(call, { phase: "waiting", peerGroup: reply.ids });
    turn.tell("ringing", call);
  } else {
    turn.end(call, isOff(reply) ? "unreachable" : "refused");
  }
  for (const request of call.early.splice(0)) receiveControl(turn, request);
}

/** Reading 11. A hold or an end that crosses our own hold is dealt with at once, since the peer waits as we do. */
const hasOvertaken = ({ asking }: Call, method: Method): boolean =>
  asking !== undefined && (asking !== "zawieszenie" || method === "odwieszenie" || method === "rozmawiamy");

/** A message on a line's port. The reply goes before the voice channel is opened or closed. */
export function receiveControl(turn: Turn, request: Request): void {
  const { id, message } = request;
  const call = turn.state.calls.find(({ port }) => port === request.port);
  if (!call || call.early.length >= MAX_EARLY) return turn.reply(id, FAULT);
  if (hasOvertaken(call, message.method)) return void call.early.push(request);
  const mayAnswer = call.phase === "waiting" && call.peerGroup.includes(message.ja);
  const isUp = call.phase === "talking" || call.phase === "holding" || call.phase === "held";
  if (message.method === "zawieszenie") {
    turn.reply(id, receiveHold(turn, call, message));
    if (call.phase === "held") turn.closeVoice(call);
  } else if (message.method === "rozmawiamy" && mayAnswer) {
    turn.reply(id, TRUE);
    connectVoice(turn, call, message.ja, message.port);
    turn.tell("answered", call);
  } else if ((message.method === "odwieszenie" || message.method === "rozmawiamy") && mayResume(call, message.ja)) {
    // Reading 2.
    turn.reply(id, TRUE);
    receiveResume(turn, call, message);
  } else if (message.method === "odrzucenie" && mayAnswer) {
    turn.reply(id, TRUE);
    turn.end(call, "rejected");
  } else if (message.method === "zakonczenie" && isUp && message.ja === call.peer) {
    turn.reply(id, TRUE);
    turn.end(call, "peerHungUp");
  } else {
    turn.reply(id, FAULT);
  }
}

/** What another member says of the call on a line. */
export function receiveNotice(turn: Turn, line: Line, message: Message<Notice>): Reply {
  giveWay(turn, line, message);
  const [{ ja, on }, call] = [message, callOn(turn, line)];
  if (message.method === "rozmawiam") {
    if (call && call.keeper === undefined && call.phase !== "seizing") return FAULT;
    // Reading 7.
    const reply = line.holder === undefined ? FAULT : TRUE;
    if (call?.phase === "seizing") giveUp(turn, call, "noLine");
    turn.setHolder(line, ja);
    if (call?.keeper !== undefined && call.asking === undefined) turn.end(call, "takenByMember");
    return reply;
  }
  if (line.holder !== ja) return FAULT;
  if (message.method === "zawiesilem") {
    line.parked = { on, port: message.port };
  } else if (!call && turn.state.phase === "serving") {
    const fields = { peer: on, peerPort: message.port, line: line.number, keeper: ja, untilMs: turn.nowMs + T.ring };
    turn.addCall({ id: turn.world.newId(), phase: "ringing", isCaller: false, isTold: false, ...fields });
  }
  return TRUE;
}
