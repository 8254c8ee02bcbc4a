import { existsSync, readFileSync } from "node:fs";
import { Client, credentials, Metadata, status, type MethodDefinition, type ServiceError } from "@grpc/grpc-js";
import { CHANNEL_OPTIONS } from "../lib/platform/grpc/server.ts";
import type { DataFolder } from "./data-folder.ts";
import { Failure } from "./failure.ts";

const DEADLINE_MS = 60_000;

export class ApiClient {
  constructor(
    readonly address: string,
    private readonly key: string,
  ) {}

  /** PBX_API and PBX_KEY name an instance anywhere. Without them, it is the one that runs from the data folder. */
  static find(folder: DataFolder): ApiClient {
    const { PBX_API, PBX_KEY, PBX_OPERATOR_KEY } = process.env;
    const address = PBX_API ?? folder.running()?.api;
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
    return new ApiClient(address, key);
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
    return [new Client(this.address, credentials.createInsecure(), options), metadata];
  }

  private failure(error: ServiceError | null): Failure {
    return error?.code === status.UNAVAILABLE && /connection/i.test(error.details)
      ? new Failure(`The API at ${this.address} does not answer`)
      : new Failure(error?.details, { cause: error?.code });
  }
}
