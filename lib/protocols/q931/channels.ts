/** ETS 300 172, 8.1.2 and 8.3: which call gets which B-channel. */
import type { CauseName } from "../leg/cause.ts";
import type { Call } from "./call.ts";
import type { LinkProfile } from "./dialect.ts";
import { B_CHANNEL_UNITS, ChannelIdentification, CodingStandard } from "./elements.ts";
import type { Element } from "./message.ts";

export interface ChannelUse {
  calls: Readonly<Record<string, Call>>;
  /** Channels that wait for a restart, or are out of service. */
  blocked: readonly number[];
}

/** An exchange that numbers a primary rate by time slot goes up to 31, though it has only 30 channels. */
const HIGHEST_TIME_SLOT = 31;

export function channelElement(channels: number[], exclusive: boolean): Element {
  return ChannelIdentification.of({
    explicitInterface: 0,
    primaryRate: 1,
    exclusive: Number(exclusive),
    dChannel: 0,
    selection: 1,
    codingStandard: CodingStandard.ccitt,
    map: 0,
    channelType: B_CHANNEL_UNITS,
    channels,
  });
}

export const channelsInUse = (use: ChannelUse): number[] =>
  Object.values(use.calls).flatMap(({ channel }) => channel ?? []);

/** Side A looks from the lowest channel up, and side B from the highest down. */
export function freeChannel(use: ChannelUse, profile: LinkProfile): number | undefined {
  const inUse = channelsInUse(use);
  if (inUse.length >= profile.channels) return undefined;
  const taken = new Set([...use.blocked, ...inUse]);
  for (let n = 1; n <= profile.channels; n++) {
    const channel = profile.sideA ? n : profile.channels + 1 - n;
    if (!taken.has(channel)) return channel;
  }
  return undefined;
}

/** A channel that we have only proposed, in a SETUP, is still available. */
export function isAvailable(use: ChannelUse, profile: LinkProfile, channel: number): boolean {
  if (channel < 1 || channel > Math.max(profile.channels, HIGHEST_TIME_SLOT) || use.blocked.includes(channel))
    return false;
  return !Object.values(use.calls).some((call) => call.channel === channel && call.state !== "callInitiated");
}

export type Grant = { channel: number; takenFrom?: Call } | { refusal: CauseName };

export function grantChannel(use: ChannelUse, profile: LinkProfile, wanted: number, exclusive: boolean): Grant {
  const rival = Object.values(use.calls).find((call) => call.channel === wanted && call.state === "callInitiated");
  const weWin = exclusive === profile.exclusiveChannels ? profile.sideA : profile.exclusiveChannels;
  const hasRoom = rival !== undefined || channelsInUse(use).length < profile.channels;
  if (hasRoom && isAvailable(use, profile, wanted) && !(rival && weWin)) return { channel: wanted, takenFrom: rival };
  if (exclusive) return { refusal: "requestedChannelUnavailable" };
  const channel = freeChannel(use, profile);
  return channel === undefined ? { refusal: "noChannelAvailable" } : { channel };
}
