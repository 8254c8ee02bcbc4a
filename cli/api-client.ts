import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createSecureContext } from "node:tls";
import { Client, credentials, Metadata, status } from "@grpc/grpc-js";
import type { ChannelCredentials, MethodDefinition, ServiceError } from "@grpc/grpc-js";
import { CHANNEL_OPTIONS } from "../lib/platform/grpc/server.ts";
import type { DataFolder } from "./data-folder.ts";
import { Failure } from "./failure.ts";
import { readInput } from "./input.ts";

const DEADLINE_MS = 60_000;

const SECURE = "https://";

/** An instance on this machine is known by its own certificate, whatever name that is for. */
export function trustingFolder(tlsDir: string): ChannelCredentials {
  const files = ["tls.crt", "ca.crt"].map((name) => join(tlsDir, name)).filter(existsSync);
  const context = createSecureContext({ ca: files.map((file) => readFileSync(file)), allowPartialTrustChain: true });
  return credentials.createFromSecureContext(context, { checkServerIdentity: () => undefined });
}

export class ApiClient {
  constructor(
    readonly address: string,
    private readonly key: string,
    private readonly trust: () => ChannelCredentials = () => credentials.createInsecure(),
  ) {}

  /** PBX_API and PBX_KEY name an instance anywhere. Without them, it is the one that runs from the data folder. */
  static find(folder: DataFolder): ApiClient {
    const { PBX_API, PBX_API_CA, PBX_KEY, PBX_OPERATOR_KEY } = process.env;
    const { api: address, tlsDir } = PBX_API === undefined ? (folder.running() ?? {}) : { api: PBX_API, tlsDir: "" };
    if (!address)
      throw new Failure(
        `Centralka is not running from ${folder.path}: start it with \`pbx dev\`, or set PBX_DATA_DIR or PBX_API`,
      );
    // The folder's key is sent to no other instance.
    const key =
      PBX_KEY ??
      PBX_OPERATOR_KEY ??
      (!PBX_API && existsSync(folder.keyFile) ? readFileSync(folder.keyFile, "utf8").trim() : undefined);
    if (!key || !/^[!-~]+$/.test(key)) throw new Failure("Set PBX_KEY to an API key");
    if (!address.startsWith(SECURE))
      return new ApiClient(address, key, tlsDir ? () => trustingFolder(tlsDir) : undefined);
    const authority = PBX_API_CA ? readInput(PBX_API_CA) : undefined;
    return new ApiClient(address.slice(SECURE.length), key, () => credentials.createSsl(authority));
  }

  call<Request, Response>(
    method: MethodDefinition<Request, Response>,
    request: Request,
    deadlineMs = DEADLINE_MS,
  ): Promise<Response> {
    const [client, metadata] = this.open();
    return new Promise((resolve, reject) => {
      const { path, requestSerialize, responseDeserialize } = method;
      const options = { deadline: Date.now() + deadlineMs };
      client.makeUnaryRequest(
        path,
        requestSerialize,
        responseDeserialize,
        request,
        metadata,
        options,
        (error, response) => {
          client.close();
          if (response) resolve(response);
          else reject(this.failure(error));
        },
      );
    });
  }

  /** Every page of a list. */
  async pages<Request extends { pageSize: number; pageToken: string }, Response extends { nextPageToken: string }>(
    method: MethodDefinition<Request, Response>,
    request: Omit<Request, "pageSize" | "pageToken">,
  ): Promise<Response[]> {
    const pages: Response[] = [];
    for (let pageToken = ""; pages.length === 0 || pageToken !== ""; pageToken = pages.at(-1)?.nextPageToken ?? "")
      pages.push(await this.call(method, { ...request, pageSize: 1000, pageToken } as Request));
    return pages;
  }

  /** Runs until the caller stops reading, or the server ends it. */
  async *watch<Request, Response>(
    method: MethodDefinition<Request, Response>,
    request: Request,
  ): AsyncGenerator<Response> {
    const [client, metadata] = this.open();
    const { path, requestSerialize, responseDeserialize } = method;
    const stream = client.makeServerStreamRequest(path, requestSerialize, responseDeserialize, request, metadata);
    try {
      yield* stream as AsyncIterable<Response>;
    } catch (error) {
      throw this.failure(error as ServiceError);
    } finally {
      stream.on("error", () => undefined).cancel();
      client.close();
    }
  }

  private open(): [Client, Metadata] {
    const options = { ...CHANNEL_OPTIONS, "grpc.enable_http_proxy": 0, "grpc.use_local_subchannel_pool": 1 };
    const metadata = new Metadata();
    metadata.set("authorization", `Bearer ${this.key}`);
    return [new Client(this.address, this.trust(), options), metadata];
  }

  private failure(error: ServiceError | null): Failure {
    return error?.code === status.UNAVAILABLE && /connection/i.test(error.details)
      ? new Failure(
          `The API at ${this.address} does not answer${/certificate/i.test(error.details) ? " with a certificate that we trust: set PBX_API_CA" : ""}`,
        )
      : new Failure(error?.details, { cause: error?.code });
  }
}
