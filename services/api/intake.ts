/** A request's body is read only once its key is known, and only a few of a tenant's at a time. That bounds the memory. */
import { ServerInterceptingCall, status, type Metadata, type ServerInterceptor } from "@grpc/grpc-js";
import type { Guards } from "./guards.ts";
import { RpcError } from "./rpc.ts";

const MAX_READING = 4;
const MAX_WAITING = 1000;
const READ_MS = 30_000;

export class Intake {
  private readonly tenants = new Map<string, { reading: number; waiting: (() => void)[] }>();

  /** The operator has no `tenant`, and no limit. */
  async read<Body>(tenant: string | undefined, read: () => Promise<Body>): Promise<Body> {
    if (tenant === undefined) return read();
    const own = this.tenants.get(tenant) ?? { reading: 0, waiting: [] };
    this.tenants.set(tenant, own);
    if (own.waiting.length >= MAX_WAITING)
      throw new RpcError(status.RESOURCE_EXHAUSTED, `the limit of ${MAX_WAITING} requests that wait is reached`);
    if (own.reading < MAX_READING) own.reading++;
    else await new Promise<void>((resolve) => own.waiting.push(resolve));
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_resolve, reject) => {
      const text = `a request must arrive whole within ${READ_MS / 1000} s`;
      timer = setTimeout(() => reject(new RpcError(status.DEADLINE_EXCEEDED, text)), READ_MS);
    });
    try {
      return await Promise.race([read(), late]);
    } finally {
      clearTimeout(timer);
      const next = own.waiting.shift();
      if (next) next();
      else if (--own.reading === 0) this.tenants.delete(tenant);
    }
  }
}

/** The library reads nothing of a call until its metadata has been passed on, so flow control holds the sender back. */
export function intakeInterceptor({ receive, grpcFailure }: Guards): ServerInterceptor {
  // Reflection and health take no key, so all callers of each method share what one tenant gets.
  const keyless = new Intake();
  return ({ path, requestStream }, call) => {
    const needsKey = path.startsWith("/centralka.");
    let arrive = (): void => undefined;
    const arrival = new Promise<void>((resolve) => (arrive = resolve));
    // A circuit may stay open and silent for long, so only its key is checked.
    if (requestStream && needsKey) arrive();
    const listener = {
      onReceiveMetadata(metadata: Metadata, next: (metadata: Metadata) => void): void {
        const asked = { metadata, getPath: (): string => path, getPeer: (): string => call.getPeer() };
        const read = (): Promise<void> => {
          next(metadata);
          return arrival;
        };
        (needsKey ? receive(asked, read) : keyless.read(path, read)).catch((error: unknown) =>
          call.sendStatus(grpcFailure(asked, error)),
        );
      },
      onReceiveHalfClose(next: () => void): void {
        arrive();
        next();
      },
      onCancel: (): void => arrive(),
    };
    return new ServerInterceptingCall(call, { start: (next) => next(listener) });
  };
}
