import { existsSync, readFileSync } from "node:fs";
import { Client, credentials, Metadata, status, type MethodDefinition } from "@grpc/grpc-js";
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
    const client = new Client(this.address, credentials.createInsecure(), {
      ...CHANNEL_OPTIONS,
      "grpc.enable_http_proxy": 0,
      "grpc.use_local_subchannel_pool": 1,
    });
    const metadata = new Metadata();
    metadata.set("authorization", `Bearer ${this.key}`);
    return new Promise((resolve, reject) => {
      client.makeUnaryRequest(
        method.path,
        method.requestSerialize,
        method.responseDeserialize,
        request,
        metadata,
        { deadline: Date.now() + deadlineMs },
        (error, response) => {
          client.close();
          if (response) resolve(response);
          else if (error?.code === status.UNAVAILABLE && /connection/i.test(error.details))
            reject(new Failure(`The API at ${this.address} does not answer`));
          else reject(new Failure(error?.details, { cause: error?.code }));
        },
      );
    });
  }
}
