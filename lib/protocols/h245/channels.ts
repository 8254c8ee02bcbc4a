/** H.245's logical channels, as H.225.0 uses them, and their G.711 in neutral terms. */
import ipaddr from "ipaddr.js";
import { PCMA, PCMU, type Address } from "../leg/media.ts";
import {
  boolean,
  choice,
  each,
  foreign,
  integer,
  named,
  nullValue,
  octetString,
  optional,
  sequence,
  sequenceOf,
  skipped,
  type ValueOf,
} from "../per/types.ts";
import {
  AudioCapability,
  DataApplicationCapability,
  NonStandardParameter,
  Octet,
  VideoCapability,
  Word,
} from "./capabilities.ts";

export const ChannelNumber = integer(1, 65_535);
const iPAddress = sequence({ network: octetString(4), tsapIdentifier: Word }, {});
const iP6Address = sequence({ network: octetString(16), tsapIdentifier: Word }, {});

const TransportAddress = choice(
  {
    unicastAddress: choice(
      { iPAddress, iPXAddress: foreign, iP6Address, ...each(foreign, "netBios", "iPSourceRouteAddress") },
      {},
    ),
    multicastAddress: choice({ iPAddress, iP6Address }, {}),
  },
  {},
);
type TransportAddress = ValueOf<typeof TransportAddress>;

const nonStandard = optional(sequenceOf(NonStandardParameter));
const dynamicRTPPayloadType = optional(integer(96, 127));

const h2250 = sequence(
  {
    ...{ nonStandard, sessionID: Octet, associatedSessionID: optional(integer(1, 255)) },
    ...{ mediaChannel: optional(TransportAddress), mediaGuaranteedDelivery: optional(boolean) },
    ...{ mediaControlChannel: optional(TransportAddress), mediaControlGuaranteedDelivery: optional(boolean) },
    silenceSuppression: optional(boolean),
    destination: optional(sequence(each(integer(0, 192), "mcuNumber", "terminalNumber"), {})),
    dynamicRTPPayloadType,
    mediaPacketization: optional(named(["h261aVideoPacketization"], ["rtpPayloadType"])),
  },
  {},
);

const dataType = choice(
  {
    ...{ nonStandard: NonStandardParameter, nullData: nullValue, videoData: VideoCapability },
    ...{ audioData: AudioCapability, data: DataApplicationCapability },
    encryptionData: choice({ nonStandard: NonStandardParameter, h233Encryption: nullValue }, {}),
  },
  {},
);

export const OpenLogicalChannel = sequence(
  {
    channel: ChannelNumber,
    forward: sequence(
      {
        portNumber: optional(Word),
        dataType,
        multiplex: choice(each(foreign, "h222", "h223", "v76"), { h2250, none: nullValue }),
      },
      {},
    ),
    reverse: optional(sequence({ dataType, multiplex: optional(choice(each(foreign, "h223", "v76"), { h2250 })) }, {})),
  },
  {},
);
export type OpenLogicalChannel = ValueOf<typeof OpenLogicalChannel>;

const AckParameters = sequence(
  {
    ...{ nonStandard, sessionID: optional(integer(1, 255)) },
    ...each(optional(TransportAddress), "mediaChannel", "mediaControlChannel"),
    dynamicRTPPayloadType,
  },
  { flowControlToZero: boolean },
);

export const OpenLogicalChannelAck = sequence(
  {
    channel: ChannelNumber,
    reverse: optional(
      sequence(
        {
          channel: ChannelNumber,
          portNumber: optional(Word),
          multiplex: optional(choice({ h222: foreign }, { h2250 })),
        },
        {},
      ),
    ),
  },
  { separateStack: skipped, multiplex: choice({ h2250: AckParameters }, {}) },
);

export const OpenLogicalChannelReject = sequence(
  {
    channel: ChannelNumber,
    cause: named(
      [
        "unspecified",
        "unsuitableReverseParameters",
        "dataTypeNotSupported",
        "dataTypeNotAvailable",
        "unknownDataType",
        "dataTypeALCombinationNotSupported",
      ],
      [
        "multicastChannelNotAllowed",
        "insufficientBandwidth",
        "separateStackEstablishmentFailed",
        "invalidSessionID",
        "masterSlaveConflict",
      ],
    ),
  },
  {},
);

export const AUDIO_SESSION = 1;
export const laws = { g711Alaw64k: PCMA, g711Ulaw64k: PCMU } as const;
export type Law = keyof typeof laws;
export const lawNames = Object.keys(laws) as Law[];

/** A frame of G.711 is a millisecond. */
export interface Audio {
  law: Law;
  frames: number;
}

export function audioIn(capability: ValueOf<typeof AudioCapability> | undefined): Audio | undefined {
  const law = lawNames.find((name) => capability?.[name] !== undefined);
  return law && { law, frames: capability?.[law] ?? 0 };
}

export type Receiver = Address & { rtcpPort?: number };

function addressIn(address: TransportAddress | undefined): Address | undefined {
  const { network, tsapIdentifier: port } =
    address?.unicastAddress?.iPAddress ?? address?.unicastAddress?.iP6Address ?? {};
  return network && port
    ? { host: ipaddr.fromByteArray([...Buffer.from(network, "hex")]).toString(), port }
    : undefined;
}

export function receiverIn(
  parameters: { mediaChannel?: TransportAddress; mediaControlChannel?: TransportAddress } | undefined,
): Receiver | undefined {
  const [media, control] = [addressIn(parameters?.mediaChannel), addressIn(parameters?.mediaControlChannel)];
  return media && { ...media, rtcpPort: control?.port === media.port + 1 ? undefined : control?.port };
}

function transportAddress(host: string, tsapIdentifier: number): TransportAddress {
  const network = Buffer.from(ipaddr.parse(host).toByteArray()).toString("hex");
  return { unicastAddress: { [network.length === 8 ? "iPAddress" : "iP6Address"]: { network, tsapIdentifier } } };
}

/** What one end says of a channel. Only the end that receives names an address for RTP. */
export const parametersFor = ({ host, port }: Address, receives: boolean): ValueOf<typeof h2250> => ({
  sessionID: AUDIO_SESSION,
  mediaChannel: receives ? transportAddress(host, port) : undefined,
  mediaControlChannel: transportAddress(host, port + 1),
});

/** In fast start, `reverse` is from the callee to the caller, whichever of them speaks. */
export function channelFor(
  channel: number,
  direction: "forward" | "reverse",
  { law, frames }: Audio,
  parameters: ValueOf<typeof h2250>,
): OpenLogicalChannel {
  const half = { dataType: { audioData: { [law]: frames } }, multiplex: { h2250: parameters } };
  const none = { dataType: { nullData: null }, multiplex: { none: null } };
  return direction === "forward" ? { channel, forward: half } : { channel, forward: none, reverse: half };
}
