import { useEffect, useMemo, useState } from "preact/hooks";
import { useStore } from "./store.ts";
import { isVisible } from "./visibility.ts";

/** A burst of events costs one load, and however busy the tenant is, loading takes a fifth of the time at most. */
const Rest = { leastMs: 400, timesTheLoad: 4 };

export interface Loaded<Value> {
  /** It stays while a later load fails. */
  value?: Value;
  error?: unknown;
  /** Loads now, and resolves when the result is shown. */
  reload: () => Promise<void>;
  /** Loads soon. */
  refresh: () => void;
}

class Loader<Value> implements Loaded<Value> {
  value?: Value;
  error?: unknown;
  private readonly life = new AbortController();
  private timer?: ReturnType<typeof setTimeout>;
  private running?: Promise<void>;
  private isStale = false;
  private restsUntilMs = 0;

  constructor(
    private readonly load: (signal: AbortSignal) => Promise<Value>,
    private readonly show: () => void,
  ) {}

  reload = async (): Promise<void> => {
    while (this.running) await this.running;
    this.running = this.run();
    await this.running;
  };

  refresh = (): void => {
    if (this.running) this.isStale = true;
    else this.timer ??= setTimeout(() => void this.reload(), this.restsUntilMs - performance.now());
  };

  stop(): void {
    this.life.abort();
  }

  private async run(): Promise<void> {
    const startMs = performance.now();
    clearTimeout(this.timer);
    [this.timer, this.isStale] = [undefined, false];
    try {
      [this.value, this.error] = [await this.load(this.life.signal), undefined];
    } catch (error) {
      this.error = error;
    }
    this.finish(performance.now() - startMs);
  }

  private finish(tookMs: number): void {
    this.running = undefined;
    if (this.life.signal.aborted) return;
    this.restsUntilMs = performance.now() + Math.max(Rest.leastMs, Rest.timesTheLoad * tookMs);
    if (this.isStale) this.refresh();
    this.show();
  }
}

/** Loads afresh whenever `inputs` change, and again every `everyMs` while the tab is seen. */
export function useLoad<Value>(
  load: (signal: AbortSignal) => Promise<Value>,
  inputs: readonly unknown[],
  everyMs?: number,
): Loaded<Value> {
  const [, setLoads] = useState(0);
  const loader = useMemo(() => new Loader(load, () => setLoads((loads) => loads + 1)), inputs);
  const isSeen = useStore(isVisible);
  useEffect(() => {
    void loader.reload();
    return () => loader.stop();
  }, [loader]);
  useEffect(() => {
    const timer = isSeen && everyMs ? setInterval(loader.refresh, everyMs) : undefined;
    return () => clearInterval(timer);
  }, [loader, isSeen, everyMs]);
  return loader;
}
