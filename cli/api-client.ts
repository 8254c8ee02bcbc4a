import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { status, type MethodDefinition, type ServiceError } from "@grpc/grpc-js";
import { messageOf } from "../lib/platform/api/catalogue.ts";
import { Channel, type ChannelSettings } from "../lib/platform/api/channel.ts";
import { resuming } from "../lib/platform/api/resume.ts";
import { DataFolder } from "./data-folder.ts";
import { Failure } from "./failure.ts";
import { readInput } from "./input.ts";

const SECURE = "https://";

/** An instance on this machine is known by its own certificate, whatever name that is for. */
export function trustingFolder(tlsDir: string): ChannelSettings["tls"] {
  const files = ["tls.crt", "ca.crt"].map((name) => join(tlsDir, name)).filter(existsSync);
  return { ca: files.map((file) => readFileSync(file)), allowPartialTrustChain: true, anyName: true };
}

const whole = <Request>({ path }: { path: string }, fields: Partial<Request>): Request =>
  messageOf(path, "Request").fromPartial(fields) as Request;

/** Each request has a connection of its own, and fails with one line for the user. */
export class ApiClient {
  constructor(
    readonly address: string,
    private readonly key: string,
    private readonly trust?: () => ChannelSettings["tls"],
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
    const ca = PBX_API_CA ? readInput(PBX_API_CA) : undefined;
    return new ApiClient(address.slice(SECURE.length), key, () => ({ ca }));
  }

  async call<Request, Response>(
    method: MethodDefinition<Request, Response>,
    request: NoInfer<Partial<Request>>,
    deadlineMs?: number,
  ): Promise<Response> {
    const channel = this.open();
    try {
      return await channel.call(method, whole(method, request), deadlineMs);
    } catch (error) {
      throw this.failure(error);
    } finally {
      channel.close();
    }
  }

  /** Every page of a list. */
  async *pages<Request extends { pageSize: number; pageToken: string }, Response extends { nextPageToken: string }>(
    method: MethodDefinition<Request, Response>,
    request: NoInfer<Partial<Request>>,
  ): AsyncGenerator<Response> {
    for (let pageToken: string | undefined; pageToken !== "";) {
      const page = await this.call(method, { ...request, pageSize: 1000, pageToken });
      pageToken = page.nextPageToken;
      yield page;
    }
  }

  /** The items of all those pages. */
  async list<Request extends { pageSize: number; pageToken: string }, Response extends { nextPageToken: string }, Item>(
    method: MethodDefinition<Request, Response>,
    request: NoInfer<Partial<Request>>,
    itemsOf: (page: Response) => Item[],
  ): Promise<Item[]> {
    const items: Item[] = [];
    for await (const page of this.pages(method, request)) items.push(...itemsOf(page));
    return items;
  }

  /** Runs until the caller stops reading, or the server ends it. */
  watch<Request, Response>(
    method: MethodDefinition<Request, Response>,
    request: NoInfer<Partial<Request>>,
  ): AsyncGenerator<Response> {
    return this.streaming((channel) => channel.watch(method, whole(method, request)));
  }

  /** The same for a stream with a cursor, which goes on through a restart of the API. */
  follow<Request extends { cursor: string }, Response extends { cursor?: string }>(
    method: MethodDefinition<Request, Response>,
    request: NoInfer<Partial<Request>>,
  ): AsyncGenerator<Response> {
    return this.streaming((channel) =>
      resuming((cursor) => channel.watch(method, { ...whole<Request>(method, request), cursor }), request.cursor ?? ""),
    );
  }

  private async *streaming<Response>(read: (channel: Channel) => AsyncIterable<Response>): AsyncGenerator<Response> {
    const channel = this.open();
    try {
      yield* read(channel);
    } catch (error) {
      throw this.failure(error);
    } finally {
      channel.close();
    }
  }

  private open(): Channel {
    return new Channel({ address: this.address, key: this.key, tls: this.trust?.() });
  }

  private failure(error: unknown): Failure {
    const { code, details = String(error) } = error as Partial<ServiceError>;
    if (code !== status.UNAVAILABLE || !/connection/i.test(details)) return new Failure(details, { cause: code });
    const hint = /certificate/i.test(details) ? " with a certificate that we trust: set PBX_API_CA" : "";
    return new Failure(`The API at ${this.address} does not answer${hint}`);
  }
}

export const api = (): ApiClient => ApiClient.find(new DataFolder());
