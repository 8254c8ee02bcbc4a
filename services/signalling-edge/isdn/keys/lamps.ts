/** ECMA-161, 6.2.3.1: a lamp follows its feature or its line, wherever that was changed. */
import { createHash } from "node:crypto";
import type { FeatureKey, KeyMap } from "../../../../lib/platform/directory/feature-keys.ts";
import type { LineStatus, StatusInput } from "../../../../lib/protocols/leg/line-status.ts";
import { isDue } from "../../../../lib/protocols/machine.ts";
import { FeatureIndication, Lamp } from "../../../../lib/protocols/q931/feature-keys.ts";
import type { Element } from "../../../../lib/protocols/q931/message.ts";
import type { LinkTurn } from "../link-turn.ts";
import { change, inform, keysOf, mapsOf, type KeysState, type Terminal } from "./state.ts";

const WATCH_SECONDS = 300;
const RENEW_MS = 120_000;
const RETRY_MS = 5000;

function lampOfLine({ calls }: LineStatus): number {
  const states = calls.map(({ state }) => state);
  if (states.includes("ringing")) return Lamp.prompt;
  return states.includes("busy") ? Lamp.on : states.includes("held") ? Lamp.pending : Lamp.off;
}

/** `undefined` if the key has no lamp, or its state is not known yet. */
function lampOf(key: FeatureKey, { number }: KeyMap, lines: KeysState["lines"]): number | undefined {
  const status = lines[key.feature === "line" ? key.number : number];
  const { settings } = status ?? {};
  if (key.feature === "line") return status && lampOfLine(status);
  if (!settings || key.feature === "dial") return undefined;
  if (key.feature === "forwarding") return Number(settings.forwarded.includes(key.condition));
  return Number(key.feature === "doNotDisturb" ? settings.doNotDisturb : settings.messages.length > 0);
}

export const indication = (key: number, status: number): Element => FeatureIndication.of({ key, status });

function indications(map: KeyMap, lines: KeysState["lines"], before: KeysState["lines"]): Element[] {
  return Object.entries(map.keys).flatMap(([id, key]) => {
    const lamp = lampOf(key, map, lines);
    return lamp === undefined || lamp === lampOf(key, map, before) ? [] : indication(Number(id), lamp);
  });
}

export function showAllLamps(turn: LinkTurn, { tei, map: n }: Terminal): void {
  const map = mapsOf(turn)[n];
  const elements = map ? indications(map, keysOf(turn).lines, {}) : [];
  if (elements.length > 0) inform(turn, { tei }, elements);
}

/** With one map, all terminals have it. With several, a terminal on a bus must have spoken before it is known which. */
function audienceOf(turn: LinkTurn): readonly Terminal[] {
  const { terminals } = keysOf(turn);
  const isOne = mapsOf(turn).length === 1 || (!turn.profile.q931.broadcasts && terminals.length === 0);
  return isOne ? [{ map: 0 }] : terminals;
}

function linesOf(maps: readonly KeyMap[]): string[] {
  const shown = (map: KeyMap): string[] =>
    Object.values(map.keys).flatMap((key) =>
      key.feature === "dial" ? [] : key.feature === "line" ? key.number : map.number,
    );
  return [...new Set(maps.flatMap(shown))];
}

function ask(turn: LinkTurn, number: string, watchSeconds = WATCH_SECONDS): void {
  const withSettings = mapsOf(turn).some((map) => map.number === number);
  turn.effects.push({ kind: "askStatus", tenant: turn.tenant, number, watchSeconds, withSettings });
}

export function receiveStatus(turn: LinkTurn, input: StatusInput): void {
  const { lines: before, renewAtMs } = keysOf(turn);
  if (renewAtMs === undefined || !linesOf(mapsOf(turn)).includes(input.number)) return;
  if (input.kind === "lineChanged") {
    ask(turn, input.number);
  } else if (!input.status) {
    change(turn, { renewAtMs: Math.min(renewAtMs, turn.world.nowMs + RETRY_MS) });
  } else {
    const lines = { ...before, [input.number]: input.status };
    change(turn, { lines });
    for (const { tei, map: n } of audienceOf(turn)) {
      const map = mapsOf(turn)[n];
      const elements = map ? indications(map, lines, before) : [];
      if (elements.length > 0) inform(turn, { tei }, elements);
    }
  }
}

const digests = new WeakMap<object, string>();

function digestOf(maps: readonly KeyMap[]): string {
  const digest =
    digests.get(maps) ?? createHash("sha256").update(JSON.stringify(maps)).digest("base64url").slice(0, 12);
  digests.set(maps, digest);
  return digest;
}

/** Ends each step. What is forgotten while the link is away, or when its maps change, is shown afresh. */
export function keepWatch(turn: LinkTurn): void {
  const [maps, { renewAtMs, watchedFor, lines }, { nowMs }] = [mapsOf(turn), keysOf(turn), turn.world];
  if (maps.length === 0 && !turn.state.keys) return;
  const isReachable = turn.dChannels.some(({ connection, layer2 }) => {
    const { transport, layer2: settings } = turn.profile;
    return (
      connection !== undefined &&
      (!("layer2" in transport) || (layer2 !== undefined && transport.layer2.report(layer2, settings).isUp))
    );
  });
  const digest = maps.length > 0 && isReachable ? digestOf(maps) : undefined;
  if (digest !== watchedFor) {
    for (const number of Object.keys(lines)) ask(turn, number, 0);
    change(turn, { lines: {}, renewAtMs: undefined, watchedFor: digest });
  }
  if (maps.length === 0) {
    turn.state.keys = undefined;
  } else if (digest !== undefined && (digest !== watchedFor || isDue(renewAtMs, nowMs))) {
    change(turn, { renewAtMs: nowMs + RENEW_MS });
    for (const number of linesOf(maps)) ask(turn, number);
  }
}
