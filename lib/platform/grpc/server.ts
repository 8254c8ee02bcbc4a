import { logVerbosity, setLogVerbosity, type Server, type ServerCredentials, type ChannelOptions } from "@grpc/grpc-js";
import { formatAddress } from "../../protocols/leg/media.ts";
import { listenError, type Settings } from "../settings.ts";

export const MAX_GRPC_MESSAGE_OCTETS = 16 * 2 ** 20;

export const CHANNEL_OPTIONS: ChannelOptions = {
  "grpc.max_receive_message_length": MAX_GRPC_MESSAGE_OCTETS,
  "grpc.enable_channelz": 0,
};

// The library would print its own line about a port in use, beside ours.
if (!process.env.GRPC_VERBOSITY) setLogVerbosity(logVerbosity.NONE);

/** Gives the address that it listens on. */
export function listen(
  server: Server,
  host: string,
  port: number,
  setting: keyof Settings,
  credentials: ServerCredentials,
): Promise<string> {
  return new Promise((resolve, reject) => {
    server.bindAsync(formatAddress({ host, port }), credentials, (error, bound) => {
      if (error) reject(listenError(error, "gRPC", port, setting));
      else resolve(formatAddress({ host, port: bound }));
    });
  });
}
